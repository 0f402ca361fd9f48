"""Water-filling, which solves the paper's PA2, PA3 and PB2 to PB5.

Minimise Σ f(ρ), with f(ρ) = ρ·r·b(ρ), subject to one constraint that eases as any ρ rises. For a multiplier λ each
cell minimises f(ρ) − λρ over the ρ that its curve reaches, and the least λ that meets the constraint is the answer.
That is exact where f is convex. All arrays run over one flat list of cells.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import wrightomega

from policies.solvers.roots import crossing, least_multiplier
from simulator.arrays import Floats, Ints
from simulator.market.curves import Curve, PowerCurve, SaturatingCurve, TableCurve

BestResponse = Callable[[float], Floats]


@dataclass(frozen=True)
class Filling:
    chances: Floats  # ρ; 1 in a cell that needs nobody
    bids: Floats
    multiplier: float  # the least λ
    feasible: bool  # if not, every cell is at the top of its curve


def fill_to_sum(curve: Curve, required: Ints, shortfall: float) -> Filling:
    """The cheapest ρ with Σ (1 − ρ) ≤ shortfall."""
    return water_fill(curve, required, lambda chances: shortfall - float((1 - chances).sum()))


def water_fill(curve: Curve, required: Ints, slack: Callable[[Floats], float]) -> Filling:
    """The cheapest ρ on the water-filling path with slack(ρ) ≥ 0."""
    free = required == 0
    respond = _best_response(curve, np.maximum(required, 1))

    def with_free(chances: Floats) -> Floats:
        chances[free] = 1.0
        return chances

    def filling(chances: Floats, multiplier: float, feasible: bool = True) -> Filling:
        return Filling(chances, np.where(free, 0.0, curve.bid_for(chances)), multiplier, feasible)

    lowest, highest = with_free(curve.lowest()), with_free(curve.highest())
    if slack(lowest) >= 0:
        return filling(lowest, 0.0)
    start = float((required * curve.max_bid).max())
    bracket = slack(highest) >= 0 and least_multiplier(lambda value: slack(with_free(respond(value))), start, 1e-13)
    if not bracket:
        return filling(highest, np.inf, slack(highest) >= 0)
    below, above = (with_free(respond(value)) for value in bracket)
    return filling(_across_jump(below, above, slack), bracket[1])


def is_convex(curve: Curve) -> bool:
    """Whether f is convex in every cell, which the paper takes for granted."""
    if not isinstance(curve, TableCurve):
        return True
    tables = np.atleast_2d(curve.chances)
    return all(_has_diminishing_returns(curve.bids, table, curve.max_bid.max()) for table in tables)


def _has_diminishing_returns(bids: Floats, chances: Floats, max_bid: float) -> bool:
    if bids[0] > 0 and chances[0] > 0:  # the table is flat from 0 to its first bid
        bids, chances = np.append(0.0, bids), np.append(chances[0], chances)
    in_use = (bids[:-1] < max_bid) & (chances[1:] > 0)
    slopes = (np.diff(chances) / np.diff(bids))[in_use]
    return bool((np.diff(slopes) <= 1e-9 * slopes[:-1]).all())


def _across_jump(below: Floats, above: Floats, slack: Callable[[Floats], float]) -> Floats:
    """Where f is not convex, cells jump at the multiplier: raise them one by one, the last only as far as needed."""
    jumping = np.flatnonzero(above - below > 1e-9)
    if jumping.size == 0:
        return above

    def raised(count: float) -> Floats:
        chances = above.copy()
        chances[jumping] -= (above - below)[jumping] * (1 - np.clip(count - np.arange(jumping.size), 0, 1))
        return chances

    if slack(raised(0)) >= 0:
        return raised(0)
    return raised(crossing(lambda count: slack(raised(count)), 0, jumping.size, 1e-13)[1])


def _best_response(curve: Curve, required: Ints) -> BestResponse:
    if isinstance(curve, PowerCurve):
        return _power_response(curve, required)
    if isinstance(curve, SaturatingCurve):
        return _saturating_response(curve, required)
    assert isinstance(curve, TableCurve)
    return _table_response(curve, required)


def _power_response(curve: PowerCurve, required: Ints) -> BestResponse:
    """f′(ρ) = (exponent + 1)·r·max_bid·ρ^exponent."""
    top_slope = (curve.exponent + 1) * required * curve.max_bid

    def respond(multiplier: float) -> Floats:
        chances = np.ones(top_slope.size)
        open_cells = np.flatnonzero(top_slope > multiplier)  # under a hard guarantee, a handful
        chances[open_cells] = (multiplier / top_slope[open_cells]) ** (1 / curve.exponent[open_cells])
        return chances

    return respond


def _saturating_response(curve: SaturatingCurve, required: Ints) -> BestResponse:
    """With x = b / scale and a = ceiling / (ceiling − floor), f′ = r·scale·(x + a·eˣ − 1)."""
    rise = curve.ceiling - curve.floor
    log_a = np.log(np.divide(curve.ceiling, rise, out=np.ones_like(rise), where=rise > 0))

    def respond(multiplier: float) -> Floats:
        x = np.log(wrightomega(multiplier / (required * curve.scale) + 1 + log_a)) - log_a
        return curve.accept(np.clip(x * curve.scale, 0.0, curve.max_bid))

    return respond


def _table_response(curve: TableCurve, required: Ints) -> BestResponse:
    """f is a parabola on each rising stretch of the table: take the best of their lowest points."""
    rising = np.flatnonzero((np.diff(np.atleast_2d(curve.chances)) > 0).any(axis=0))
    lowest, highest = curve.lowest(), curve.highest()

    def respond(multiplier: float) -> Floats:
        worth = multiplier / required
        best, best_cost = lowest.copy(), np.zeros_like(lowest)
        for stretch in rising.tolist():
            start, end = curve.chance_at(stretch), curve.chance_at(stretch + 1)
            slope = (curve.bids[stretch + 1] - curve.bids[stretch]) / np.where(end > start, end - start, 1)
            intercept = curve.bids[stretch] - slope * start
            chance = np.minimum(np.clip((worth - intercept) / (2 * slope), start, end), highest)
            cost = chance * (intercept + slope * chance)
            better = (np.minimum(highest, end) > start) & (cost - best_cost < worth * (chance - best))
            best[better], best_cost[better] = chance[better], cost[better]
        return best

    return respond
