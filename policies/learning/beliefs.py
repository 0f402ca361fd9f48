"""What `steady` believes of a location, and how the number who accepted changes that.

It is a Kalman filter on the level, the drift and the price, beside a chance that the location is in a slump. A count
enters through the gamma–Poisson pair (West, Harrison and Migon, 1985); a full offer that hides its count, through a
probit. Each reading of a count (slump or none, the herd for or against) is weighed, and all are merged into one normal.
"""

import math
from typing import NamedTuple

import numpy as np

from policies.learning.outlook import Cell, Outlook, inlined, normal_below, present, success_score
from simulator.arrays import Floats

# A belief is a row of numbers: three means, their covariances, and these.
LEVEL, DRIFT, PRICE = range(3)
COVARIANCES = 3
SLUMP, DEPTH, DEPTH_VARIANCE, NOISE, WIDTH = range(12, 17)


class Prior(NamedTuple):
    beliefs: Floats  # [locations, WIDTH], before the first slot
    centres: Floats  # [locations]: what the log of presence loses, so that the factors on it have a mean of 1
    persistence: float
    renewal: float  # the chance in each slot that a slump begins, ends or changes
    sees_all: bool


@inlined
def outlook_of(belief: Floats, centre: float) -> Outlook:
    return Outlook(
        belief[LEVEL] + belief[DRIFT] - centre,
        belief[3] + 2 * belief[4] + belief[7] + belief[NOISE],
        belief[PRICE],
        belief[11],
        belief[5] + belief[8],
        belief[SLUMP],
        belief[DEPTH],
        belief[DEPTH_VARIANCE],
    )


@inlined
def move_on(belief: Floats, first: Floats, persistence: float, renewal: float) -> None:
    """From the end of one slot to the start of the next. `first` is the prior."""
    belief[LEVEL] *= persistence
    for other in range(3):
        belief[COVARIANCES + other] *= persistence
        belief[COVARIANCES + 3 * other] *= persistence
    belief[COVARIANCES] += (1 - persistence**2) * first[COVARIANCES]
    if first[SLUMP] > 0:
        belief[SLUMP] = (1 - renewal) * belief[SLUMP] + renewal * first[SLUMP]
        new, gap = renewal * first[SLUMP] / belief[SLUMP], first[DEPTH] - belief[DEPTH]
        belief[DEPTH] += new * gap
        belief[DEPTH_VARIANCE] += new * (first[DEPTH_VARIANCE] - belief[DEPTH_VARIANCE] + (1 - new) * gap**2)


@inlined
def learn(
    belief: Floats,
    centre: float,
    cell: Cell,
    cheap: Floats,
    dear: Floats,
    accepted: float,
    full: bool,
    readings: Floats,
) -> None:
    """`cheap` and `dear` are the `answers` a deviation either side of the believed price. `readings` is scratch."""
    outlook = outlook_of(belief, centre)
    deviation = math.sqrt(outlook.price_variance) + 1e-9
    count, likeliest = 0, -np.inf
    herd = (cheap[2] + dear[2]) / 2 if cheap.size > 1 else 0.0
    for follows in range(min(cheap.size, 2)):
        weight = herd if follows else 1 - herd
        log_chance, change = (cheap[follows] + dear[follows]) / 2, (dear[follows] - cheap[follows]) / 2
        for slump in range(1 + (outlook.slump > 0)):
            mean, variance, slope = present(cell, outlook, slump > 0)
            variance = max(variance + change * (change + 2 * slope * outlook.covariance / deviation), 1e-9)
            evidence, score, curvature = _evidence(cell, mean + log_chance, variance, accepted, full)
            weighed = weight * (outlook.slump if slump else 1 - outlook.slump) + 1e-300
            reading = (evidence, weighed, score, curvature, slope, change / deviation, float(slump), float(follows))
            for field in range(8):
                readings[count, field] = reading[field]
            count, likeliest = count + 1, max(likeliest, evidence)
    total = 0.0
    for index in range(count):
        readings[index, 1] *= math.exp(readings[index, 0] - likeliest)
        total += readings[index, 1]
    for index in range(count):
        readings[index, 1] /= total
    followed = _merge(belief, readings, count)
    if cheap.size > 1:  # which way the herd went is one more coin, whose chance hangs on the price
        doubt = herd * (1 - herd) + 1e-9
        slope, told = (dear[2] - cheap[2]) / (2 * deviation), max(0.0, 1 - followed * (1 - followed) / doubt)
        _shift(belief, 0.0, slope * (followed - herd) / doubt, 0.0, 0.0, -0.9 * told * slope**2 / doubt)


