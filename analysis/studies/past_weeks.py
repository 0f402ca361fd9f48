"""A backtest's weeks. The true market is what was counted, and the owner believes the forecast, if there is one.

Most policies are planned anew for each week, which is then a point of a run. One that remembers plays them as a season.
Locations always stand in the scenario's order, since its lists go by that.
"""

from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from analysis.estimates.delivery import HINDSIGHT
from analysis.running.season_work import SeasonJob
from analysis.studies import backtest_scenario
from policies.catalogue import BUILT_IN
from scenarios.fitting.places import UnknownLocationError
from scenarios.fitting.request import CrowdRequest
from scenarios.fitting.weeks import Week, Weeks, read_weeks
from scenarios.lineup import PolicySpec
from scenarios.reading import ReadOptions
from scenarios.scenario import Point, Scenario
from simulator.draws import replication_keys
from simulator.engines import search_engine, searching_on
from simulator.errors import InputError
from simulator.market import Crowd, Market, Uncertainty
from simulator.market.curves import BlendedCurve, Curve
from simulator.market.guarantees import SoftGuarantee
from simulator.seasons import SeasonWeek
from simulator.spelling import spelled


@dataclass(frozen=True)
class PastWeeks:
    points: list[Point]  # each with its first day as `values["start"]`, and the policies that are in no season
    seasons: list[SeasonJob]
    whole: Point  # the scenario at all its locations, without a crowd
    places: list[str]
    positions: list[int]  # where each place stands among the scenario's locations
    skipped: list[tuple[date, str, str]]  # the week, the place and the reason
    notes: list[str]
    warnings: list[str]
    counts: bytes


def past_weeks(scenario: Scenario, counts: Path, request: CrowdRequest, options: ReadOptions) -> PastWeeks:
    """`scenario` is as it was read: it need have no slots, locations or crowd."""
    if scenario.sweep.axes:
        scenario.sweep.axes[0].refuse(
            f"makes a sweep, and a backtest takes one scenario. Fix that key with {spelled('--set')}."
        )
    span = _read_span(scenario, counts, backtest_scenario.with_own_holidays(scenario, request), options)
    weeks = [span.week(start) for start in span.starts]
    skipped = [(week.start, place, reason) for week in weeks for place, reason in week.skipped.items()]
    skipped += [(span.left_over, place, "the week is not whole") for place in span.places if span.left_over]
    played = [week for week in weeks if week.kept]
    if not played:
        raise InputError(f"No week of {counts} can be played. In the first, at {skipped[0][1]}: {skipped[0][2]}.")

    whole, positions = backtest_scenario.one_week(scenario, span.places, span.slots, bool(request.history))
    backtest_scenario.check_alignment(scenario, whole, played[0].calendar)
    warnings = list(span.warnings)
    if memory := backtest_scenario.memory_keys(scenario):
        warnings.append(f"Counts do not say who passed, so the backtest leaves out {', '.join(memory)}.")

    markets = [_WeekMarkets(whole, positions, week, request.share) for week in played]
    seasons = [job for spec in whole.lineup for job in _seasons_of(spec, markets)]
    in_seasons = {job.name for job in seasons}
    weekly = [spec for spec in whole.lineup if spec.name not in in_seasons]
    points = [week.point(index, weekly) for index, week in enumerate(markets)]
    if not request.history:
        for spec in weekly:  # one that needs what it is not told is refused now, before a folder is begun
            points[0].policy(spec.name)
    return PastWeeks(points, seasons, whole, span.places, positions, skipped, span.notes, warnings, span.data)


def _read_span(scenario: Scenario, counts: Path, request: CrowdRequest, options: ReadOptions) -> Weeks:
    names = backtest_scenario.own_locations(scenario)
    if not names or request.places.names or request.places.busiest:
        return read_weeks(counts, request, options)
    try:
        return read_weeks(counts, replace(request, places=replace(request.places, names=tuple(names))), options)
    except UnknownLocationError as error:
        raise InputError(
            f"{error} Without {spelled('--places')}, the places are the scenario's campaign.locations."
        ) from None


