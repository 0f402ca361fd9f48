"""The Poisson-binomial tail: the chance that independent cells reach a quota of successes.

Only sums of positive terms are taken, so both sides of a tail keep their relative accuracy however small they are.
"""

import numpy as np
from numba.extending import register_jitable

from simulator.arrays import Floats, Ints
from simulator.compiler import compiled

# Stands in for a chance that is too small for a float, where it matters that it is not zero.
TINY = 1e-300
UNDERFLOW = 1e-320


def negligible_beside(risk: float) -> float:
    """A chance that a search may ignore, in each of very many counts, without using up the hair of `allowed_risk`."""
    return max(1e-17 * min(risk, 1 - risk), UNDERFLOW)


def allowed_risk(target: float) -> float:
    """1 − target, less a hair, so that no rounding in a later check can turn a plan's `met` into `missed`."""
    return max(0.0, 1 - target - 1e-9 * min(target, 1 - target) - 1e-15)


def quota_odds(success: Floats, failure: Floats, quota: int, negligible: float = 0.0) -> tuple[float, float]:
    """The chances of at least `quota` successes, and of fewer. Counts with a `negligible` chance are not followed."""
    return quota_odds_in(room_to_count(success.size, quota), success, failure, quota, negligible)


def decisive_chances(success: Floats, failure: Floats, quota: int, negligible: float = 0.0) -> Floats:
    """For each cell, the chance that the others have exactly quota − 1 successes: the tail's slope in that cell."""
    cells, room = success.size, room_to_count(success.size, quota)
    odds = (failure, success) if cells - quota < quota else (success, failure)
    lows, starts, decisive = np.zeros(cells, np.int64), np.zeros(cells + 1, np.int64), np.zeros(cells)
    before = np.empty(cells * min(room.shape[1], 256))
    while not _decisive(room, *odds, negligible, before, lows, starts, decisive):
        before = np.empty(starts[-1])
    return decisive


def room_to_count(cells: int, quota: int) -> Floats:
    """Two rows for the chances of so many successes or failures, whichever take fewer counts to settle the quota."""
    return np.zeros((2, min(quota, cells - quota + 1) + 1))


@compiled
def quota_odds_in(room: Floats, success: Floats, failure: Floats, quota: int, negligible: float) -> tuple[float, float]:
    spare, count = success.size - quota, room.shape[1] - 1
    hit, other = (failure, success) if spare < quota else (success, failure)
    now, after, low, high = room[0], room[1], np.int64(0), np.int64(1)
    now[1], fewer, beyond, can_fail = 1.0, 0.0, 0.0, 0
    for cell in range(hit.size):
        beyond += now[count] * hit[cell] * (high == count)
        low, high = _add_cell(now, after, low, high, hit[cell], other[cell], negligible)
        now, after = after, now
        can_fail += failure[cell] > 0
    for hits in range(low, high):
        fewer += now[hits + 1]
    reach, miss = (fewer, beyond) if spare < quota else (beyond, fewer)
    if miss < TINY and can_fail > spare:
        miss = TINY
    return (1 - miss, miss) if miss < 0.5 else (reach, 1 - reach)


@register_jitable  # type: ignore[untyped-decorator]
def _add_cell(
    before: Floats, after: Floats, low: int, high: int, hit: float, other: float, negligible: float
) -> tuple[int, int]:
    """Entry n + 1 is the chance of n hits, for n in the band [low, high). Returns the band after one more cell."""
    before[low] = 0.0
    if high + 1 < before.size:
        before[high + 1], high = 0.0, high + 1
    for hits in range(np.uint64(low), np.uint64(high)):  # unsigned indices let the loop be vectorised
        after[hits + np.uint64(1)] = before[hits + np.uint64(1)] * other + before[hits] * hit
    while low + 1 < high and after[low + 1] <= negligible:
        low += 1
    while low + 1 < high and after[high] <= negligible:
        high -= 1
    return low, high


@compiled
def _decisive(
    room: Floats, hit: Floats, other: Floats, negligible: float, before: Floats, lows: Ints, starts: Ints, out: Floats
) -> bool:
    """`before` takes the bands of the cells before each, end to end. False if it is too short for them."""
    now, after, low, high, count = room[0], room[1], np.int64(0), np.int64(1), room.shape[1] - 1
    now[1] = 1.0
    for cell in range(hit.size):
        lows[cell], starts[cell + 1] = low, starts[cell] + high - low
        for place in range(high - low if starts[cell + 1] <= before.size else 0):
            before[starts[cell] + place] = now[low + place + 1]
        low, high = _add_cell(now, after, low, high, hit[cell], other[cell], negligible)
        now, after = after, now
    if starts[-1] > before.size:
        return False
    now[1], low, high = 1.0, np.int64(0), np.int64(1)
    for cell in range(hit.size - 1, -1, -1):
        for place in range(starts[cell + 1] - starts[cell]):
            entry = count - lows[cell] - place
            if entry > low and entry <= high:
                out[cell] += before[starts[cell] + place] * now[entry]
        low, high = _add_cell(now, after, low, high, hit[cell], other[cell], negligible)
        now, after = after, now
    return True
