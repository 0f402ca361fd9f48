"""A season: weeks in a row, played by one policy that keeps what it has learnt.

Each week is a campaign of its own, with its own quota, market and keyed draws. So in any one week the policy meets the
very people that another policy meets who plays that week alone. A budget starts anew each week, and the last offer,
from which `terms.max_change` is measured, carries over.

A policy that is planned anew for each week must be held to an earlier offer too. It gets one from a lead-in: a week of
the same plan in the same market, with other draws, which counts for nothing else.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simulator.arrays import Floats, Ints
from simulator.bidding import Bidder, View, allowed_bids, checked_bids, most_side_by_side
from simulator.draws import replication_keys
from simulator.errors import PluginError
from simulator.fast.campaigns import Campaigns
from simulator.market import Market
from simulator.sandbox import fresh_copy, sandbox_of
from simulator.users_code import is_isolated

_MOST_SIDE_BY_SIDE = 1024  # more would only leave the processor's cache
_LEAD_IN = 2**40  # a lead-in's seed is the key of this replication, which no run reaches


@dataclass(frozen=True)
class SeasonWeek:
    """The player's locations are the same all season. Those that a week skips are in `belief`, and not in `market`."""

    market: Market  # the truth
    belief: Market  # what the player is told
    played: list[int]  # where each location of `market` stands in `belief`
    seed: int
    engine: str  # fast, counts or mesa
    has_lead_in: bool = False  # only the first week of a season may


@dataclass(frozen=True)
class SeasonLedger:
    """Arrays are [weeks, replications, the player's locations], and 0 where a week skips a location."""

    payment: Floats
    successes: Ints


def play_seasons(
    weeks: Sequence[SeasonWeek],
    policy: Bidder,
    replications: range,
    observer: Callable[[View], None] | None = None,
    at_end: Callable[[Any], None] | None = None,
) -> SeasonLedger:
    """Each replication is a whole season. They are played in blocks, in order, each by a fresh copy of `policy`.

    `observer(view)` is shown all that the player is. `at_end(player)` follows each block.
    """
    shape = (len(weeks), len(replications), policy.market.locations)
    ledger = SeasonLedger(np.zeros(shape), np.zeros(shape, np.int64))
    width = _block_width(weeks, policy)
    for start in range(0, len(replications), width):
        rows = slice(start, start + width)
        player = fresh_copy(policy)
        last_view = _lead_in(weeks[0], policy, replications[rows]) if weeks[0].has_lead_in else None
        with sandbox_of(player):
            for number, week in enumerate(weeks):
                player.market = week.belief
                bidder = _WeekBidder(player, week, replications[rows], last_view, observer)
                ending = _play_week(week, bidder, replications[rows])
                last_view = bidder.widened(ending)
                ledger.payment[number, rows][:, week.played] = ending.spent
                ledger.successes[number, rows][:, week.played] = ending.successes
        if at_end:
            at_end(player)
    return ledger


def play_later_week(market: Market, policy: Bidder, replications: range, seed: int, engine: str) -> SeasonLedger:
    """A season of one week, after a lead-in of the same plan."""
    everywhere = list(range(market.locations))
    week = SeasonWeek(market, policy.market, everywhere, seed, engine, has_lead_in=True)
    return play_seasons([week], policy, replications)


def check_played_alone(weeks: Sequence[SeasonWeek], policy: Bidder, replications: range, ledger: SeasonLedger) -> None:
    """A user's policy that learns across its rows would report figures that no single season can have."""
    if not is_isolated(policy):
        return
    alone = play_seasons(weeks, policy, replications[-1:])
    paid_alike = np.allclose(alone.payment[:, 0], ledger.payment[:, -1], rtol=1e-9, atol=0)
    if not paid_alike or (alone.successes[:, 0] != ledger.successes[:, -1]).any():
        raise PluginError(
            f"Season {replications[-1] + 1} of policy {policy.name} comes out differently when it is played alone. A "
            "policy must take its random numbers from view.uniform(), and treat each row on its own."
        )


