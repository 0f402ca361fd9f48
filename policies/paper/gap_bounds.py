"""The paper's three bounds on how much more its policies pay than the best fixed schedule."""

import numpy as np

from policies.base import Policy
from policies.evaluation.exact import sheet_figures
from policies.paper.closed_form import SoftClosedForm, closed_form_chances
from policies.paper.hard import Hard
from policies.paper.premises import fill_each_location, is_papers_market, soft_guarantee, varies_over_time
from policies.paper.soft import Soft
from policies.solvers.water_filling import is_convex
from simulator.arrays import Floats
from simulator.market import Market


def gap_bound(market: Market, policy: Policy) -> float | None:
    """The bound for `hard`, `soft` or `soft-closed-form`; None for other policies and wherever a premise fails."""
    applies = type(policy) in (Hard, Soft, SoftClosedForm) and policy.market is market
    if not (applies and policy.planned_sheet and is_papers_market(market) and is_convex(market.curve)):
        return None
    if not sheet_figures(market, policy.planned_sheet).met:
        return None
    if isinstance(policy, Hard):
        cells, epsilon = market.required.size, 1 - market.guarantee.target
        bound = policy.fillings[0].multiplier * min((cells - 1) * epsilon, cells * (cells - 1) * epsilon**2 / 2)
        return bound if np.isfinite(bound) else None
    if isinstance(policy, Soft):
        safe_sum = market.slots - 1 + market.guarantee.target
        within = all(filling.chances.sum() <= safe_sum + 1e-9 for filling in policy.fillings)
        return _above_relaxation(market, np.full(market.locations, safe_sum)) if within else None
    return None if varies_over_time(market) else _above_relaxation(market, market.slots * closed_form_chances(market))


def _above_relaxation(market: Market, sums: Floats) -> float | None:
    """Σ λ·(γ − Tαβ), where λ is PB2's least multiplier at the γ in `sums`."""
    guarantee = soft_guarantee(market)
    multipliers = np.array([filling.multiplier for filling in fill_each_location(market, sums)])
    if not np.isfinite(multipliers).all():
        return None
    return float((multipliers * np.maximum(sums - market.slots * guarantee.alpha * guarantee.beta, 0.0)).sum())
