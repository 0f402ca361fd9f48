"""The bids that a learner chooses among, and the best of them under each of many beliefs."""

import math
from typing import NamedTuple

import numpy as np

from policies.learning.outlook import Cell, Outlook, between, inlined, normal_below, present, success_score
from simulator.arrays import Cells, Floats, Ints
from simulator.compiler import compiled
from simulator.market import Market

RARE = 1e-12
_BIDS, _PRICES, _MOST_NUMBERS = 128, 33, 20_000_000
_FARTHEST_PRICE = 4.0  # in standard deviations
_FIRST_LOOKS = 8
# The rows of a workspace, in which each column is a belief. The three moments stand twice: as usual, and in a slump.
MEAN, VARIANCE, LINK, SHARE = 0, 2, 4, 6
CHEAP, DEAR, WORTH, BEST, GAIN = range(8, 13)
_MIDDLE, _POINT, _PRICE, _LOG_CHANCE, _CHANGE, _WEIGHT, _SUM, _SHORT, ROWS = range(13, 22)


class Offers(NamedTuple):
    kinds: Ints  # [slots, locations]: cells of a kind have one response
    bids: Floats  # [kinds, bids], rising
    answers: Floats  # [kinds, `answers`, prices in even steps, bids]


def answers(market: Market, cells: Cells, bids: Floats, price: Floats | float) -> Floats:
    """The log of one person's chance of accepting. With herding: if the herd refuses, if it accepts, and then ρ."""
    curve, herding = market.curve[cells], market.crowd.herding
    chance = market.terms.offered(bids, curve.accept(np.minimum(bids / price, curve.max_bid)))
    alone = (1 - herding) * chance + RARE
    return np.ascontiguousarray([np.log(alone), np.log(alone + herding), chance] if herding else [np.log(alone)])


