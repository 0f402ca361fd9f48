"""The cheapest plans on a grid of bids, by enumeration, with odds from SciPy and none of the product's solvers."""

import itertools

import numpy as np
from scipy.stats import binom


def success_chance(market, slot, place, bids):
    chance, crowd = market.curve[slot, place].accept(np.asarray(bids, float)), market.crowd

    def tail(each):
        return binom.sf(market.required[slot, place] - 1, crowd.size[place], crowd.presence[slot, place] * each)

    alone = (1 - crowd.herding) * chance
    return chance * tail(np.minimum(crowd.herding + alone, 1)) + (1 - chance) * tail(alone)


def _options(market, slot, place, points):
    curve = market.curve[slot, place]
    bids = curve.bid_for(np.linspace(curve.lowest(), curve.highest(), points))
    success = success_chance(market, slot, place, bids)
    return success, success * market.required[slot, place] * bids


def _along(values, axis, axes):
    return values.reshape([-1 if each == axis else 1 for each in range(axes)])


def cheapest_schedule(market, points):
    """For a hard guarantee, or a soft one at one location."""
    cells = list(itertools.product(range(market.slots), range(market.locations)))
    cost, counts = 0.0, [1.0]
    for axis, cell in enumerate(cells):
        success, price = (_along(values, axis, len(cells)) for values in _options(market, *cell, points))
        cost = cost + price
        counts = [lost * (1 - success) + won * success for lost, won in zip([*counts, 0], [0, *counts], strict=True)]
    return np.where(sum(counts[market.quota.sum() :]) >= market.guarantee.target, cost, np.inf).min()


def cheapest_by_state(market, points):
    """For a soft guarantee at one location: a bid for each (successes, failures) from which the quota is open."""
    quota = market.quota[0]
    states = list(itertools.product(range(quota), range(market.slots - quota + 1)))

    def outlook(won, failed):
        if (won, failed) not in states:
            return 0.0, float(won == quota)
        axis = states.index((won, failed))
        success, price = (_along(values, axis, len(states)) for values in _options(market, won + failed, 0, points))
        (cost_won, reach_won), (cost_lost, reach_lost) = outlook(won + 1, failed), outlook(won, failed + 1)
        cost = price + success * cost_won + (1 - success) * cost_lost
        return cost, success * reach_won + (1 - success) * reach_lost

    cost, reach = outlook(0, 0)
    return np.where(reach >= market.guarantee.target, cost, np.inf).min()


def plain_steady(market, place, points):
    """Cost and robustness of a plain dynamic program, at the least penalty per slot of shortfall that is enough."""
    options = [_options(market, slot, place, points) for slot in range(market.slots)]
    needed = np.arange(market.quota[place] + 1)

    def at(penalty):
        cost, shortfall, reach = np.zeros(needed.size), needed.astype(float), (needed == 0).astype(float)
        for success, price in reversed(options):
            worth = np.diff(cost + penalty * shortfall)
            point = np.argmin(price - worth[:, np.newaxis] * success, axis=1)
            for values in (cost, shortfall, reach):
                values[1:] -= success[point] * np.diff(values)
            cost[1:] += price[point]
        return cost[-1], reach[-1]

    low, high = 1e-9, 1e12
    for _ in range(30):
        middle = np.sqrt(low * high)
        low, high = (low, middle) if at(middle)[1] >= market.guarantee.target else (middle, high)
    return at(high)