@inlined
def _evidence(cell: Cell, mean: float, variance: float, accepted: float, full: bool) -> tuple[float, float, float]:
    """The log of the chance of what was seen, up to a constant; its slope in the mean of log p; minus its curvature."""
    if full:
        score, spread = max(success_score(cell, mean, variance), -7.0), math.sqrt(variance + cell.spread)
        chance = normal_below(score)
        ratio = math.exp(-score * score / 2) / math.sqrt(2 * math.pi) / chance
        return math.log(chance), ratio / spread, min(max(ratio * (ratio + score), 0.0), 1.0) / spread**2
    accepted = min(accepted, cell.size)
    sharper = (cell.size + 1) / (cell.size + 1 - accepted)  # than a Poisson count, as a binomial one is
    seen, shape, log_expected = accepted * sharper, 1 / variance, mean + variance / 2
    expected = sharper * cell.size * math.exp(min(log_expected, 20.0))
    rise, after = math.log1p((seen - expected) / (shape + expected)), 1 / (shape + seen)
    evidence = (shape + seen) * rise + math.log(shape * after) / 2 + seen * log_expected
    return evidence, (rise + (variance - after) / 2) * shape, seen * shape * after


@inlined
def _merge(belief: Floats, readings: Floats, count: int) -> float:
    """Move the belief to the mean and covariance of its readings, and return the chance that the herd accepted."""
    by_level = by_price = level_level = level_price = price_price = 0.0
    slumped = deeper = wider = followed = 0.0
    for index in range(count):
        weight, score, curvature = readings[index, 1], readings[index, 2], readings[index, 3]
        level, price, slump = readings[index, 4], readings[index, 5], readings[index, 6]
        second = weight * (score * score - curvature)
        by_level, by_price = by_level + weight * score * level, by_price + weight * score * price
        level_level, level_price = level_level + second * level * level, level_price + second * level * price
        price_price += second * price * price
        slumped, deeper = slumped + slump * weight, deeper + slump * weight * score * level
        wider, followed = wider + slump * second * level * level, followed + weight * readings[index, 7]
    level_level, level_price = level_level - by_level**2, level_price - by_level * by_price
    _shift(belief, by_level, by_price, level_level, level_price, price_price - by_price**2)
    belief[SLUMP] = min(slumped, 1 - 1e-6)
    if slumped > 1e-100:
        variance, score = belief[DEPTH_VARIANCE], deeper / slumped
        belief[DEPTH] = min(max(belief[DEPTH] + variance * score, -8.0), 0.0)
        belief[DEPTH_VARIANCE] = min(max(variance + variance**2 * (wider / slumped - score**2), 0.0), 4.0)
    return followed


@inlined
def _shift(belief: Floats, level: float, price: float, level_level: float, mixed: float, price_price: float) -> None:
    """Take in evidence with these first and second derivatives in the believed level and price."""
    with_level = (belief[3] + belief[4], belief[6] + belief[7], belief[9] + belief[10])
    with_price = (belief[5], belief[8], belief[11])
    for row in range(3):
        belief[row] = min(max(belief[row] + level * with_level[row] + price * with_price[row], -10.0), 10.0)
        for column in range(3):
            belief[COVARIANCES + 3 * row + column] += with_level[row] * (
                level_level * with_level[column] + mixed * with_price[column]
            ) + with_price[row] * (mixed * with_level[column] + price_price * with_price[column])
        belief[COVARIANCES + 4 * row] = max(belief[COVARIANCES + 4 * row], 0.0)
