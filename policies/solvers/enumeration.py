"""Try every schedule of a small group whose bids come in steps. No multiplier finds the best of those for sure."""

import numpy as np
from scipy.special import gammaln

from policies.solvers.cell_group import CellGroup
from simulator.arrays import Floats, Ints
from simulator.compiler import compiled

_MOST_SCHEDULES = 1e12
_MOST_TRIES = 5_000_000


def enumerated(group: CellGroup, start: Ints) -> Ints:
    """The cheapest choice, or the best that a limited search finds, or else `start`."""
    menu = group.menu
    kinds, twins = np.unique(group.kinds, return_counts=True)
    steps = np.count_nonzero(np.diff(menu.failure[kinds], axis=1), axis=1)
    if (gammaln(twins + steps + 1) - gammaln(twins + 1) - gammaln(steps + 1)).sum() > np.log(_MOST_SCHEDULES):
        return start
    order = np.lexsort((group.kinds, -menu.cost[group.kinds, -1]))
    # The chance of a miss by the failures before each cell, if it and all later ones take their highest bids.
    safest = np.zeros((order.size + 1, group.spare + 2))
    safest[:, -1] = 1.0
    for depth in range(order.size - 1, -1, -1):
        fails = menu.failure[group.kinds[order[depth]], -1]
        safest[depth, :-1] = (1 - fails) * safest[depth + 1, :-1] + fails * safest[depth + 1, 1:]
    best, risk = start[order], group.risk * (1 - 1e-12)
    _search(menu.failure, menu.cost, group.kinds[order], safest, risk, group.cost(start), best)
    return best[np.argsort(order)]


@compiled
def _search(failure: Floats, cost: Floats, kinds: Ints, safest: Floats, risk: float, price: float, best: Ints) -> None:
    """Depth first, from high bids to low. Equal cells are interchangeable, so their points never rise."""
    cells, lost = kinds.size, safest.shape[1] - 1
    chances, spent, choice = np.zeros(safest.shape), np.zeros(cells + 1), np.empty(cells, np.int64)
    chances[0, 0], choice[0], depth = 1.0, cost.shape[1], 0
    for _ in range(_MOST_TRIES):
        choice[depth] -= 1
        kind, point, miss = kinds[depth], choice[depth], 1.0
        if point >= 0:
            spent[depth + 1], fails = spent[depth] + cost[kind, point], failure[kind, point]
            if spent[depth + 1] >= price or (point > 0 and fails == failure[kind, point - 1]):
                continue
            miss = arriving = 0.0
            for failed in range(lost + 1):
                leaving = chances[depth, failed] * fails * (failed < lost)
                chances[depth + 1, failed], arriving = chances[depth, failed] - leaving + arriving, leaving
                miss += chances[depth + 1, failed] * safest[depth + 1, failed]
        if miss > risk:
            depth -= 1
            if depth < 0:
                return
        elif depth + 1 < cells:
            depth += 1
            choice[depth] = point + 1 if kinds[depth] == kind else cost.shape[1]
        else:
            price = spent[cells]
            for cell in range(cells):
                best[cell] = choice[cell]