def offers_for(market: Market) -> Offers:
    """Half of the bids are even steps of log ρ and half of log bid, from far below what any cell needs."""
    assert market.uncertainty is not None
    shape, crowd = market.required.shape, market.crowd
    traits = [np.indices(shape)[1], *(getattr(market.curve, name) for name in market.curve.cell_parameters)]
    _, examples, kinds = np.unique(np.stack(traits, -1).reshape(-1, len(traits)), True, True, axis=0)
    cells = np.unravel_index(examples[:, np.newaxis], shape)
    curve, price = market.curve[cells], market.uncertainty.price[cells[1]]
    prices = _PRICES if price.any() else 1
    count = _BIDS if examples.size * prices * _BIDS <= _MOST_NUMBERS else _BIDS // 4
    steps = np.linspace(0, 1, count // 2)

    enough = (np.maximum(market.required, 1) / np.maximum(crowd.size * crowd.presence, 1)).min(axis=0)[cells[1]]
    top = np.maximum(curve.highest(), RARE)
    least = np.clip(np.minimum(enough, top) / 10, np.maximum(curve.lowest(), RARE), top)
    by_chance = curve.bid_for(least ** (1 - steps) * top**steps)
    smallest = np.where(by_chance > 0, by_chance, curve.max_bid).min(axis=1, keepdims=True) * np.exp(-2 * price)
    by_bid = np.maximum(smallest, 1e-6 * curve.max_bid) ** (1 - steps) * curve.max_bid**steps
    # At a known price, a bid on a flat stretch of the curve only costs more than the one at its start.
    by_bid = np.where(price > 0, by_bid, curve.bid_for(curve.accept(np.minimum(by_bid, curve.max_bid))))
    bids = np.sort(market.terms.allowed(np.hstack([0 * price, by_chance, by_bid]), curve.max_bid), axis=1)
    factors = np.exp(price * np.linspace(-_FARTHEST_PRICE, _FARTHEST_PRICE, prices)[:, np.newaxis, np.newaxis])
    return Offers(kinds.reshape(shape), bids, np.moveaxis(answers(market, cells, bids, factors), 2, 0).copy())


@inlined
def enter(work: Floats, column: int, cell: Cell, outlook: Outlook, worth: float) -> None:
    """Put a belief, and what a success is worth under it, into the workspace of `choose`."""
    deviation = math.sqrt(outlook.price_variance) + 1e-9
    for slump in range(1 + (outlook.slump > 0)):
        mean, variance, slope = present(cell, outlook, slump > 0)
        work[MEAN + slump, column], work[VARIANCE + slump, column] = mean, variance
        work[LINK + slump, column] = 2 * slope * outlook.covariance / deviation
    work[SHARE, column], work[SHARE + 1, column] = 1 - outlook.slump, outlook.slump
    work[CHEAP, column], work[DEAR, column] = outlook.price - deviation, outlook.price + deviation
    work[WORTH, column] = worth


@compiled
def choose(cell: Cell, bids: Floats, table: Floats, slumps: int, work: Floats) -> None:
    """Fill in the rows BEST, the number of the bid that gains most, and GAIN.

    It looks all along the list, then to either side of the best, ever closer. The innermost loops run over beliefs
    and have no branches, so the processor takes several at once.
    """
    last, count = bids.size - 1, work.shape[1]
    stride, look = last // _FIRST_LOOKS, 0
    for column in range(count):
        work[BEST, column], work[GAIN, column], work[_MIDDLE, column] = 0.0, -np.inf, 0.0
    while stride:
        offset = look * stride if look <= _FIRST_LOOKS else stride if look % 2 else -stride
        for column in range(count):
            point = min(max(work[_MIDDLE, column] + offset, 0.0), last)
            work[_POINT, column], work[_SUM, column] = point, 0.0
            work[_PRICE, column] = cell.markup * bids[np.uint32(point)]
        for follows in range(min(table.shape[0], 2)):
            _look_up(table, follows, work)
            for slump in range(slumps):
                _add_gains(cell, slump, work)
        for column in range(count):
            better = work[_SUM, column] > work[GAIN, column]
            work[BEST, column] = work[_POINT, column] if better else work[BEST, column]
            work[GAIN, column] = max(work[_SUM, column], work[GAIN, column])
        if look >= _FIRST_LOOKS and look % 2 == 0:
            stride //= 2
            for column in range(count):
                work[_MIDDLE, column] = work[BEST, column]
        look += 1


@inlined
def _look_up(table: Floats, follows: int, work: Floats) -> None:
    """The answer a deviation either side of the believed price: its mean, half its change, and the herd's chance."""
    for column in range(work.shape[1]):
        cheap = dear = table[follows, 0, np.uint32(work[_POINT, column])]
        if table.shape[1] > 1:
            cheap, dear = _at(table, follows, CHEAP, column, work), _at(table, follows, DEAR, column, work)
        work[_LOG_CHANCE, column], work[_CHANGE, column], work[_WEIGHT, column] = (
            (cheap + dear) / 2,
            (dear - cheap) / 2,
            1,
        )
        if table.shape[0] > 1:
            herd = (_at(table, 2, CHEAP, column, work) + _at(table, 2, DEAR, column, work)) / 2
            work[_WEIGHT, column] = herd if follows else 1 - herd


@inlined
def _at(table: Floats, answer: int, side: int, column: int, work: Floats) -> float:
    (row, share), point = between(work[side, column], _FARTHEST_PRICE, table.shape[1]), np.uint32(work[_POINT, column])
    low, high = table[answer, np.uint32(row), point], table[answer, np.uint32(row + (share > 0)), point]
    return float(low + share * (high - low))


@compiled
def _add_gains(cell: Cell, slump: int, work: Floats) -> None:
    means, variances, links, shares = (
        work[MEAN + slump],
        work[VARIANCE + slump],
        work[LINK + slump],
        work[SHARE + slump],
    )
    log_chances, changes, weights, prices = work[_LOG_CHANCE], work[_CHANGE], work[_WEIGHT], work[_PRICE]
    worths, short, sums = work[WORTH], work[_SHORT], work[_SUM]
    for column in range(sums.size if cell.pays_short else 0):  # about this many accept in a cell that falls short
        usually, most = cell.size * math.exp(means[column] + log_chances[column]), max(cell.required - 1, 0.0)
        short[column] = usually * most / math.sqrt(usually * usually + most * most + 1e-30)
    for column in range(sums.size):
        variance = max(variances[column] + changes[column] * (changes[column] + links[column]), 0.0)
        success = normal_below(success_score(cell, means[column] + log_chances[column], variance))
        paid = success * cell.required + (1 - success) * short[column]
        sums[column] += weights[column] * shares[column] * (success * worths[column] - paid * prices[column])
