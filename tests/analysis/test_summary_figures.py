"""The figures that people decide by, worked out again from the replications."""

import re

import pytest
from scipy.stats import binomtest

from analysis import Results, run_scenario
from scenarios import load_scenario
from simulator import simulate

pytestmark = pytest.mark.usefixtures("crowdbid")
COUNT = 2000


def test_hard_robustness_is_the_share_of_replications_in_which_every_cell_succeeds():
    hard = {"guarantee.kind": "hard", "guarantee.epsilon": 0.4}
    results = run_scenario(load_scenario("small.toml", hard, policies=["optimal"], replications=COUNT), report=False)
    row, flawless = results.summary.iloc[0], int((results.replications["successes"] == 12).sum())
    assert row["robustness"] == flawless / COUNT
    assert (row["robustness_low"], row["robustness_high"]) == pytest.approx(binomtest(flawless, COUNT).proportion_ci())
    assert row["robustness"] < results.locations["robustness"].min() - 0.05


@pytest.mark.parametrize("policy", ["optimal", "adaptive", "random"])
def test_payment_intervals_reach_two_standard_errors_each_way(policy):
    scenario = load_scenario("small.toml", policies=[policy], replications=COUNT)
    results, point = run_scenario(scenario, report=False), scenario.point()
    paid = simulate(point.market, point.policy(policy), COUNT).payment
    for table, payments in ((results.summary, paid.sum(axis=1, keepdims=True)), (results.locations, paid)):
        mean, error = payments.mean(axis=0), payments.std(axis=0, ddof=1) / COUNT**0.5
        # With so many replications, the allowance for unseen failures adds a few percent.
        for reach in (table["payment_high"] - mean, mean - table["payment_low"]):
            assert (reach / error).between(1.96, 2.2).all()


def test_saving_is_the_share_of_the_payment_of_max_bid_that_is_not_paid(crowdbid):
    names = ["optimal", "adaptive", "max-bid"]
    finished = crowdbid("small.toml", *(f"--policy={name}" for name in names), "--no-report", "--out", "out")
    payment = Results("out").summary.set_index("policy")["exact_payment"]
    saving = 100 * (1 - payment / payment["max-bid"])

    rows = {words[0]: words for words in map(str.split, reversed(finished.out.splitlines())) if words}
    shown = [float(rows[name][rows["policy"].index("saving")].removesuffix("%")) for name in names]
    assert shown == pytest.approx(list(saving[names]), abs=0.05)
    said = re.search(r"([\d.]+)% less than max-bid", finished.sentences)
    assert float(said[1]) == pytest.approx(saving[Results("out").points[0]["recommended"]], abs=0.05)
