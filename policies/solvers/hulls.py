"""Lower convex hulls of cost against gain: the only points of a menu that are best at some price of the gain.

Here and in the other solvers, kernels are handed their arrays: allocating inside would double the time to compile.
"""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from simulator.arrays import Floats, Int32s, Ints
from simulator.compiler import compiled


class Hull(NamedTuple):
    """For each kind, the menu points on a lower convex hull, and the slope from each to the next."""

    points: Int32s
    slopes: Floats
    lengths: Ints


def lower_hulls(gain: Floats, cost: Floats) -> Hull:
    hull = Hull(np.zeros(gain.shape, np.int32), np.zeros(gain.shape), np.ones(gain.shape[0], np.int64))
    _fill_hulls(np.ascontiguousarray(gain), np.ascontiguousarray(cost), *hull)
    return hull


def best_points(hull: Hull, kinds: Ints, worth: Floats) -> Ints:
    choice = np.empty(kinds.size, np.int64)
    _choose(*hull, kinds, worth, choice)
    return choice


@register_jitable  # type: ignore[untyped-decorator]
def best_point(points: Int32s, slopes: Floats, lengths: Ints, kind: int, worth: float) -> int:
    """The menu point to choose when a unit of the hull's gain is worth this much."""
    place, span = 0, lengths[kind]
    while span > 1:
        half = span >> 1
        place += half * (slopes[kind, place + half - 1] < worth)
        span -= half
    return int(points[kind, place])


@compiled
def _choose(points: Int32s, slopes: Floats, lengths: Ints, kinds: Ints, worth: Floats, choice: Ints) -> None:
    for cell in range(kinds.size):
        choice[cell] = best_point(points, slopes, lengths, kinds[cell], worth[cell])


@compiled
def _fill_hulls(gain: Floats, cost: Floats, points: Int32s, slopes: Floats, lengths: Ints) -> None:
    for kind in range(gain.shape[0]):
        top = 0
        for point in range(1, gain.shape[1]):
            if not gain[kind, point] > gain[kind, points[kind, top]]:
                continue
            while True:
                last = points[kind, top]
                slope = (cost[kind, point] - cost[kind, last]) / (gain[kind, point] - gain[kind, last])
                if top == 0 or slope > slopes[kind, top - 1]:
                    break
                top -= 1
            slopes[kind, top] = slope
            top += 1
            points[kind, top] = point
        lengths[kind] = top + 1