def _lead_in(week: SeasonWeek, policy: Bidder, replications: range) -> View:
    """A view that holds the offers with which the lead-in ends, and nothing else of it."""
    seed = int(replication_keys(week.seed, _LEAD_IN, 1)[0]) >> 1
    earlier = replace(week, seed=seed)
    player = fresh_copy(policy)
    with sandbox_of(player):
        bidder = _WeekBidder(player, earlier, replications, None, None)
        last_offer = bidder.widened(_play_week(earlier, bidder, replications)).last_offer
    counts, money = np.zeros(last_offer.shape, np.int64), np.zeros(last_offer.shape)
    keys = replication_keys(seed, replications[0], len(replications))
    return View(0, counts, money, counts, keys, money, last_offer=last_offer)


def _play_week(week: SeasonWeek, bidder: "_WeekBidder", replications: range) -> View:
    """What the owner sees once the last slot has been played."""
    last_offer = bidder.earlier_offer[:, week.played]
    if week.engine == "mesa":
        from simulator.model import MarketModel  # Mesa takes a second to import

        model = MarketModel(week.market, bidder, week.seed, replications[0])
        model.owner.last_offer = last_offer[0].tolist()
        try:
            model.run_model()
        finally:
            model.release()
        return model.owner.view()
    keys = replication_keys(week.seed, replications[0], len(replications))
    campaigns = Campaigns(week.market, keys, week.engine)
    campaigns.last_offer = last_offer
    for _ in range(week.market.slots):
        campaigns.play(allowed_bids(bidder, campaigns.view(), week.market))
    return campaigns.view()


class _WeekBidder:
    """Stands between the engine, which knows one week at the played locations, and the player, who knows them all."""

    planned_sheet = None

    def __init__(
        self,
        player: Bidder,
        week: SeasonWeek,
        replications: range,
        last_view: View | None,
        observer: Callable[[View], None] | None,
    ) -> None:
        """`last_view` is the player's at the end of the week before."""
        self.name, self.market = player.name, week.market
        self._player, self._week, self._last_view, self._observer = player, week, last_view, observer
        self._keys = replication_keys(week.seed, replications[0], len(replications))
        no_offers = np.zeros((len(replications), week.belief.locations))
        self.earlier_offer = no_offers if last_view is None else last_view.last_offer

    def bids(self, view: View) -> Floats:
        widened = self.widened(view)
        if self._observer:
            self._observer(widened)
        answer = checked_bids(self._player, widened)
        # A believed `max_bid` may lie above the true one.
        return np.asarray(np.minimum(answer[:, self._week.played], self.market.max_bid[view.slot]))

    def widened(self, view: View) -> View:
        """The engine's view as the player gets it. A skipped location owes nothing, so its slots count as successes."""
        successes = self._everywhere(view.successes, view.slot)
        spent = self._everywhere(view.spent, 0.0)
        last_offer = self._everywhere(view.last_offer, self.earlier_offer)
        if view.slot == 0 and (last := self._last_view):
            return View(0, successes, spent, last.accepted, self._keys, last.bids, last.known, last_offer)
        accepted = self._everywhere(view.accepted, 0)
        bids = self._everywhere(view.bids, 0.0)
        known = self._everywhere(view.known, view.slot == 0)
        return View(view.slot, successes, spent, accepted, self._keys, bids, known, last_offer)

    def _everywhere(self, values: NDArray[Any], where_skipped: ArrayLike) -> NDArray[Any]:
        widened = np.full((len(values), self._week.belief.locations), where_skipped, values.dtype)
        widened[:, self._week.played] = values
        return widened

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """A model copies its policy so as to start afresh, and here the player must go on."""
        return self


def _block_width(weeks: Sequence[SeasonWeek], policy: Bidder) -> int:
    if any(week.engine == "mesa" for week in weeks):
        return 1
    return min(_MOST_SIDE_BY_SIDE, most_side_by_side(policy))
