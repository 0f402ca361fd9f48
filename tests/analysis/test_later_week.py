"""Under `terms.max_change`, a week that follows another starts from an earlier offer, whatever the policy."""

from pathlib import Path

import pytest

from analysis import run_scenario
from scenarios import load_scenario
from simulator.seasons import play_later_week
from tests.analysis.backtest_city import STARTS, backtest, rows_of, write_city

FALLING = """\
from policies import Policy

class Falling(Policy):
    weights = {weights}

    def bids(self, view):
        return 2.0 if view.slot == 0 else 0.1

class Remembering(Falling):
    remembers = True
"""
KEYS = {
    "campaign.locations": 1,
    "campaign.required": 2,
    "campaign.calendar": {"from": "2025-09-01", "to": "2025-09-01", "hours": "8-12"},
    "guarantee": {"kind": "soft", "alpha": 0.5, "beta": 0.9},
    "response": {"curve": "table", "bids": [0, 1.4, 1.5, 2], "accept": [0, 0, 1, 1]},
    "crowd.size": 5,
    "terms.max_change": 0.5,
    "run.replications": 50,
}


@pytest.mark.parametrize("engine", ["fast", "counts", "mesa"])
def test_a_run_that_repeats_says_what_a_later_week_delivers(tmp_path, engine):
    # All accept from 1.5 on. The first week posts 2, 1.5, 1 and 0.5, and the second 1, 0.5, 0.1 and 0.1.
    (tmp_path / "falling.py").write_text(FALLING.format(weights=1))
    keys = KEYS | {"run.policies": [f"{tmp_path}/falling.py:Falling"], "run.engine": engine}
    once, weekly = (
        run_scenario(load_scenario(keys | {"campaign.repeat": repeat}), report=False, keep=False).summary.iloc[0]
        for repeat in (False, True)
    )
    assert (once["robustness"], once["payment"]) == (weekly["robustness"], weekly["payment"]) == (1, 7)
    assert "later week" not in str(once["note"])
    assert "misses the guarantee: its robustness is 0.000" in weekly["note"]
    assert weekly["note"].endswith("a mean payment of 0.")


@pytest.mark.parametrize("name", ["steady", "tuned"])
def test_a_search_keeps_the_guarantee_in_later_weeks_where_the_campaign_repeats(name):
    """The crowd grows hour by hour, so a week ends on an offer too low for the next one's first hour."""
    keys = KEYS | {
        "guarantee": {"kind": "soft", "alpha": 1, "beta": 0.8},
        "response": {"curve": "power", "max_bid": 2, "exponent": 1},
        "crowd": {"size": 20, "presence": [[0.3], [0.5], [0.8], [1]]},
        "terms.max_change": 0.25,
    }
    count, robustness = 10_000, {}
    for repeat in (False, True):
        point = load_scenario(keys | {"campaign.repeat": repeat}, policies=[name]).point()
        later = play_later_week(point.market, point.policy(name), range(count), seed=5, engine="counts")
        robustness[repeat] = (later.successes >= point.market.quota).mean()
    error = (0.8 * 0.2 / count) ** 0.5
    assert robustness[False] < 0.8 - 4 * error < robustness[True]


@pytest.mark.slow
@pytest.mark.parametrize("weights", [1, [1, 1, 1]], ids=["as weeks of a run", "as seasons of one week"])
def test_a_backtest_holds_a_policy_to_its_last_offer_whether_or_not_it_remembers(crowdbid, weights):
    write_city()
    Path("falling.py").write_text(FALLING.format(weights=weights))
    policies = ["--policy", "falling.py:Falling", "--policy", "falling.py:Remembering"]
    terms = ["--set", "terms.max_change=0.3", "--set", "guarantee.beta=0.6"]
    tried, _ = backtest(crowdbid, *policies, *terms, "--replications", 30, "--no-report")
    afresh, remembering = rows_of(tried, "Falling"), rows_of(tried, "Remembering")
    assert afresh.loc[STARTS[0], "payment"].min() > 0
    assert afresh.to_numpy() == pytest.approx(remembering.to_numpy())
