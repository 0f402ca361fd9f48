"""A cell's odds under a belief, and the best bid for them.

At least r of n people accept, each with chance p, exactly when a Beta(r, n − r + 1) variable lies below p. The belief
makes log p normal, so the odds are a tail of a normal minus a log-beta, which three cumulants give well enough to
choose a bid. Nothing that is reported rests on this: what the bids deliver is found by simulation.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from simulator.arrays import Floats, Ints
from simulator.compiler import compiled

FARTHEST_PRICE = 4.0  # in standard deviations
_FARTHEST, _STEPS_PER_UNIT = 8, 32
_NORMAL = ndtr(np.arange(-_FARTHEST * _STEPS_PER_UNIT, _FARTHEST * _STEPS_PER_UNIT + 2) / _STEPS_PER_UNIT)
_FIRST_LOOKS = 8


class Cell(NamedTuple):
    size: float
    required: float
    log_presence: float
    centre: float  # this and the next two are the cumulants of the log-beta
    spread: float
    skew: float
    herding: float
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


class Offers(NamedTuple):
    """The bids to choose from, for each kind of response."""

    kinds: Ints  # [slots, locations]
    bids: Floats  # [kinds, bids], rising
    log_chances: Floats  # [kinds, prices, bids], at prices in even steps out to ±FARTHEST_PRICE


@compiled
def cell_at(cells: Floats, slot: int, location: int) -> Cell:
    """From [slots, locations, the fields of `Cell`]."""
    of = cells[slot, location]
    return Cell(of[0], of[1], of[2], of[3], of[4], of[5], of[6], of[7], of[8] > 0)


@compiled
def normal_below(score: float) -> float:
    """Never flat on the left, so that even a hopeless cell shows which way is up."""
    if score < -_FARTHEST:
        return float(_NORMAL[0] * _FARTHEST / -score)
    place = (min(score, _FARTHEST) + _FARTHEST) * _STEPS_PER_UNIT
    step = np.uint32(place)
    return float(_NORMAL[step] + (place - step) * (_NORMAL[step + 1] - _NORMAL[step]))


@compiled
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


@compiled
def success_score(cell: Cell, mean: float, variance: float) -> float:
    """The normal score of success where log p has this mean and variance (Cornish–Fisher, kept monotone)."""
    scale = 1 / math.sqrt(variance + cell.spread)
    score, bend = (mean - cell.centre) * scale, -cell.skew * scale**3 / 6
    return (score * (1 + bend * score) if score > 0 else score / (1 - bend * score)) - bend


@compiled
def willing(cell: Cell, cheap: float, dear: float, follows: bool) -> tuple[float, float, float]:
    """From log ρ a deviation either side of the believed price: the chance that the herd goes this way, and then the
    log of one person's chance of accepting and its change over that deviation."""
    if cell.herding == 0:
        return 1.0, (cheap + dear) / 2, (dear - cheap) / 2
    cheap, dear = math.exp(cheap), math.exp(dear)
    chance, herd = (cheap + dear) / 2, cell.herding * follows + 1e-12
    cheap, dear = math.log(herd + (1 - cell.herding) * cheap), math.log(herd + (1 - cell.herding) * dear)
    return chance if follows else 1 - chance, (cheap + dear) / 2, (dear - cheap) / 2


@compiled
def best_bid(cell: Cell, offers: Offers, kind: int, outlook: Outlook, worth: float) -> tuple[float, float]:
    """The bid that gains most where a success is worth this much, and that gain."""
    bids, table = offers.bids, offers.log_chances
    deviation = math.sqrt(outlook.price_variance) + 1e-9
    cheap_row, cheap_share = between(outlook.price - deviation, FARTHEST_PRICE, table.shape[1])
    dear_row, dear_share = between(outlook.price + deviation, FARTHEST_PRICE, table.shape[1])
    usual = present(cell, outlook, False)
    slumped = present(cell, outlook, True) if outlook.slump > 0 else usual

    last = bids.shape[1] - 1
    best, most, stride = 0, -np.inf, last // _FIRST_LOOKS
    first, stop, step = 0, last, stride
    while stride:  # look all along the list, then to either side of the best, ever closer
        for point in range(first, stop + 1, step):
            if not 0 <= point <= last:
                continue
            cheap, dear = table[kind, cheap_row, point], table[kind, dear_row, point]
            if table.shape[1] > 1:
                cheap += cheap_share * (table[kind, cheap_row + 1, point] - cheap)
                dear += dear_share * (table[kind, dear_row + 1, point] - dear)
            price, gain = cell.markup * bids[kind, point], 0.0
            for follows in range(1 + (cell.herding > 0)):
                weight, log_chance, change = willing(cell, cheap, dear, follows > 0)
                for slump in range(1 + (outlook.slump > 0)):
                    mean, variance, slope = slumped if slump else usual
                    variance = max(variance + change * (change + 2 * slope * outlook.covariance / deviation), 0.0)
                    share = weight * (outlook.slump if slump else 1 - outlook.slump)
                    gain += share * _gain(cell, mean + log_chance, variance, price, worth)
            if gain > most:
                best, most = point, gain
        step, stride = stride, stride // 2
        first, stop = best - stride, best + stride
    return bids[kind, best], most


@compiled
def _gain(cell: Cell, mean: float, variance: float, price: float, worth: float) -> float:
    success = normal_below(success_score(cell, mean, variance))
    gain = success * (worth - price * cell.required)
    if cell.pays_short:  # about this many accept in a cell that falls short
        usually, most = cell.size * math.exp(mean), max(cell.required - 1, 0.0)
        gain -= (1 - success) * price * usually * most / math.hypot(usually, most + 1e-9)
    return gain


@compiled
def between(value: float, farthest: float, points: int) -> tuple[int, float]:
    """On even steps out to ±farthest: the point at or below `value`, and the share of the way to the next."""
    place = min(max(value / farthest + 1, 0.0), 2 - 1e-9) * (points - 1) / 2
    return int(place), place - int(place)
