"""`review`: the books against a log's own arithmetic, the quotes against what was known, and the learnt market."""

import json
import shutil
from dataclasses import asdict, replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

from analysis import Campaign, Results, Review, review
from analysis.estimates.learnt_market import learnt_market
from analysis.report import review_words
from analysis.studies.log_lessons import Lessons
from policies.evaluation.exact import exact_figures
from policies.turnout.state_space import FIRST_KNOT, FIRST_TERM
from scenarios import load_scenario
from simulator import InputError
from tests.browser import chromium_page

NAMES = ["North", "=South <b>"]
# Six slots a week, of which four must succeed. 1 November, in the fourth week, is a holiday in Bavaria.
SEASON = f"""\
[campaign]
locations = {json.dumps(NAMES)}
required = 3
calendar = {{ from = 2025-10-10, to = 2025-10-12, hours = "8-10" }}
repeat = true
holidays = "DE-BY"

[guarantee]
kind = "soft"
alpha = 0.6
beta = 0.9

[response]
max_bid = 4
"""
PASSING = np.outer([1, 2, 1, 2, 0.5, 1], [20, 40])


@pytest.fixture(autouse=True)
def _season(crowdbid, monkeypatch):
    Path("season.toml").write_text(SEASON)
    monkeypatch.setattr("analysis.studies.quotes._SECONDS", 0.02)


