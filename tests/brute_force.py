"""The cheapest plans on a grid of bids, by enumeration, with odds from SciPy and none of the product's solvers."""

import itertools
from functools import partial

import numpy as np
from scipy.stats import binom


def _over_moods(market, slot, place, bids, chance_of):
    """The mean of `chance_of(size, one person's chance)` over whether the herd accepts."""
    bids, crowd = np.asarray(bids, float)[..., np.newaxis], market.crowd
    chance = market.curve[slot, place].accept(bids) * ((bids > 0) | (market.terms.min_bid == 0))
    size = crowd.size[place] if crowd.passing is None else crowd.passing[slot, place]

    alone = (1 - crowd.herding) * chance
    moods = ((chance, np.minimum(crowd.herding + alone, 1)), (1 - chance, alone))
    return sum(weight * chance_of(size, crowd.presence[slot, place] * each) for weight, each in moods)


def _counts(market, slot, place, bids):
    """[bids, how many accept]"""
    return _over_moods(market, slot, place, bids, lambda size, each: binom.pmf(np.arange(size + 1), size, each))


def success_chance(market, slot, place, bids):
    return _counts(market, slot, place, bids)[..., market.required[slot, place] :].sum(axis=-1)


def large_crowds_success_chance(market, slot, place, bids):
    """SciPy's tail in the place of a sum over every count."""
    return _over_moods(market, slot, place, bids, partial(binom.sf, market.required[slot, place] - 1))[..., 0]


def allowed_bids(market, slot, place, points):
    curve, terms = market.curve[slot, place], market.terms
    if terms.step:
        bids = np.round(terms.step * np.arange(curve.max_bid / terms.step + 2), 9)
    else:
        least = min(terms.min_bid, curve.max_bid)
        bids = curve.bid_for(np.linspace(curve.accept(least), curve.highest(), points - bool(least)))
        bids = np.maximum(bids, terms.min_bid)
    return np.union1d(bids[(bids >= terms.min_bid) & (bids <= curve.max_bid)], [0.0])


def odds_and_cost(market, slot, place, bids):
    counts, required = _counts(market, slot, place, bids), market.required[slot, place]
    accepted = np.arange(counts.shape[-1])
    hired = np.where(accepted >= required, required, accepted * (market.terms.pay == "always"))
    return counts[..., required:].sum(axis=-1), counts @ hired * bids * (1 + market.terms.fee)


def _options(market, slot, place, points):
    return odds_and_cost(market, slot, place, allowed_bids(market, slot, place, points))


def _along(values, axis, axes):
    return values.reshape([-1 if each == axis else 1 for each in range(axes)])


def _schedules(market, places, points):
    cells = list(itertools.product(range(market.slots), places))
    cost, counts = 0.0, [1.0]
    for axis, cell in enumerate(cells):
        success, price = (_along(values, axis, len(cells)) for values in _options(market, *cell, points))
        cost = cost + price
        counts = [lost * (1 - success) + won * success for lost, won in zip([*counts, 0], [0, *counts], strict=True)]
    return cost, sum(counts[market.quota[places].sum() :])


def _sheets(market, place, points):
    """A bid for each (successes, failures) from which the quota is open."""
    quota = market.quota[place]
    states = list(itertools.product(range(quota), range(market.slots - quota + 1)))

    def outlook(won, failed):
        if (won, failed) not in states:
            return 0.0, float(won == quota)
        axis = states.index((won, failed))
        success, price = (_along(values, axis, len(states)) for values in _options(market, won + failed, place, points))
        (cost_won, reach_won), (cost_lost, reach_lost) = outlook(won + 1, failed), outlook(won, failed + 1)
        cost = price + success * cost_won + (1 - success) * cost_lost
        return cost, success * reach_won + (1 - success) * reach_lost

    return outlook(0, 0)


def _cheapest(market, plans):
    """From the costs and chances of all plans of each part, where the parts must all succeed together."""
    cost, reach = np.zeros(1), np.ones(1)
    for part in plans:
        more_cost, more_reach = _unbeaten(*np.broadcast_arrays(*part), market.guarantee.target)
        both = np.add.outer(cost, more_cost), np.multiply.outer(reach, more_reach)
        cost, reach = _unbeaten(*both, market.guarantee.target)
    return cost.min(initial=np.inf)


def _unbeaten(cost, reach, target):
    cost, reach = cost[reach >= target], reach[reach >= target]
    order = np.argsort(cost)
    order = order[np.diff(np.maximum.accumulate(reach[order]), prepend=0) > 0]
    return cost[order], reach[order]


def cheapest_schedule(market, points):
    """For one promise: a hard guarantee, or a soft one at one location or with scope "all"."""
    return _cheapest(market, [_schedules(market, [place], points) for place in range(market.locations)])


def cheapest_by_state(market, points):
    return _cheapest(market, [_sheets(market, place, points) for place in range(market.locations)])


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
