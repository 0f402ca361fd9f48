"""Exact figures for a memoryless crowd: what a policy pays, and how surely it keeps the guarantee."""

from dataclasses import dataclass, replace

import numpy as np

from policies.base import Policy
from policies.solvers.cell_odds import CellSet
from policies.solvers.quota_program import forward_pass
from policies.solvers.tails import quota_odds
from simulator.arrays import Floats
from simulator.market import Market
from simulator.market.terms import cell_cost
from simulator.sheets import PriceSheet, QuotaSheet, Schedule


@dataclass(frozen=True)
class Exact:
    """Arrays run over locations."""

    payments: Floats
    reach: Floats  # the chance that the location meets its quota
    robustness: float
    met: bool
    # Under a hard guarantee. It stays a number where the robustness is too small for a float.
    log10_robustness: float | None = None
    reacts: bool = False  # whether what happens in one cell moves the bids in others

    @property
    def payment(self) -> float:
        return float(self.payments.sum())


def exact_figures(market: Market, policy: Policy) -> Exact | None:
    """The figures of `policy` in the true `market`, or None where only simulation can tell."""
    if not market.has_exact_figures:
        return None
    if (means := policy.cell_means(market)) is not None:
        return _of_cells(market, *means)
    return None if policy.planned_sheet is None else sheet_figures(market, policy.planned_sheet)


def sheet_figures(market: Market, sheet: PriceSheet) -> Exact:
    """The figures of a price sheet, as if the crowd had no memory."""
    sheet = sheet.capped(market.max_bid)
    if isinstance(sheet, QuotaSheet):
        return _of_quota_sheet(market, sheet)
    success, failure = CellSet.of(market).odds(sheet.bids)
    return _of_cells(market, success, failure, cell_cost(market.required, sheet.bids, success))


def best_possible(market: Market) -> Exact:
    """The figures of the highest bids: no policy is more robust."""
    return sheet_figures(market, Schedule(market.max_bid))


def _of_cells(market: Market, success: Floats, failure: Floats, cost: Floats) -> Exact:
    by_location = zip(success.T.copy(), failure.T.copy(), market.quota, strict=True)
    reach, miss = np.array([quota_odds(*location) for location in by_location]).T
    if market.guarantee.kind == "soft":
        return _judged(market, cost.sum(axis=0), reach, reach.min(), miss.max())
    with np.errstate(divide="ignore"):
        log10_robustness = float(np.log10(success).sum())
    overall = quota_odds(success.flatten(), failure.flatten(), success.size)
    # Below 1e-308 floats lose their digits, and a product can stick at the smallest of them.
    robustness = overall[0] if log10_robustness > -307 else 0.0
    return _judged(market, cost.sum(axis=0), reach, robustness, overall[1], log10_robustness)


def _of_quota_sheet(market: Market, sheet: QuotaSheet) -> Exact:
    cells = CellSet.of(market)
    payments, reach, miss = np.zeros(market.locations), np.ones(market.locations), np.zeros(market.locations)
    for location in range(market.locations):
        states, bids = cells[sheet.grid_slots(location), location], sheet.grid(location)
        success, failure = states.odds(bids)
        visits, reach[location], miss[location] = forward_pass(success, failure)
        payments[location] = cell_cost(states.required, bids, visits * success).sum()
    return replace(_judged(market, payments, reach, reach.min(), miss.max()), reacts=True)


def _judged(
    market: Market, payments: Floats, reach: Floats, robustness: float, miss: float, log10: float | None = None
) -> Exact:
    target = market.guarantee.target
    if target == 1 and miss > 0:  # all but certain is not certain, though it rounds to 1
        robustness = min(robustness, float(np.nextafter(1.0, 0.0)))
    reach = np.where(reach > 1e-307, reach, 0.0)
    robustness = float(robustness) if robustness > 1e-307 else 0.0
    return Exact(payments, reach, robustness, robustness >= target, log10)
