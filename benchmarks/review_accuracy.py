"""How well `review` quotes the weeks of real counts from the ninth on, each from the log that `online` has made so far.

It takes the arguments of `crowdbid backtest --history 0`. docs/review.md has the command and the figures.
"""

from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import typer

from analysis import Campaign
from analysis.commands.crowd_flags import with_crowd_flags
from analysis.estimates.learnt_market import learnt_market
from analysis.storage.review_folder import PERCENTILES
from analysis.studies.log_lessons import Lessons
from analysis.studies.past_weeks import past_weeks
from policies.catalogue import plan_policy
from policies.steady import Steady
from policies.turnout.state_space import SUNDAY
from scenarios import load_scenario
from scenarios.reading.times import EPOCH
from scenarios.scenario import read_scenario
from simulator.engines import simulate
from simulator.seasons import play_seasons

WEEKS_BEFORE = 8  # on the calendar. A later week that lacks a location's counts is passed over.
SEASONS_WITH_LATER_WEEKS = 3
CLOSE = 0.15  # a week's median error
SEASONS_WITH_STEADY, REPLICATIONS = 2, 400  # its plan takes seconds
REPLAYS = 16  # of each logged week


@with_crowd_flags(counts_only=True)
def main(scenario: Path, counts: Path, seasons: int = 24, *, request, options) -> None:
    (job,) = past_weeks(read_scenario(scenario, policies=["online"]), counts, request, options).seasons
    views = []
    ledger = play_seasons(job.weeks, job.policy, range(seasons), views.append)
    whole_weeks = {
        week.belief.calendar.dates[0]: (week, payments)
        for week, payments in zip(job.weeks, ledger.payment, strict=True)
        if len(week.played) == week.belief.locations
    }
    ninth_week = EPOCH + timedelta(days=request.window.first_day, weeks=WEEKS_BEFORE)
    days = [day for day in whole_weeks if day >= ninth_week]
    rows = []
    for season in range(seasons):
        log = log_of(job.weeks, views, season)
        quoted_days = days if season < SEASONS_WITH_LATER_WEEKS else days[:1]
        for day, quote, learnt, online in quotes_of(without_data(job.weeks, seed=season), log, quoted_days):
            week, payments = whole_weeks[day]
            low, high = np.percentile(quote.payments, PERCENTILES, axis=0)
            columns = {"season": season, "day": day, "quoted": quote.payments.mean(axis=0), "low": low, "high": high}
            columns |= {
                "paid": payments[season],
                "curve_error": curve_errors(learnt, job.truth, log[log["date"] < day]),
            }
            if day == days[0]:
                logged = [each.market for start, (each, _) in whole_weeks.items() if start < day]
                columns["replayed"] = replayed_payment(online, logged, week.market, season)
            if day == days[0] and season < SEASONS_WITH_STEADY:
                columns |= steady_columns(learnt, week.market, season)
            rows.append(pd.DataFrame(columns))
    rows = pd.concat(rows)
    show(f"The week from {days[0]}", rows[rows["day"] == days[0]], is_ninth=True)
    show(f"All {len(days)} weeks from then on", rows[rows["season"] < SEASONS_WITH_LATER_WEEKS], is_ninth=False)


def quotes_of(scenario, log, days):
    """Before the week that begins on each of these days: `review`'s quote and market, and `online` as it stands."""
    campaign = Campaign(scenario)
    with TemporaryDirectory() as folder:
        log.to_csv(Path(folder, "log.csv"), index=False)
        campaign.follow(Path(folder, "log.csv"))
    lessons = Lessons(campaign.told_weeks[0].point)
    for week in campaign.told_weeks:
        point = week.point
        day = point.market.calendar.dates[0]
        if day in days:
            outlook = lessons.outlook(point)
            yield day, lessons.quote(point, None), learnt_market(outlook.learnt, point.market), outlook.online
        if day == days[-1]:
            return
        lessons.take_in(week)


def replayed_payment(online, logged, truth, seed):
    """A yardstick that has nothing to learn: the mean payment on the true curve and the true counts of logged weeks.

    Weeks with a holiday are left out. A holiday of the quoted week, `truth`, takes the logged week's Sunday.
    """
    dates = truth.calendar.dates
    weekdays = np.array([day.weekday() for day in dates])
    is_holiday = np.array([day in truth.calendar.holidays for day in dates])
    payments = []
    for market in logged:
        if market.calendar.holidays.isdisjoint(market.calendar.dates):
            passing = market.crowd.passing.copy()
            sunday = passing[weekdays == SUNDAY]
            passing[is_holiday] = np.resize(sunday, passing[is_holiday].shape)
            again = replace(truth, crowd=replace(market.crowd, passing=passing))
            payments.append(simulate(again, online, REPLAYS, seed=seed, engine="counts").payment)
    return np.mean(payments, axis=(0, 1))


