import numpy as np
import pytest

from analysis import run_scenario
from analysis.estimates.intervals import mean_interval, paired_share_interval, worst_share_interval
from scenarios import load_scenario

RUNS = 200


def assert_covers(covered):
    assert np.mean(covered) >= 0.95 - 3 * np.sqrt(0.95 * 0.05 / len(covered))


def test_the_intervals_of_a_run_cover_the_exact_figures(crowdbid):
    # max-bid fails so rarely here that most of its samples show no spread at all.
    keys = {"sweep.run.seed": range(RUNS), "crowd.presence": 0.8}
    lineup = ["adaptive", "random", "max-bid"]
    run = run_scenario(
        load_scenario("small.toml", keys, policies=lineup, replications=300, engine="fast"), report=False
    )
    for table in (run.summary, run.locations):
        for _, rows in table.groupby("policy"):
            for measure in ("payment", "robustness"):
                assert_covers(rows[f"exact_{measure}"].between(rows[f"{measure}_low"], rows[f"{measure}_high"]))
    exact = run.summary.groupby("policy")["exact_payment"].first()
    for (one, other), rows in run.pairs.groupby(["policy", "against"]):
        truth = exact[one] - exact[other]
        assert_covers((rows["payment_difference_low"] <= truth) & (truth <= rows["payment_difference_high"]))


def test_a_rare_failure_that_forfeits_a_location_is_covered(crowdbid):
    keys = {"guarantee.alpha": 1, "guarantee.beta": 0.9995, "campaign.slots": 70, "crowd.presence": 1}
    scenario = load_scenario(
        "small.toml", keys | {"sweep.run.seed": range(30)}, policies=["adaptive"], replications=1000
    )
    rows = run_scenario(scenario, report=False).locations
    assert_covers(rows["exact_payment"].between(rows["payment_low"], rows["payment_high"]))


@pytest.mark.parametrize("expected_events", [0.1, 1, 3, 8, 50])
def test_a_mean_that_hangs_on_rare_events_is_covered(expected_events):
    samples = np.random.default_rng(1).random((2000, 500)) < expected_events / 500
    _, low, high = np.array([mean_interval(sample * 7.0, 0.0, 7.0) for sample in samples]).T
    assert_covers((low <= 7 * expected_events / 500) & (7 * expected_events / 500 <= high))


def test_a_certain_payment_has_no_width():
    assert mean_interval(np.full(9, 0.1), 0.0, 0.0) == (0.1, 0.1, 0.1)


@pytest.mark.parametrize("shares", [[0.95] * 100, [0.9, 0.99, 0.99], [0.9]])
def test_the_worst_of_many_locations_is_covered(shares):
    hits = np.random.default_rng(1).binomial(500, shares, (2000, len(shares)))
    _, low, high = np.array([worst_share_interval(row, 500) for row in hits]).T
    assert_covers((low <= min(shares)) & (min(shares) <= high))


@pytest.mark.parametrize(("gained", "lost"), [(0.002, 0), (0.05, 0.02), (0.9, 0.05)])
def test_a_paired_share_is_covered(gained, lost):
    draws = np.random.default_rng(1).random((2000, 300))
    _, low, high = np.array([paired_share_interval(row < gained, row > 1 - lost) for row in draws]).T
    assert_covers((low <= gained - lost) & (gained - lost <= high))
