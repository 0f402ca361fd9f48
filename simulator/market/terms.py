"""Who is paid, and what a cell costs. Engines, solvers and reports all ask here."""

from typing import Any

from numba.extending import register_jitable

from simulator.arrays import Floats, Ints


@register_jitable  # type: ignore[untyped-decorator]
def hired(accepted: Any, required: Any) -> Any:
    """Exactly as many as are required, or nobody. For numbers or arrays, in kernels too."""
    return required * (accepted >= required)


def cell_cost(required: Ints, bid: Floats, success: Floats | float = 1.0) -> Floats:
    """The mean payment of a cell that succeeds with this chance."""
    return success * required * bid
