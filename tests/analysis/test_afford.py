import math
from pathlib import Path

import numpy as np
import pytest

from analysis import Results, afford, run_scenario
from analysis.report.afford_figure import cost_curve
from analysis.report.canvas import theme
from analysis.report.study import Study
from analysis.studies.afford_search import BudgetSearch
from analysis.studies.search_grid import SearchGrid, grid_for
from scenarios import load_scenario
from tests.analysis.report_cases import page_text
from tests.analysis.test_report_layout import faults
from tests.small_scenario import SURGE

LARGER = {"campaign.slots": 14, "crowd.size": [8, 12], "run.replications": 4000}
HARD = {"guarantee.kind": "hard", "guarantee.epsilon": 0.3, "crowd.size": [16, 24]}


def fresh(folder, policy, **changes):
    """The stored answer without its cap, as the search tries it, run again on other draws."""
    scenario = load_scenario(f"{folder}/scenario/scenario.toml", changes, seed=99, replications=40_000)
    scenario = scenario.replacing({"run.policies": [policy]}, without=["terms.budget"])
    results = run_scenario(scenario, keep=False)
    return results.summary.iloc[0], results.replications["payment"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("vary", "changes", "budget", "policy"),
    [
        ("guarantee.alpha", {}, 19, "steady"),
        ("guarantee.beta", {"terms.fee": 0.2, "terms.pay": "always"}, 17, "steady"),
        ("crowd.size", {}, 6, "steady"),
        ("guarantee.epsilon", HARD, 27, "optimal"),
    ],
)
def test_the_answer_fits_a_fresh_run_and_the_next_step_does_not(crowdbid, vary, changes, budget, policy):
    scenario = load_scenario("small.toml", LARGER | changes)
    results = afford(scenario, budget, "answer", vary=vary, report=False)
    found, stored = results.manifest["afford"], results.summary.iloc[0]
    assert (found["policy"], stored["verdict"]) == (policy, "met")
    assert stored["policy"] == found["capped"]["policy"] == policy.replace("optimal", "tuned")
    assert stored["payment_p95"] == found["capped"]["answer"]["payment_p95"]
    assert results.replications["payment"].max() <= budget >= found["answer"]["payment_p95"]
    row, payments = fresh("answer", policy)
    assert (row["verdict"], row["payment_p95"] <= 1.01 * budget) == ("met", True)
    assert (payments > budget).mean() == pytest.approx(found["answer"]["overrun"], abs=4 * math.sqrt(0.05 / 4000))

    market = load_scenario("answer/scenario/scenario.toml").point().market
    if vary == "crowd.size":
        assert market.crowd.size[0] == round(market.crowd.size[1] * 8 / 12)
        further = (market.crowd.size - np.ceil(0.02 * market.crowd.size)).tolist()
    else:
        further = (market.quota[0] + 0.99) / 14 if vary == "guarantee.alpha" else found["beyond"]["value"]
    if beyond := found["capped"]["beyond"]:  # the next step fits without a cap, and not under one
        assert beyond["verdict"] != "met"
    else:
        row, _ = fresh("answer", policy, **{vary: further})
        assert row["verdict"] != "met" or row["payment_p95"] > 0.99 * budget


def test_the_price_sheet_is_the_plan_without_the_cap_and_outlasts_a_redraw(crowdbid):
    finished = crowdbid("afford", "small.toml", "--budget", 8, "--replications", 3000, "--no-report", "--out", "answer")
    assert "prices.xlsx is the plan without a cap" in finished.sentences
    assert "Bids: answer/prices.xlsx Capped: crowdbid next answer/scenario" in finished.sentences
    assert crowdbid("report", "answer").status == 0
    assert "prices.xlsx is the plan without a cap" in page_text(Path("answer"))
    answer = Results("answer").manifest["afford"]["answer"]
    scenario = load_scenario("small.toml", {"guarantee.alpha": answer["value"]}, policies=["answer/prices.xlsx"])
    row = run_scenario(scenario, keep=False).summary.iloc[0]
    assert (row["exact_payment"], row["exact_robustness"]) == pytest.approx((answer["payment"], answer["robustness"]))


