"""The Poisson-binomial tail: the chance that independent cells reach a quota of successes.

Only sums of positive terms are taken, so both sides of a tail keep their relative accuracy however small they are.
"""

import numpy as np

from simulator.arrays import Floats
from simulator.compiler import compiled

# Stands in for a chance that is too small for a float, where it matters that it is not zero.
TINY = 1e-300


def allowed_risk(target: float) -> float:
    """1 − target, less a hair, so that no rounding in a later check can turn a plan's `met` into `missed`."""
    return max(0.0, 1 - target - 1e-9 * min(target, 1 - target) - 1e-15)


@compiled
def quota_odds(success: Floats, failure: Floats, quota: int) -> tuple[float, float]:
    """The chances of at least `quota` successes, and of fewer."""
    spare = success.size - quota
    if spare < quota:
        reach, miss = _split_at(failure, success, spare + 1)
    else:
        miss, reach = _split_at(success, failure, quota)
    if miss < TINY and np.count_nonzero(failure) > spare:
        miss = TINY
    return (1 - miss, miss) if miss < 0.5 else (reach, 1 - reach)


@compiled
def _split_at(hit: Floats, other: Floats, count: int) -> tuple[float, float]:
    """The chances of fewer than `count` hits, and of at least that many."""
    now, after = np.zeros(count), np.zeros(count)
    now[0] = 1.0
    beyond = 0.0
    for cell in range(hit.size):
        beyond += now[count - 1] * hit[cell]
        _add_cell(now, after, hit[cell], other[cell])
        now, after = after, now
    return now.sum(), beyond


@compiled
def _add_cell(before: Floats, after: Floats, hit: float, other: float) -> None:
    after[0] = before[0] * other
    for hits in range(before.size - 1):
        after[hits + 1] = before[hits + 1] * other + before[hits] * hit


@compiled
def decisive_chances(success: Floats, failure: Floats, quota: int) -> Floats:
    """For each cell, the chance that the others have exactly quota − 1 successes: the tail's slope in that cell."""
    cells, spare = success.size, success.size - quota
    hit, other, count = (failure, success, spare + 1) if spare < quota else (success, failure, quota)
    before = np.zeros((cells + 1, count))
    before[0, 0] = 1.0
    for cell in range(cells):
        _add_cell(before[cell], before[cell + 1], hit[cell], other[cell])
    later, scratch = np.zeros(count), np.zeros(count)
    later[0] = 1.0
    decisive = np.zeros(cells)
    for cell in range(cells - 1, -1, -1):
        for hits in range(count):
            decisive[cell] += before[cell, hits] * later[count - 1 - hits]
        _add_cell(later, scratch, hit[cell], other[cell])
        later, scratch = scratch, later
    return decisive
