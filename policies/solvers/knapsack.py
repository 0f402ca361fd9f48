"""The multiple-choice knapsack: one option from each group, as cheap as can be, with weights that fit a budget."""

import numpy as np

from policies.solvers.roots import least_multiplier
from simulator.arrays import Floats, Ints

_MIXES_IN_ALL = 400_000
_FEWEST_MIXES, _MOST_MIXES = 50, 4000


def cheapest_mix(weight: Floats, cost: Floats, budget: float) -> Ints | None:
    """The option of each group, from arrays [groups, options]; None if nothing fits. Weights may be infinite.

    It adds group after group to the mixes that no other beats in both weight and cost, and drops those whose Lagrangian
    bound cannot win. That is exact unless there are thousands left, of which it keeps the most promising.
    """
    groups = np.arange(weight.shape[0])
    cost, weight = np.where(weight <= budget, cost, np.inf), np.minimum(weight, 2 * budget + 1)

    def at(price: float) -> tuple[Ints, Ints]:
        return groups, np.argmin(cost + price * weight, axis=1)

    bracket = least_multiplier(lambda price: budget - weight[at(price)].sum(), 1.0, 1e-6)
    if bracket is None:
        return None
    price = bracket[1]
    plain = at(price)
    regret = cost + price * weight - (cost + price * weight)[plain][:, np.newaxis]
    gap = price * (budget - weight[plain].sum())  # between the plain mix and the bound
    lightest = np.where(regret <= gap, weight, np.inf).min(axis=1)
    room = budget - (lightest.sum() - np.cumsum(lightest))
    most = int(np.clip(_MIXES_IN_ALL // groups.size, _FEWEST_MIXES, _MOST_MIXES))
    mixes, trail = np.zeros((3, 1)), []  # rows: weight, cost, regret
    for group in groups:
        options = np.flatnonzero(regret[group] <= gap)
        added = np.array([weight[group], cost[group], regret[group]])[:, np.newaxis, options]
        mixes = (mixes[:, :, np.newaxis] + added).reshape(3, -1)
        kept = np.flatnonzero((mixes[0] <= room[group]) & (mixes[2] <= gap))
        kept = kept[np.lexsort((mixes[1, kept], mixes[0, kept]))]
        kept = kept[np.diff(np.minimum.accumulate(mixes[1, kept]), prepend=np.inf) < 0]
        kept = kept[np.argsort(mixes[2, kept], kind="stable")[:most]]
        mixes = mixes[:, kept]
        trail.append((kept // options.size, options[kept % options.size]))
    choice = plain[1]
    if mixes[1].min(initial=np.inf) < cost[plain].sum():
        mix = mixes[1].argmin()
        for group in groups[::-1]:
            mix, choice[group] = trail[group][0][mix], trail[group][1][mix]
    return choice