def write_log(cells, name="log.csv"):
    """`cells` maps a week, from 0, to its slots, each with a (bid, accepted) for each location."""
    rows = [
        (date(2025, 10, 10) + timedelta(7 * week + slot // 2), f"{8 + slot % 2}:00", location, *cell)
        for week, slots in cells.items()
        for slot, row in enumerate(slots)
        for location, cell in zip(NAMES, row, strict=True)
    ]
    pd.DataFrame(rows, columns=["date", "hour", "location", "bid", "accepted"]).to_csv(name, index=False)


def true_turnout(bids):
    return PASSING * (1 - np.exp(-bids))


def random_weeks(count, seed=1):
    """Of a policy that is none of ours."""
    random = np.random.default_rng(seed)
    bids = random.uniform(0.1, 1.5, (count, 6, 2)).round(2)
    cells = np.stack([bids, random.poisson(true_turnout(bids))], axis=-1)
    return dict(enumerate(cells.tolist()))


def followed(overrides=None):
    """The campaign after log.csv, what that has taught, and the week that comes next."""
    campaign = Campaign(load_scenario("season.toml", overrides))
    campaign.follow("log.csv")
    lessons = Lessons(campaign.told_weeks[0].point)
    for week in campaign.told_weeks:
        lessons.take_in(week)
    return campaign, lessons, campaign.scenario.point().in_week(campaign.week - 1)


def reviewed(overrides=None, out="out", **keywords):
    return review(load_scenario("season.toml", overrides), "log.csv", out, **{"report": False, **keywords})


FULL, SHORT, LATE, NONE = (1, 5), (2, 2), (0.5, "?"), (0, 0)
MIXED = {
    0: [(FULL, FULL)] * 3 + [(FULL, SHORT), (NONE, SHORT), (NONE, SHORT)],
    2: [(FULL, FULL)] * 3 + [(LATE, LATE), (SHORT, FULL), (SHORT, SHORT)],
    3: [(SHORT, FULL)] * 3,
}


@pytest.mark.parametrize(
    ("terms", "payments"),
    [
        ({}, [12, 9, 10.5, 13.5, 0, 9]),
        ({"pay": "always", "fee": 0.5, "sees": "hired"}, [18, 31.5, 27.75, 26.25, 18, 13.5]),
        ({"budget": 22, "max_change": 0.5, "step": 0.5}, [12, 9, 10.5, 13.5, 0, 9]),
    ],
)
def test_the_books_are_the_logs_own_arithmetic(terms, payments):
    write_log(MIXED)
    done = reviewed({"terms": terms})
    weeks = pd.read_csv("out/weeks.csv")
    assert list(weeks)[:6] == ["start", "location", "successes", "quota", "met", "payment"]
    assert weeks["start"].tolist() == ["2025-10-10"] * 2 + ["2025-10-24"] * 2 + ["2025-10-31"] * 2
    assert (weeks["location"][1], done.weeks["location"][1]) == ("'=South <b>", NAMES[1])
    assert weeks["successes"].tolist() == [4, 3, 3, 4, 0, 3]
    assert weeks["status"].tolist() == ["met", "missed", "unclear", "met", "missed", "open"]
    assert weeks["met"].fillna(-1).tolist() == [1, 0, 0, 1, 0, -1]
    assert weeks["payment"].tolist() == pytest.approx(payments)
    assert done.missed["reason"].value_counts().to_dict() == {"too few": 9, "no offer": 2, "not known": 2}
    late = done.missed.query("reason == 'not known'")
    assert late[["date", "hour"]].to_numpy().tolist() == [["2025-10-25", "09:00-10:00"]] * 2
    assert late["accepted"].isna().all()
    assert ("was passed in 1 week" in review_words.spending(done)) == ("budget" in terms)
    market = load_scenario("out/next-week.toml").point().market
    assert market.terms == load_scenario("season.toml", {"terms": terms}).point().market.terms


def test_the_verdict_weighs_the_misses_against_the_target():
    write_log(MIXED)
    done = reviewed()
    assert review_words.headline(done) == "2 of 4 quotas were met so far"
    assert binom.cdf(2, 4, 0.9) == pytest.approx(0.0523)
    assert "5.2%" in review_words.delivery(done)
    assert review_words.verdict(done) == "unclear"
    assert review_words.verdict(reviewed({"guarantee.beta": 0.95}, "strict")) == "missed"
    together = reviewed({"guarantee.scope": "all"}, "together")
    assert review_words.tally(together) == review_words.Tally(met=0, missed=2, unclear=1, open=0)


def test_a_quote_uses_nothing_of_its_own_week_or_later():
    weeks = random_weeks(3)
    write_log({0: weeks[0], 1: weeks[1]})
    earlier = reviewed()
    write_log(weeks)
    later = reviewed(out="later")
    write_log(weeks | {2: [(SHORT, SHORT)] * 3})
    other = reviewed(out="other")
    assert later.weeks["quoted"].isna().tolist() == [True] * 2 + [False] * 4
    assert later.weeks["quoted"][2:].tolist() == [*earlier.weeks["quoted"][2:], *earlier.quote["quoted"]]
    assert other.weeks["quoted"][2:].tolist() == later.weeks["quoted"][2:].tolist()
    assert other.manifest["next_week"]["quoted"] > 1.1 * later.manifest["next_week"]["quoted"]
    assert 0 < other.totals["quoted_so_far"][2] < other.totals["quoted"][2]


def test_the_filter_is_onlines_own_and_simulated_weeks_start_from_all_that_it_has_learnt():
    weeks = random_weeks(3)
    weeks[1][2] = (LATE, LATE)
    write_log(weeks)
    campaign, lessons, coming = followed()
    online, five_rows = lessons.outlook(coming).online, campaign.told_weeks[0].states[0].view(np.zeros(5, np.uint64))
    assert online.bids(five_rows) == pytest.approx(np.tile(campaign.bids(), (5, 1)))
    for part, its in zip(online.learnt().belief, campaign._follower.player.learnt().belief, strict=True):
        assert (part == its).all()
    assert [offers.size for offers in lessons.offers] == [17, 17]


@pytest.mark.parametrize(("counts", "has_fallen"), [((20, 10, 5), True), ((5, 10, 20), False)])
def test_a_fall_below_the_weeks_that_taught_is_put_halfway_back_and_a_rise_is_kept(counts, has_fallen):
    first, second, third = ((1, count) for count in counts)
    weeks = [[(first, LATE)] * 6, [(second, second)] * 6, [(third, third)] * 6]
    beliefs = []
    for count in (1, 2, 3):
        write_log(dict(enumerate(weeks[:count])))
        _, lessons, coming = followed()
        outlook = lessons.outlook(coming)
        beliefs.append(outlook.online.learnt().turnout(coming.market, np.ones(2))[0][0, :, 0])
    north, south = np.transpose(beliefs)
    halfway = np.array([north[-1] + north.mean(), south[-1] + south[1:].mean()]) / 2
    assert (np.abs(halfway - beliefs[-1]) > 0.05).all()
    expected = halfway if has_fallen else beliefs[-1]
    assert outlook.learnt.turnout(coming.market, np.ones(2))[0][0, :, 0] == pytest.approx(expected, abs=0.005)


def test_each_slot_recovers_on_its_own_by_its_turnout_at_the_earlier_offer():
    write_log(random_weeks(1))
    _, lessons, coming = followed()
    now, offers = lessons.outlook(coming).learnt, np.array([0.3, 1.5])
    earlier = now.belief.mean.copy()
    earlier[..., FIRST_KNOT:FIRST_TERM] *= 1.3
    earlier[..., FIRST_TERM::2] += 0.5
    earlier[..., FIRST_TERM + 1 :: 2] -= 0.5
    then = replace(now, belief=now.belief._replace(mean=earlier))
    recovered = now.recovered(earlier[np.newaxis], offers[np.newaxis], 0.25)
    last, before, after = (each.turnout(coming.market, offers)[0] for each in (now, then, recovered))
    assert (before > last).mean() == 0.5
    assert after == pytest.approx(np.maximum(last, 0.75 * last + 0.25 * before))


@pytest.mark.parametrize("max_bid", [4, [2, 4], [[2, 4]] * 3 + [[3, 4]] * 3])
def test_the_files_hold_the_very_market_that_was_quoted(max_bid):
    write_log(random_weeks(3))
    given = {"response.max_bid": max_bid, "campaign.required": [[2, 3]] * 5 + [[0, 4]], "guarantee.alpha": [0.5, 0.6]}
    reviewed(given)
    _, lessons, coming = followed(given)
    learnt = learnt_market(lessons.outlook(coming).learnt, coming.market)
    written = load_scenario("out/next-week.toml").point().market
    assert written.calendar.holidays == {date(2025, 11, 1)}
    for part in ("curve", "crowd", "uncertainty", "calendar", "guarantee"):
        np.testing.assert_equal(asdict(getattr(written, part)), asdict(getattr(learnt, part)), part)
    assert np.array_equal(written.required, learnt.required)


@pytest.mark.slow
def test_the_learnt_market_is_the_true_one_and_its_quote_is_what_online_then_pays(monkeypatch):
    monkeypatch.setattr("analysis.studies.quotes._SECONDS", 0.005)
    plain = {"campaign.holidays": [date(2020, 1, 1)]}
    campaign, random, weeks = Campaign(load_scenario("season.toml", plain)), np.random.default_rng(2), random_weeks(30)
    for week in range(60):
        for slot in range(6):
            if week >= 30:
                bids = np.tile(campaign.bids(), (6, 1))
                weeks.setdefault(week, []).append(
                    list(zip(bids[0], random.poisson(true_turnout(bids)[slot]), strict=True))
                )
            bids, accepted = np.transpose(weeks[week][slot])
            campaign.tell(accepted, bids)
    write_log(weeks)
    done = reviewed(plain)
    market = load_scenario("out/next-week.toml").point().market
    bids = np.full((6, 2), 0.4)
    turnout = market.crowd.size * market.crowd.presence * market.curve.accept(bids)
    errors = np.log(turnout / true_turnout(bids))
    assert (np.abs(errors) < 3 * np.hypot(market.uncertainty.drift, market.uncertainty.noise)).all()
    assert abs(errors.mean()) < 0.15
    online = done.totals[30:]
    assert online["quoted"].sum() == pytest.approx(online["payment"].sum(), rel=0.15)
    north = done.curve.query("location == 'North' and 0.2 < bid < 1.4")
    shape = -np.expm1(-north["bid"]) / -np.expm1(-done.pattern["bid"][0])
    assert (north["multiple"] / shape).between(0.8, 1.25).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    "text",
    [
        'include = ["out/response.toml", "out/crowd.toml"]\n' + SEASON.replace("max_bid = 4", "max_bid = 3"),
        'include = ["season.toml", "out/response.toml", "out/crowd.toml"]',
        'include = ["out/crowd.toml", "out/response.toml"]\ncampaign.required = 3\n' + SEASON[SEASON.index("[guar") :],
    ],
    ids=["in the planner's scenario", "after it", "as a fit"],
)
def test_a_scenario_that_includes_the_market_can_be_run(crowdbid, text):
    write_log(random_weeks(4))
    reviewed()
    Path("quote.toml").write_text(text)
    assert crowdbid("quote.toml", "--policy", "max-bid", "--no-report", "--workers", 1, "--out", "run").status == 0
    highest = 3 if "max_bid = 3" in text else 4
    assert Results("run").summary["payment"][0] == pytest.approx(12 * 3 * highest, rel=0.05)


@pytest.mark.slow
def test_afford_takes_the_market(crowdbid):
    write_log(random_weeks(4))
    reviewed()
    flags = "--budget", 40, "--replications", 300, "--workers", 1, "--no-report", "--out", "within"
    assert crowdbid("afford", "out/next-week.toml", *flags).status == 0
    assert 0 < Results("within").summary["payment_p95"][0] <= 40


def test_a_scenario_with_data_quotes_its_own_policy_on_its_own_market_at_first(monkeypatch):
    monkeypatch.setattr("analysis.studies.quotes._SECONDS", 1)
    Path("log.csv").write_text("slot,location,bid,accepted\n1,North,0.5,4\n1,South,1,?\n")
    scenario = load_scenario("small.toml", policies=["optimal"])
    done = review(scenario, "log.csv", "out", report=False)
    point = scenario.point()
    exact = exact_figures(point.market, point.policy("optimal"))
    assert done.weeks["quoted"].tolist() == pytest.approx(exact.payments, rel=0.03)
    assert (done.manifest["policy"], done.totals["quoted_from"][0]) == ("optimal", "scenario")
    assert done.weeks["start"].tolist() == ["", ""]
    assert "No offer has a known count at 'South'" in " ".join(done.manifest["learning_warnings"]).replace('"', "'")


def test_what_the_log_cannot_show_is_not_quoted():
    write_log({0: [(FULL, LATE)] * 6})
    done = reviewed()
    assert done.quote["quoted"].isna().tolist() == [False, True]
    assert done.manifest["next_week"]["quoted"] is None
    assert "hardly varied" in done.manifest["learning_warnings"][1]
    write_log({0: [(FULL, FULL)] * 5})
    assert reviewed(out="early").quote["quoted"].isna().all()


def test_a_hard_guarantee_needs_every_slot_and_is_quoted_for_a_named_policy():
    write_log({0: [(FULL, FULL)] * 6, 1: [(FULL, FULL), (FULL, SHORT)]})
    hard = {"guarantee": {"kind": "hard", "epsilon": 0.1}}
    done = reviewed(hard)
    assert done.weeks["status"].tolist() == ["met", "met", "open", "missed"]
    assert (done.manifest["policy"], review_words.headline(done)) == (None, "Every quota was met in 1 of 2 weeks")
    assert load_scenario("out/next-week.toml").point().market.guarantee.epsilon == 0.1
    assert reviewed(hard, "named", policy="max-bid").quote["quoted"].between(60, 72).all()


def test_a_campaign_that_does_not_repeat_is_learnt_for_the_first_free_week():
    write_log({0: [(FULL, FULL)] * 6, 1: [(FULL, FULL)] * 2})
    calendar = {"from": "2025-10-10", "to": "2025-10-19", "hours": "8-10", "days": "fri-sun"}
    done = reviewed({"campaign.repeat": False, "campaign.calendar": calendar})
    assert done.weeks[["successes", "quota", "status"]].to_numpy().tolist() == [[8, 8, "met"]] * 2
    assert done.manifest["next_week"]["start"] == "2025-10-24"


def test_nothing_of_the_users_is_lost(crowdbid):
    command = "review", "season.toml", "--no-report", "--log"
    write_log({})
    assert "nothing to review" in crowdbid(*command, "log.csv", "--out", "out").err
    assert not Path("out").exists()
    write_log(random_weeks(1), "weeks.csv")
    assert "weeks.csv is an input" in crowdbid(*command, "weeks.csv", "--out", ".", "--overwrite").err
    assert crowdbid(*command, "weeks.csv", "--out", "out").status == 0
    write_log(random_weeks(2), "weeks.csv")
    assert "--overwrite" in crowdbid(*command, "weeks.csv", "--out", "out").err
    assert "is quoted at" in crowdbid(*command, "weeks.csv", "--out", "out", "--overwrite").sentences
    with pytest.raises(InputError, match=r"analysis\.Review"):
        Results("out")
    Path("out/weeks.csv").write_text("start\n")
    with pytest.raises(InputError, match="cut short"):
        Review("out")


@pytest.mark.slow
def test_the_page_is_redrawn_from_the_folder_and_fits_a_phone(crowdbid):
    write_log(MIXED)
    assert crowdbid("review", "season.toml", "--log", "log.csv", "--out", "out").status == 0
    shutil.copytree("out", "copy")
    for name in ("copy/report.html", "log.csv", "season.toml"):
        Path(name).unlink()
    assert crowdbid("report", "copy").status == 0
    assert Path("copy/report.html").read_bytes() == Path("out/report.html").read_bytes()
    assert Path("copy/crowd.toml").exists()
    with chromium_page(width=360) as page:
        page.goto(Path("copy/report.html").resolve().as_uri())
        assert page.locator("script, b").count() == 0
        assert page.locator("figure").count() == 4
        assert NAMES[1] in page.inner_text("#late-counts")
        assert page.locator("#weeks tbody tr").count() == 6
        assert page.evaluate("document.documentElement.scrollWidth") <= 360


@pytest.mark.slow
def test_a_log_of_one_slot_without_a_calendar_or_a_count_has_a_page(crowdbid):
    Path("log.csv").write_text("slot,location,bid,accepted\n1,North,0,?\n1,South,0,?\n")
    assert crowdbid("review", "small.toml", "--policy", "max-bid", "--log", "log.csv", "--out", "out").status == 0
    assert "The outcome is not settled yet" in Path("out/report.html").read_text(encoding="utf-8")
