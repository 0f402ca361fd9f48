"""Files for the tests of both fits."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

AWKWARD = Path(__file__).parent / "awkward"
DATA = Path(__file__).parents[3] / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the outside data is not here")

TIMES = pd.date_range("2024-03-11", periods=15 * 24, freq="h", name="time")
COUNTS = pd.DataFrame(np.random.default_rng(1).integers(1, 2000, (len(TIMES), 3)), TIMES, ["Station", "NA", "007"])
LONG = COUNTS.reset_index().melt("time", var_name="sensor", value_name="count")
