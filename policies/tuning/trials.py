"""Try policies in the simulator, on replications that no run reports."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from policies.base import search_progress
from policies.tuning.progress_log import ProgressLog
from simulator.arrays import Floats, Ints
from simulator.bidding import Bidder
from simulator.draws import FIRST_SEARCH_REPLICATION
from simulator.engines import search_engine, seconds_per_replication, simulate
from simulator.ledger import Observer
from simulator.market import Market
from simulator.seasons import play_later_week

# Makes the policy for the given parameters, [guarantees]. A higher parameter must make its guarantee safer.
PolicyAt = Callable[[Floats], Bidder]

_SECONDS_PER_REPORT = 0.5  # often enough for a progress bar
# In a compiled engine a slot's trip to Python takes as long as a few dozen replications of that slot.
FEWEST_SIDE_BY_SIDE = 256
_MOST_PROGRESS = 0.99  # the work is only estimated, so it is for the caller to say when all is done


@dataclass(frozen=True)
class Trial:
    """What one policy did in a number of replications."""

    replications: int
    misses: Ints  # [guarantees]: the replications in which each guarantee was missed
    cost: Floats  # [guarantees]: the mean payment at the locations that each guarantee covers
    shortfall: float = 0.0  # the mean number of successes by which the quotas were missed, in all

    @property
    def probit_risk(self) -> Floats:
        """Φ⁻¹((misses + ½) / (replications + 1)).

        The ratio is the risk's posterior mean under Jeffreys' prior. It is never 0 or 1, so its probit is finite.
        """
        risk = (self.misses + 0.5) / (self.replications + 1)
        return np.asarray(ndtri(risk))


class Trials:
    """The simulator as a search uses it: it hands out unused replications, plays them, and reports progress."""

    def __init__(self, market: Market, seed: int, expected_replications: int) -> None:
        """`expected_replications` is about how many the search will play in all. Only progress depends on it."""
        self.market = market
        self.seed = seed
        self.guarantees = market.locations if market.guarantee.scope == "each" else 1
        self._expected_replications = expected_replications
        self._first_unused = FIRST_SEARCH_REPLICATION
        self._played = 0
        self._listener = search_progress.get(ProgressLog("Searching for a plan"))

    def fresh(self, count: int) -> range:
        """The numbers of `count` replications that have not been handed out before."""
        first = self._first_unused
        self._first_unused += count
        return range(first, first + count)

    def run(
        self, policy: Bidder, replications: range, observer: Observer | None = None, market: Market | None = None
    ) -> Trial:
        """Play these replications, by default in the search's market. Trials on the same ones share their draws.

        Where weeks are linked, each is a later week: all weeks but one are such, and they are the harder, since their
        first offer is not free. An `observer` studies the crowd and not the guarantee, and is shown first weeks.
        """
        market = market or self.market
        engine = search_engine(market)
        misses = np.zeros(self.guarantees, np.int64)
        payment = np.zeros(self.guarantees)
        shortfall = 0
        batch_size = max(1, int(_SECONDS_PER_REPORT / trial_seconds(market)))
        # What an observer adds up depends on the batches in its last digits, and a stored run must replay to those.
        if engine != "mesa" and observer is None:
            batch_size = max(batch_size, FEWEST_SIDE_BY_SIDE)
        for first in replications[::batch_size]:
            self._report_progress()
            count = min(batch_size, replications.stop - first)
            paid, successes = self._play(market, policy, range(first, first + count), engine, observer)
            by_guarantee = (count, self.guarantees, -1)  # the last axis has the locations that a guarantee covers
            met = (successes >= market.quota).reshape(by_guarantee).all(axis=2)
            misses += (~met).sum(axis=0)
            payment += paid.reshape(by_guarantee).sum(axis=(0, 2))
            shortfall += int(np.maximum(market.quota - successes, 0).sum())
            self._played += count
        return Trial(
            len(replications), misses, cost=payment / len(replications), shortfall=shortfall / len(replications)
        )

    def _play(
        self, market: Market, policy: Bidder, batch: range, engine: str, observer: Observer | None
    ) -> tuple[Floats, Ints]:
        """The payments and the successes, each [replications, locations]."""
        if market.links_weeks and observer is None:
            season = play_later_week(market, policy, batch, self.seed, engine)
            return season.payment[0], season.successes[0]
        ledger = simulate(market, policy, len(batch), seed=self.seed, first=batch[0], engine=engine, observer=observer)
        return ledger.payment, ledger.successes

    def _report_progress(self) -> None:
        self._listener(min(_MOST_PROGRESS, self._played / self._expected_replications))


def trial_seconds(market: Market, bidding_per_cell: float = 0.0) -> float:
    """Roughly how long one replication takes. It comes from the market's size and not a clock, so searches repeat."""
    weeks = 2 if market.links_weeks else 1  # with the lead-in
    return weeks * (seconds_per_replication(market, "auto") + bidding_per_cell * market.required.size)
