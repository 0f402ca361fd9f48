"""Go through a log week by week with `online`'s filter, and quote each week from the weeks before it."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from analysis.estimates.learnt_market import learnt_market
from analysis.storage.review_folder import FROM_LOG, FROM_SCENARIO
from analysis.studies.log_follower import Follower, WeekSoFar
from analysis.studies.quotes import Quote, simulated_quote
from analysis.studies.review_rows import logged_cells
from policies.base import Policy
from policies.evaluation.in_progress import CampaignState
from policies.online import Online
from policies.turnout.learnt import Learnt
from scenarios.scenario import Point
from simulator.arrays import Floats
from simulator.draws import replication_keys
from simulator.sandbox import fresh_copy

# The filter is made to predict the next hour, and so follows a spell of bad weather that will have passed in a week. A
# slot that has fallen below its average over these many weeks is therefore put halfway back. A rise is kept, since odd
# days are mostly quiet ones. That was chosen on seasons in Auckland, Dublin and Leeds.
_RECENT_WEEKS, _WEIGHT_OF_RECENT_WEEKS = 8, 0.5


@dataclass(frozen=True)
class Outlook:
    """What is known as a week begins."""

    online: Online  # ready for that week's first slot
    learnt: Learnt


class Lessons:
    """What the weeks that it has been shown have taught. `first` is the point of the first, and runs `online`."""

    def __init__(self, first: Point) -> None:
        self._follower = Follower(first.policy(Online.name))
        self._weeks: list[WeekSoFar] = []
        self.offers: list[Floats] = [np.empty(0)] * first.market.locations  # those with a known count, by location
        # Of each whole week: the belief's mean at its end, and each location's median offer.
        self._means: deque[Floats] = deque(maxlen=_RECENT_WEEKS)
        self._usual_offers: deque[list[float]] = deque(maxlen=_RECENT_WEEKS)

    @property
    def has_a_whole_week(self) -> bool:
        return bool(self._means)

    def untaught(self, point: Point) -> list[int]:
        """The locations that need people, and of which the log says nothing."""
        needs_people = point.market.required.max(axis=0) > 0
        return [location for location, offers in enumerate(self.offers) if needs_people[location] and not offers.size]

    def take_in(self, week: WeekSoFar) -> None:
        self._weeks.append(week)
        self._follower.bids_after(self._weeks)
        bids, accepted, known = logged_cells(week)
        teaches = known & (bids > 0)
        offers = list(map(np.extract, teaches.T, bids.T))
        self.offers = [np.append(earlier, new) for earlier, new in zip(self.offers, offers, strict=True)]
        slots = week.point.market.slots
        if len(bids) == slots:
            self._online.observe(bids[-1:], accepted[-1:], known[-1:])  # no slot of this week follows to show it these
            self._means.append(self._online.learnt().belief.mean.copy())
            # A week that taught little would only repeat the belief before it, which may be the first guess.
            self._usual_offers.append([float(np.median(each)) if 2 * each.size > slots else np.nan for each in offers])

    def outlook(self, point: Point) -> Outlook:
        """For a later week. The time until it begins, a pause included, adds to what is not known."""
        online: Online = fresh_copy(self._online)
        online.market = point.belief
        begun: Online = fresh_copy(online)
        begun.watch(CampaignState.initial(point.market).view(replication_keys(point.run.seed, 0, 1)))
        learnt = begun.learnt()
        if self.has_a_whole_week:
            learnt = learnt.recovered(np.array(self._means), np.array(self._usual_offers), _WEIGHT_OF_RECENT_WEEKS)
        return Outlook(online, learnt)

    def quote(self, point: Point, policy: Policy | None) -> Quote:
        """For a later week, and for `policy`, or else for `online` with all that it has learnt.

        Part of a week says little about the other days, so until a week is whole the market is the scenario's, on the
        fitted curve if its own is a cautious one.
        """
        outlook, market, seed = self.outlook(point), point.market, point.run.seed
        player = outlook.online if policy is None else policy
        if self.has_a_whole_week:
            return simulated_quote(learnt_market(outlook.learnt, market), player, seed, FROM_LOG, self.untaught(point))
        if market.has_curve and market.has_crowd:
            return simulated_quote(point.likely or market, player, seed, FROM_SCENARIO, [])
        return Quote.none(market)

    @property
    def _online(self) -> Online:
        assert isinstance(self._follower.player, Online)
        return self._follower.player