class _WeekMarkets:
    """One week's truth and beliefs. Locations are given by their positions in the scenario."""

    def __init__(self, whole: Point, positions: list[int], week: Week, share: float) -> None:
        self.whole, self.positions, self._week = whole, positions, week
        counted = [positions[place] for place in week.kept]
        self.kept = sorted(counted)
        passing = np.rint(week.counts[:, np.argsort(counted)]).astype(np.int64)
        size = np.maximum(passing.max(axis=0), 1)
        crowd = Crowd(size, np.full(passing.shape, share), whole.market.crowd.herding, passing=passing)
        self.market = replace(self.only(whole.market, self.kept), crowd=crowd, uncertainty=None)
        # By the date, so that weeks share no draws, and a week's draws do not depend on the span around it.
        self.seed = int(replication_keys(whole.run.seed, week.start.toordinal(), 1)[0]) >> 1
        with searching_on(whole.run.engine):
            self.engine = search_engine(self.market) if whole.run.engine == "auto" else whole.run.engine

    def point(self, index: int, lineup: list[PolicySpec]) -> Point:
        # The exact optimisers would run into a budget or `max_change`, and miss the guarantee.
        soft, hard = ("steady", "tuned") if self.market.terms.links_slots else ("adaptive", "optimal")
        benchmark = BUILT_IN[soft if self.market.guarantee.kind == "soft" else hard]
        hindsight = PolicySpec(HINDSIGHT, benchmark, {}, clairvoyant=True)
        return replace(
            self.whole,
            index=index,
            values={"start": str(self._week.start)},
            market=self.market,
            belief=self._belief(self.kept),
            fitted_curve=None,
            lineup=[*(backtest_scenario.at_locations(spec, self.kept) for spec in lineup), hindsight],
            run=self.whole.run.model_copy(update={"seed": self.seed, "engine": self.engine}),
        )

    def in_season(self, locations: list[int]) -> SeasonWeek:
        played = [locations.index(location) for location in self.kept]
        return SeasonWeek(self.market, self._belief(locations), played, self.seed, self.engine)

    def _belief(self, locations: list[int]) -> Market:
        believed = self.only(self.whole.belief, locations)
        if self._week.forecast is None:
            return believed.without_data(f"{spelled('--history', 0)} tells policies neither curve nor crowd")
        # A location that has no counts is never played, so any forecast may stand in for its own.
        places = [self.positions.index(each) if each in self.positions else 0 for each in locations]
        forecast = self._week.forecast.at(places)
        nothing = np.zeros(len(locations))
        spreads: dict[str, Any] = {
            key: nothing + forecast.uncertainty.get(key, 0.0) for key in ("swing", "noise", "drift")
        }
        price = nothing if believed.uncertainty is None else believed.uncertainty.price[locations]
        uncertainty = Uncertainty(**forecast.uncertainty | spreads, price=price)
        return replace(
            believed,
            crowd=Crowd(forecast.size, forecast.presence, believed.crowd.herding),
            uncertainty=uncertainty if uncertainty.moves_presence or uncertainty.moves_price else None,
        )

    def only(self, market: Market, locations: list[int]) -> Market:
        """All but the crowd and its uncertainty, in this week at some of the locations."""
        guarantee = market.guarantee
        if isinstance(guarantee, SoftGuarantee):
            guarantee = replace(guarantee, alpha=guarantee.alpha[locations])
        return replace(
            market,
            location_names=tuple(market.location_names[location] for location in locations),
            required=np.ascontiguousarray(market.required[:, locations]),
            curve=_curve_of_passers_by(market)[:, locations],
            crowd=replace(market.crowd, groups=()),
            guarantee=guarantee,
            calendar=self._week.calendar,
            repeats=True,
        )


def _curve_of_passers_by(market: Market) -> Curve:
    """Counts do not say who passed, so each passer-by is of a group with the chance that is its share."""
    groups = market.crowd.groups
    if not groups:
        return market.curve
    shares = tuple(np.broadcast_to(group.share, market.required.shape) for group in groups)
    return BlendedCurve(market.max_bid, market.curve, tuple(group.price for group in groups), shares)


def _seasons_of(spec: PolicySpec, weeks: list[_WeekMarkets]) -> list[SeasonJob]:
    """One for a policy that remembers, and none for most others.

    One that must keep all the scenario's locations while some are skipped plays each week as a season of its own.
    """
    whole = weeks[0].whole
    everywhere = list(range(whole.market.locations))
    keeps_all = backtest_scenario.needs_all_locations(spec, len(everywhere))
    locations = everywhere if keeps_all else sorted(weeks[0].positions)

    def job(first: int, last: int) -> SeasonJob:
        season = [week.in_season(locations) for week in weeks[first : last + 1]]
        season[0] = replace(season[0], has_lead_in=first > 0 and season[0].market.links_weeks)
        point = replace(weeks[first].point(first, []), belief=season[0].belief, lineup=[spec])
        truth = weeks[first].only(whole.market, locations)
        return SeasonJob(spec.name, point.policy(spec.name), season, truth, first, whole.run.replications)

    if spec.kind.remembers:
        return [job(0, len(weeks) - 1)]
    if keeps_all and any(week.kept != everywhere for week in weeks):
        return [job(number, number) for number in range(len(weeks))]
    return []
