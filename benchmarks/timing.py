"""What the benchmarks share: how work is timed, and how a figure is shown."""

import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

HERE = Path(__file__).parent
PROGRAM = [sys.executable, HERE.parent / "run.py"]
Work = Callable[[], object]


def side_by_side(works: Sequence[Work], rounds: int = 5) -> list[float]:
    """The least time of each, taken in turns: whatever else the machine does adds time, and comes and goes."""
    times = np.empty((rounds, len(works)))
    for turn, number in np.ndindex(times.shape):
        start = time.perf_counter()
        works[number]()
        times[turn, number] = time.perf_counter() - start
    return times.min(axis=0).tolist()


def show(label: str, figure: float, unit: str, target: str) -> None:
    print(f"  {label:<48}{figure:>9,.{0 if figure >= 100 else 2}f} {unit:<20}{target}", flush=True)
