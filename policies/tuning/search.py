"""The search behind `tuned`: screen a family of plans, and set the dials of the cheapest."""

import math
from functools import partial

import numpy as np

from policies.tuning import family
from policies.tuning.dials import Budget, Tuning, confirm, goal_for, screen, screening_size
from policies.tuning.trials import Trials
from simulator.market import Market

BUDGET = Budget(effort=1.0, seconds=60, screenings=family.CORRECTIONS + 5 * family.CANDIDATES)


def tune(market: Market, seed: int, count: int, adaptive: bool) -> Tuning:
    """`count` is the size of a confirmation."""
    risk = 1 - market.guarantee.target
    trials, size = Trials(market, seed, BUDGET.replications(count, risk)), screening_size(count, risk)
    sheets = family.candidates(trials, min(size, 1000), adaptive)
    common, goal, step = trials.fresh(size), goal_for(trials, count), 0.4 / math.sqrt(1 + market.required.mean())
    screenings = [screen(trials, partial(family.dialled, sheet, market), common, goal, step) for sheet in sheets]
    table = np.array([[each.dials, each.reach, each.cost, each.excess] for each in screenings])
    chosen = np.lexsort((table[:, 2], table[:, 3]), axis=0)[0]
    dials, reach, _, _ = table[chosen, :, np.arange(trials.promises)].T
    best = family.spliced(sheets, market, chosen)
    return confirm(trials, partial(family.dialled, best, market), dials, reach, goal, count)
