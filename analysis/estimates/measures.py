"""From what a policy did in its replications to its measures and its verdict."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from analysis.estimates import intervals
from policies.evaluation.exact import Exact
from simulator.arrays import Bools, Floats, Ints
from simulator.market import Market

Row = dict[str, Any]


@dataclass(frozen=True)
class Outcome:
    payment: Floats  # [replications]
    met: Bools  # [replications]
    quotas_met: Ints  # [locations]
    coverage: Floats  # [locations]
    stakes: Floats  # [locations]: how far one rare failure can move the payment


def of_campaign(market: Market, outcome: Outcome) -> Row:
    hits = outcome.quotas_met if market.guarantee.kind == "soft" else np.array([outcome.met.sum()])
    row = _payment_columns(outcome.payment, float(outcome.stakes.max())) | {"coverage": outcome.coverage.mean()}
    return row | _named("robustness", intervals.worst_share_interval(hits, outcome.met.size))


def of_location(outcome: Outcome, place: int, payments: Floats) -> Row:
    row = _payment_columns(payments, outcome.stakes[place]) | {"coverage": outcome.coverage[place]}
    return row | _named("robustness", intervals.share_interval(int(outcome.quotas_met[place]), payments.size))


def verdict(measured: Row, exact: Exact | None, target: float, out_of_reach: bool) -> str:
    """By the exact figure where there is one, else by the interval."""
    if exact is not None:
        return "met" if exact.met else "missed"
    if out_of_reach or measured.get("robustness_high", 1.0) < target:
        return "missed"
    return "met" if measured.get("robustness_low", 0.0) >= target else "unclear"


def of_pair(one: Outcome, other: Outcome) -> Row:
    difference = one.payment - other.payment
    stake = max(one.stakes.max(), other.stakes.max()) if difference.any() else 0.0
    payment = _named("payment_difference", intervals.mean_interval(difference, stake))
    return payment | _named("met_difference", intervals.paired_share_interval(one.met, other.met))


def _payment_columns(payments: Floats, stake: float) -> Row:
    mean, low, high = intervals.mean_interval(payments, stake)
    return _named("payment", (mean, float(np.maximum(low, 0.0)), high)) | {"payment_p95": np.percentile(payments, 95)}


def _named(measure: str, estimate: intervals.Estimate) -> Row:
    return dict(zip((measure, f"{measure}_low", f"{measure}_high"), estimate, strict=True))
