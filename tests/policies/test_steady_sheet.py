"""The sheet of `steady`, and sheets that list only some states."""

from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

from analysis.storage import sheet_rows
from policies.base import StoredSheet
from policies.evaluation.exact import sheet_figures
from policies.solvers.cheapest import cheapest_quota_sheet, steady_sheet, steady_sheet_at
from scenarios import load_scenario
from simulator import simulate
from simulator.sheets import QuotaSheet, Schedule
from tests import brute_force
from tests.markets import build

pytestmark = pytest.mark.filterwarnings("error")
ROOT = Path(__file__).parents[2]


def market_of(path):
    return load_scenario(ROOT / path).point(0).market


def test_on_the_starter_never_giving_up_costs_little():
    market = market_of("scenarios/examples/starter/scenario.toml")
    sheet, penalties = steady_sheet(market)
    steady, adaptive = sheet_figures(market, sheet), sheet_figures(market, cheapest_quota_sheet(market))
    assert steady.met
    assert steady.reach == pytest.approx(0.95, abs=1e-6)
    assert adaptive.payment < steady.payment <= 668
    assert steady.abandoned < 1e-4
    assert adaptive.abandoned == pytest.approx(0.14, abs=0.01)
    assert sheet_figures(market, steady_sheet_at(market, penalties)).payment == pytest.approx(steady.payment, rel=1e-4)


@pytest.mark.parametrize("name", ["paper", "thin", "deep", "moody"])
def test_a_plain_dynamic_program_agrees(name):
    market = market_of(f"tests/reference/{name}-soft.toml")
    exact = sheet_figures(market, steady_sheet(market)[0])
    assert exact.met
    for place in (1, 5):
        assert exact.payments[place] == pytest.approx(brute_force.plain_steady(market, place, 300)[0], rel=0.005)


def test_it_bids_on_when_the_quota_is_lost_and_stops_when_it_is_met():
    sheet = steady_sheet(build(np.full((10, 1), 2), 8, alpha=0.5))[0]
    bids = sheet.look_up(7, np.arange(8)[:, np.newaxis])[:, 0]
    assert bids[0] == bids[1] == bids[2] > bids[3] > bids[4] > bids[5] == bids[7] == 0


def sparse_sheet():
    """Slots 1 to 10 list 2, 6 and 7 needed."""
    slots, needed, bids = np.repeat(np.arange(10), 3), np.tile([7, 2, 6], 10), np.tile([0.02, 0.3, 0.1], 10)
    return QuotaSheet.of_rows(np.array([8]), 10, (slots, 0 * slots), needed, bids)


def test_a_state_that_is_not_listed_takes_the_nearest_and_of_two_the_higher():
    by_needed = sparse_sheet().look_up(9, 8 - np.arange(-1, 9)[:, np.newaxis])[:, 0]
    assert by_needed.tolist() == [0, 0, 0.3, 0.3, 0.3, 0.1, 0.1, 0.1, 0.02, 0.02]


def test_exact_figures_are_those_of_a_sparse_sheet_as_it_is_played():
    market, sheet, count = build(np.full((10, 1), 2), 8), sparse_sheet(), 40_000
    exact, ledger = sheet_figures(market, sheet), simulate(market, StoredSheet(market, "sparse", sheet), count, seed=1)
    assert exact.payment == pytest.approx(ledger.payment.mean(), abs=4 * ledger.payment.std() / count**0.5)
    for chance, seen in ((exact.robustness, ledger.successes >= 8), (exact.abandoned, ledger.successes < 4)):
        assert 0.001 < chance == pytest.approx(seen.mean(), abs=4 * (chance / count) ** 0.5)


@pytest.mark.parametrize(("alpha", "most"), [(0.8, 3), (0.9, 4)])
def test_a_schedule_abandons_as_the_binomial_says(alpha, most):
    exact = sheet_figures(build(np.ones((10, 2)), 1, alpha=alpha), Schedule(np.full((10, 2), 0.125)))
    assert exact.abandoned == pytest.approx(1 - binom.sf(most, 10, 0.5) ** 2)


@pytest.mark.parametrize("most_rows", [0, 1000])
def test_a_sheet_is_read_back_from_its_rows(monkeypatch, most_rows):
    monkeypatch.setattr(sheet_rows, "_MOST_ROWS_WITH_CLOSED_STATES", most_rows)
    market = build(np.full((10, 1), 2), 8)

    def table(sheet):
        text = "".join(sheet_rows.sheet_rows("", market, sheet))
        return pd.read_csv(StringIO(text), names=["slot", "location", "needed", "bid"])

    adaptive = cheapest_quota_sheet(market)
    cases = [(sheet, table(sheet), 2) for sheet in (sparse_sheet(), steady_sheet(market)[0], adaptive)]
    for sheet, rows, format in [*cases, (adaptive, table(adaptive).query("1 <= needed <= 11 - slot"), 1)]:
        read = sheet_rows.sheet_from_rows(market, rows, format)
        for slot in range(10):
            successes = np.arange(slot + 1)[:, np.newaxis]
            assert read.look_up(slot, successes) == pytest.approx(sheet.look_up(slot, successes))
