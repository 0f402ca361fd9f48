"""A week that follows another. Under `terms.max_change` it starts from an earlier offer, and a run's week does not."""

from dataclasses import dataclass

import numpy as np

from analysis.estimates.intervals import worst_share_interval
from analysis.running.planning import PlannedPolicy
from analysis.running.sizing import engine_of
from analysis.wording import chance, decimals_for, money, robustness_interval
from scenarios.scenario import Point
from simulator.arrays import Bools, Floats
from simulator.seasons import play_later_week


@dataclass(frozen=True)
class LaterWeek:
    """Arrays are [replications, locations]."""

    payment: Floats
    quotas_met: Bools


def later_week_of(point: Point, policy: PlannedPolicy) -> LaterWeek:
    """The point's own replications, each after a lead-in of the same plan."""
    market, run = point.market, point.run
    ledger = play_later_week(market, policy.player, range(run.replications), run.seed, engine_of(point))
    return LaterWeek(ledger.payment[0], ledger.successes[0] >= market.quota)


def later_week_note(point: Point, policy: PlannedPolicy) -> str:
    """What the figures of a run leave out where the campaign repeats.

    A policy that remembers has none: it learns, so a run's week never stands for its later ones.
    """
    market, count = point.market, point.run.replications
    remembers = point.policy_spec(policy.name).kind.remembers
    if not market.links_weeks or remembers or not count:
        return ""
    later, target = later_week_of(point, policy), market.guarantee.target
    met = later.quotas_met if market.guarantee.scope == "each" else later.quotas_met.all(axis=1, keepdims=True)
    robustness, low, high = worst_share_interval(np.count_nonzero(met, axis=0), count)
    verdict = "meets" if low >= target else "misses" if high < target else "may miss"
    payment = money(later.payment.sum(axis=1).mean(), market.terms.currency)
    return (
        f"Its figures are for the first week. A later week starts from the last offer, and {verdict} the guarantee: "
        f"its robustness is {chance(robustness, decimals_for(target))} ({robustness_interval(low, high, target)}), "
        f"for a mean payment of {payment}."
    )