@pytest.mark.slow
def test_if_nothing_fits_it_says_what_the_least_costs(crowdbid, monkeypatch):
    terms = ("--set", "terms.min_bid=0.5", "--set", "terms.currency=EUR")
    finished = crowdbid("afford", "small.toml", "--budget", 1, *terms, "--replications", 500, "--out", "answer")
    results = Results("answer")
    least = results.summary["payment_p95"][0]
    assert (finished.status, least >= 5 * 0.5) == (0, True)
    for text in (finished.sentences, page_text(results.folder)):
        assert "Nothing fits a budget of 1.00 EUR" in text and "The least costly is 1 of the 6 slots" in text
        assert f"at most {least:.2f} EUR" in text
        assert "Use steady" not in text and "prices.xlsx" not in text
    assert "figures/afford-curve.png" in results.manifest["files"]
    for narrow in (False, True):
        with theme(narrow=narrow):
            assert faults(cost_curve(Study(results)).figure, monkeypatch) == []


def test_the_answer_says_whom_to_recruit_and_what_it_rests_on_and_the_files_replications_are_too_few(crowdbid):
    finished = crowdbid("afford", "small.toml", "--budget", 3, "--vary", "crowd.size", "--no-report", "--out", "answer")
    north, south = load_scenario("answer/scenario/scenario.toml").point().market.crowd.size
    assert f"a crowd of {north + south} people ({north} at North and {south} at South)" in finished.sentences
    assert "simulated 20,000 times. Payments are for the whole campaign at both locations." in finished.sentences
    assert "These figures hold only if" in finished.sentences
    tried = [trial["value"] for trial in Results("answer").manifest["afford"]["trials"]]
    assert min(tried) >= 0.7 * min(18, north + south) and max(tried) > north + south


def test_a_users_policy_is_limited_by_its_verdict_and_the_folder_replays(crowdbid):
    Path("plans").mkdir()
    Path("plans/surge.py").write_text(SURGE)
    listed = 'policies = ["max-bid", "surge.py:Surge"]\n[policy.Surge]\nstep = 0.3\n'
    Path("plans/own.toml").write_text(Path("small.toml").read_text() + listed)
    words = ("afford", "plans/own.toml", "--policy", "Surge", "--replications", 1000, "--no-report", "--out", "answer")
    assert "so money is not the limit" in crowdbid(*words, "--budget", 1000).sentences
    assert Results("answer").summary[["policy", "verdict"]].to_numpy().tolist() == [["Surge", "met"]]
    assert "step = 0.3" in Path("answer/scenario/scenario.toml").read_text()
    assert crowdbid("replay", "answer", "--policy", "Surge", "--replication", 3).status == 0
    assert "--overwrite" in crowdbid(*words, "--budget", 999).err


def test_a_plan_that_is_dear_by_chance_does_not_end_the_search(crowdbid):
    scenario = load_scenario("small.toml", {"uncertainty.swing": 0.1})
    costs = [90, 92, 104, 96, 98, 101, 103]
    trials = {
        position: {"verdict": "met", "payment_p95": cost, "fits": cost <= 100} for position, cost in enumerate(costs)
    }
    for start in range(7):
        assert (
            BudgetSearch(scenario, SearchGrid("key", costs, dict, start, 1), 100, Path(), 1, None, trials).answer() == 4
        )


@pytest.mark.parametrize("stride", [1, 3])
def test_the_search_finds_every_boundary_from_every_start(stride):
    grid = SearchGrid("key", range(9), dict, 0, stride)
    for start in range(9):
        found = [grid.highest(last.__ge__, start, 8, stride) for last in range(-1, 9)]
        assert found == [None, *range(9)]


@pytest.mark.parametrize("slots", [1, 7, 70, 8760])
def test_each_alpha_gives_one_more_slot_of_quota(crowdbid, slots):
    scenario = load_scenario("small.toml", {"campaign.slots": slots}, policies=["max-bid"])
    guarantee = scenario.point().market.guarantee
    quotas = type(guarantee)(np.array(grid_for(scenario, None).values), 0.9).quota(slots, slots)
    assert quotas.tolist() == list(range(1, slots + 1))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("--budget", 0), "--budget is 0"),
        (("--budget", "nan"), "--budget is nan"),
        (("--vary", "guarantee.betta"), "Did you mean guarantee.beta?"),
        (("--replications", 10), "at least 100"),
        (("--set", "sweep.crowd.herding=[0, 0.5]"), "--point is needed in a sweep"),
        (("--policy", "hard"), "needs a hard guarantee"),
    ],
)
def test_a_question_without_an_answer_is_refused(crowdbid, words, cause):
    finished = crowdbid("afford", "small.toml", "--budget", 9, "--replications", 100, "--out", "answer", *words)
    assert (finished.status, Path("answer").exists()) == (2, False)
    assert cause in finished.err
