"""A cell's odds under a belief.

At least r of n people accept, each with chance p, exactly when a Beta(r, n − r + 1) variable lies below p. The belief
makes log p normal, so the odds are a tail of a normal minus a log-beta, which three cumulants give well enough to
choose a bid. Nothing that is reported rests on this: what the bids deliver is found by simulation.
"""

import math
from typing import NamedTuple, cast

from numba.extending import register_jitable

from simulator.arrays import Floats
from simulator.compiler import Kernel


def inlined(part: Kernel) -> Kernel:
    """For the parts of a kernel. Calls, and counting references to their arrays, would take most of its time."""
    return cast(Kernel, register_jitable(forceinline=True, error_model="numpy", _nrt=False)(part))


class Cell(NamedTuple):
    size: float
    required: float
    log_presence: float
    centre: float  # this and the next two are the cumulants of the log-beta
    spread: float
    skew: float
    markup: float  # the price of a person at a bid of 1
    pays_short: bool


class Outlook(NamedTuple):
    """A belief about one cell. The level and the depth of a slump are logarithms of factors on its presence."""

    level: float
    level_variance: float
    price: float  # in standard deviations of the prior
    price_variance: float
    covariance: float
    slump: float  # its chance
    depth: float
    depth_variance: float


@inlined
def cell_at(cells: Floats, slot: int, location: int) -> Cell:
    """From [slots, locations, the fields of `Cell`]."""
    of = cells[slot, location]
    return Cell(of[0], of[1], of[2], of[3], of[4], of[5], of[6], of[7] > 0)


@inlined
def normal_below(score: float) -> float:
    """Abramowitz and Stegun 7.1.28. It has no branch, and is never flat: even a hopeless cell shows the way up."""
    x = abs(score) * 0.7071067811865476
    tail = 0.0092705272 + x * (0.0001520143 + x * (0.0002765672 + x * 0.0000430638))
    tail = 1 / (1 + x * (0.0705230784 + x * (0.0422820123 + x * tail)))
    for _ in range(4):
        tail *= tail
    return tail / 2 if score < 0 else 1 - tail / 2


@inlined
def present(cell: Cell, outlook: Outlook, slump: bool) -> tuple[float, float, float]:
    """The mean and variance of the log of presence, which stops at 1, and its slope in the level."""
    mean = cell.log_presence + outlook.level + slump * outlook.depth
    variance = outlook.level_variance + slump * outlook.depth_variance + 1e-12
    if mean < 0 and mean * mean > 9 * variance:
        return mean, variance, 1.0
    deviation = math.sqrt(variance)
    score = -mean / deviation
    below, density = normal_below(score), math.exp(-score * score / 2) / math.sqrt(2 * math.pi)
    first = mean * below - deviation * density
    return first, max(mean * first + variance * below - first * first, variance * below**2), below


@inlined
def success_score(cell: Cell, mean: float, variance: float) -> float:
    """The normal score of success where log p has this mean and variance (Cornish–Fisher, kept monotone)."""
    scale = 1 / math.sqrt(variance + cell.spread)
    score, bend = (mean - cell.centre) * scale, cell.skew * scale * scale * scale * (-1 / 6)
    return score * (1 + bend * max(score, 0.0)) / (1 - bend * min(score, 0.0)) - bend


@inlined
def between(value: float, farthest: float, points: int) -> tuple[int, float]:
    """On even steps out to ±farthest: the point at or below `value`, and the share of the way to the next."""
    place = min(max(value / farthest + 1, 0.0), 2 - 1e-9) * (points - 1) / 2
    return int(place), place - int(place)
