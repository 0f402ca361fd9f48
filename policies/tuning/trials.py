"""Try plans in the simulator, on replications that no run reports."""

from dataclasses import dataclass

import numpy as np

from policies.base import search_progress
from simulator.arrays import Floats, Ints
from simulator.bidding import Bidder
from simulator.draws import FIRST_SEARCH_REPLICATION
from simulator.engines import search_engine, seconds_per_replication, simulate
from simulator.ledger import Observer
from simulator.market import Market

_SECONDS_PER_REPORT = 0.5


@dataclass(frozen=True)
class Trial:
    """By promise: each location, or the whole campaign."""

    replications: int
    misses: Ints
    cost: Floats


class Trials:
    def __init__(self, market: Market, seed: int, foreseen: int) -> None:
        """`foreseen` is about how many replications the search will play in all."""
        self.market, self.seed, self.foreseen = market, seed, foreseen
        self.promises = market.locations if market.guarantee.scope == "each" else 1
        self._unused, self._played = FIRST_SEARCH_REPLICATION, 0

    def fresh(self, count: int) -> range:
        """Replications that no trial has used."""
        self._unused += count
        return range(self._unused - count, self._unused)

    def run(self, policy: Bidder, replications: range, observer: Observer | None = None) -> Trial:
        market = self.market
        misses, cost = np.zeros(self.promises, np.int64), np.zeros(self.promises)
        step = max(1, int(_SECONDS_PER_REPORT / trial_seconds(market)))
        for first in replications[::step]:
            search_progress.get()(min(0.99, self._played / self.foreseen))
            count = min(step, replications.stop - first)
            ledger = simulate(
                market, policy, count, seed=self.seed, first=first, engine=search_engine(market), observer=observer
            )
            by_promise = (count, self.promises, -1)
            misses += (~ledger.quotas_met(market).reshape(by_promise).all(axis=2)).sum(axis=0)
            cost += ledger.payment.reshape(by_promise).sum(axis=(0, 2))
            self._played += count
        return Trial(len(replications), misses, cost / len(replications))


def trial_seconds(market: Market) -> float:
    """For one replication, roughly."""
    return seconds_per_replication(market, "auto")
