"""Names for the array types that every package passes around."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Int32s: TypeAlias = NDArray[np.int32]
Bools: TypeAlias = NDArray[np.bool_]
Keys: TypeAlias = NDArray[np.uint64]
# Anything that indexes a [slots, locations] array: a slot, a pair, a mask, slices.
Cells: TypeAlias = Any


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """A view that refuses writes, so that a user's policy cannot change the market by accident."""
    view = array.view()
    view.flags.writeable = False
    return view
