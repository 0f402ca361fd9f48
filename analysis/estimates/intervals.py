"""95% intervals for means, shares and paired differences."""

import math

import numpy as np
from scipy.special import ndtri, stdtrit

from simulator.arrays import Bools, Floats, Ints
from simulator.confidence import chance_at_least, chance_at_most

_TAIL = 0.025
# An event that n replications never showed may still have a chance of this many in n.
_UNSEEN = -math.log(_TAIL)
Estimate = tuple[float, float, float]


def mean_interval(values: Floats, fall: float, rise: float) -> Estimate:
    """Student's interval, widened for rare events that each move a replication's value by up to `fall` or `rise`.

    Where failures are rare a sample may hold none, and Student's interval alone would be a point beside the truth.
    """
    count = values.size
    # Measured from the first value, so that equal values give exactly that value and no spread.
    deviations = values - values[0]
    mean = float(values[0] + deviations.mean())
    if count < 2:
        return mean, math.nan, math.nan
    student = stdtrit(count - 1, 1 - _TAIL) * deviations.std(ddof=1) / math.sqrt(count)
    return mean, mean - math.hypot(student, _UNSEEN * fall / count), mean + math.hypot(student, _UNSEEN * rise / count)


def share_interval(hits: int, count: int, upper_tail: float = _TAIL) -> Estimate:
    low, high = chance_at_least(hits, count - hits, _TAIL), chance_at_most(hits, count - hits, upper_tail)
    return hits / count, float(low), float(high)


def worst_share_interval(hits: Ints, count: int) -> Estimate:
    """For the least of several shares.

    Any of them may look worst by bad luck, so the upper end takes Bonferroni's correction. The lower end needs none:
    it lies at or below the lower end of the share that is truly the least.
    """
    return share_interval(int(hits.min()), count, _TAIL / hits.size)


def paired_share_interval(one: Bools, other: Bools) -> Estimate:
    """The difference of two shares on the same replications: Wald's interval with one disagreement added each way."""
    gained, lost, count = int((one & ~other).sum()), int((other & ~one).sum()), one.size + 2
    centre = (gained - lost) / count
    half = ndtri(1 - _TAIL) * np.sqrt(((gained + lost + 2) / count - centre**2) / count)
    return (gained - lost) / one.size, max(-1.0, float(centre - half)), min(1.0, float(centre + half))