def steady_columns(learnt, truth, seed):
    steady = plan_policy(Steady, learnt, seed, {})
    planned, played = (simulate(market, steady, REPLICATIONS, engine="counts") for market in (learnt, truth))
    return {
        "steady_quoted": planned.payment.mean(axis=0),
        "steady_paid": played.payment.mean(axis=0),
        "steady_met": played.quotas_met(truth).mean(axis=0),
    }


def log_of(weeks, views, season):
    """The view of a slot holds the bids and counts of the slot before."""
    rows, after = [], iter(views[1:])
    for market in (week.belief for week in weeks):
        for slot, view in zip(range(market.slots), after, strict=False):
            when = market.calendar.dates[slot], market.calendar.hours(slot)
            cells = zip(
                market.location_names, view.bids[season], view.accepted[season], view.known[season], strict=True
            )
            rows += [(*when, name, bid, count if known else "?") for name, bid, count, known in cells]
    return pd.DataFrame(rows, columns=["date", "hour", "location", "bid", "accepted"])


def without_data(weeks, seed):
    """The scenario of a planner who knows neither curve nor crowd."""
    market = weeks[0].belief
    calendar, guarantee = market.calendar, market.guarantee
    hours = f"{calendar.start_time(0)}-{calendar.end_time(-1)}"
    campaign = {
        "locations": list(market.location_names),
        "required": market.required,
        "calendar": {"from": calendar.dates[0], "to": calendar.dates[-1], "hours": hours},
        "repeat": True,
    }
    if holidays := sorted(day for week in weeks for day in week.belief.calendar.holidays):
        campaign["holidays"] = holidays
    soft = {"kind": "soft", "alpha": guarantee.alpha, "beta": guarantee.beta}
    return load_scenario({"campaign": campaign, "guarantee": soft, "response": {"max_bid": market.max_bid}}, seed=seed)


def curve_errors(learnt, truth, log):
    """At each location, the largest relative error over the middle half of its offers, after the best single factor."""
    errors = []
    for location, name in enumerate(truth.location_names):
        offers = log.loc[(log["location"] == name) & (log["bid"] > 0), "bid"]
        bids = np.geomspace(*np.percentile(offers, [25, 75]), 50)
        ratios = learnt.curve[0, location].accept(bids) / truth.curve[0, location].accept(bids)
        errors.append(np.sqrt(ratios.max() / ratios.min()) - 1)
    return errors


def show(title, rows, is_ninth):
    print(title)
    totals = rows.groupby(["season", "day"]).sum(min_count=1)
    pairs = {"the quote against what online paid": ("quoted", "paid")}
    if is_ninth:
        pairs["the logged weeks, replayed, against what online paid"] = ("replayed", "paid")
        pairs["steady's quote against what steady paid"] = ("steady_quoted", "steady_paid")
        pairs["steady's quote against the quote"] = ("steady_quoted", "quoted")
        print(f"  steady met the quota in {rows['steady_met'].mean():.3f}")
    for label, (quote, outcome) in pairs.items():
        each, together = (table[quote] / table[outcome] - 1 for table in (rows, totals))
        print(
            f"  {label}: median error {each.abs().median():.1%} at a location and {together.abs().median():.1%} in "
            f"all; median of the signed error {each.median():+.1%}"
        )
    print(f"  the sum of the quotes against that of the payments: {rows['quoted'].sum() / rows['paid'].sum() - 1:+.1%}")
    print(f"  online's payment lay in the quoted range in {rows['paid'].between(rows['low'], rows['high']).mean():.0%}")
    if not is_ninth:
        by_week = (rows["quoted"] / rows["paid"] - 1).abs().groupby(rows["day"]).median()
        print(f"  weeks with a median error of at most {CLOSE:.0%}: {(by_week <= CLOSE).sum()}")
    errors = rows["curve_error"]
    print(f"  the curve's error: median {errors.median():.1%}, largest {errors.max():.1%}")


if __name__ == "__main__":
    typer.run(main)
