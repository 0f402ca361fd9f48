from dataclasses import replace

import numpy as np
import pytest

from policies import Policy
from policies.base import StoredSheet
from simulator import Participant, simulate
from simulator.conditions import Conditions
from simulator.draws import replication_keys
from simulator.ledger import cell_means
from simulator.market import Terms
from simulator.sheets import Schedule
from tests.markets import build, random_curve, random_market
from tests.simulator.test_engines import ENGINES, Watchful, assert_same

DOUBTS = [
    {"swing": 0.4},
    {"swing": 0.4, "persistence": 0.8},
    {"noise": 0.3},
    {"price": 0.5},
    {"drift": 0.4},
    {"swing": 0.3, "price": 0.5, "together": 0.6},
    {"slumps": 0.4, "slump_depth": 0.9, "slump_slots": 2.0},
]
TERMS = [{"pay": "always"}, {"step": 0.25}, {"min_bid": 0.6}, {"fee": 0.2}, {"sees": "hired"}]
EVERYTHING = {
    "uncertainty": {key: value for doubt in DOUBTS for key, value in doubt.items()},
    "terms": {key: value for terms in TERMS for key, value in terms.items()},
    "passing": True,
}
CHANGES = [*({"uncertainty": doubt} for doubt in DOUBTS), *({"terms": terms} for terms in TERMS)]
CHANGES += [{"passing": True}, EVERYTHING]


def changed(market, uncertainty=None, terms=(), passing=False):
    heads = np.random.default_rng(1).integers(0, market.crowd.size + 1, market.required.shape) if passing else None
    doubt = build(market.required, 1, uncertainty=uncertainty).uncertainty
    return replace(market, uncertainty=doubt, terms=Terms(**dict(terms)), crowd=replace(market.crowd, passing=heads))


def sheet_of(market, bids):
    return StoredSheet(market, "by hand", Schedule(np.broadcast_to(bids, market.required.shape)))


def ragged_sheet(market):
    return sheet_of(market, market.max_bid * np.random.default_rng(2).uniform(-0.1, 0.6, market.max_bid.shape).clip(0))


@pytest.mark.parametrize("memory", [False, True])
@pytest.mark.parametrize("change", CHANGES, ids=str)
def test_engines_give_the_same_ledger(change, memory):
    for seed in (2, 3):
        plain = random_market(seed, slots=8, locations=3, memory=memory)
        market = changed(plain, **change)
        for policy, count in ((ragged_sheet(market), 3), (Watchful(market), 33)):
            ledgers = [simulate(market, policy, count, first=5, engine=engine) for engine in ENGINES]
            assert_same(*ledgers)
        assert (ledgers[0].payment != simulate(plain, Watchful(plain), count, first=5).payment).any()


def test_cell_totals_add_up_to_the_payments_however_they_are_cut():
    market = changed(random_market(2, slots=8, locations=3), **EVERYTHING)
    whole = simulate(market, Watchful(market), 300)
    parts = [simulate(market, Watchful(market), count, first=first) for first, count in ((0, 7), (7, 293))]
    np.testing.assert_array_equal(whole.totals, sum(part.totals for part in parts))
    np.testing.assert_allclose(cell_means(market, whole.totals, 300)[2].sum(axis=0), whole.payment.mean(axis=0), 1e-12)


@pytest.mark.parametrize("engine", ENGINES)
def test_terms_worked_out_on_paper(engine):
    class Scripted(Policy):
        def bids(self, view):
            seen.append((view.bids[0, 0], view.accepted[0, 0]))
            return [0.01, 0.0, 0.61, 1.1][view.slot]

    curve = random_curve(np.random.default_rng(0), (4, 1), "table")
    curve = replace(curve, max_bid=np.full((4, 1), 1.1), chances=np.ones(6))  # all would come for nothing
    terms = Terms(pay="always", step=0.25, min_bid=0.4, fee=0.5, sees="hired")
    market, seen = build([[2], [1], [5], [1]], 3, curve=curve, terms=terms), []
    ledger = simulate(market, Scripted(market), 1, engine=engine)
    assert seen == [(0, 0), (0.5, 2), (0, 0), (0.75, 3)]
    assert ledger.successes.tolist() == [[2]]
    assert ledger.payment.tolist() == [[1.5 * (2 * 0.5 + 3 * 0.75 + 1.0)]]
    assert cell_means(market, ledger.totals, 1)[2].ravel() == pytest.approx([1.5, 0, 3.375, 1.5])


def test_an_own_participant_is_not_asked_without_an_offer():
    class Eager(Participant):
        def accepts(self, bid):
            return True

    market = build([[1, 1]], 3, participant=Eager, terms=Terms(min_bid=0.1))
    assert simulate(market, sheet_of(market, [0.0, 0.1]), 1).successes.tolist() == [[0, 1]]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("habit", [0, 0.5])
def test_only_those_who_pass_can_accept(engine, habit):
    passing, counts = np.array([[0, 4], [3, 1]]), []
    market = build(np.ones((2, 2)), [3, 5], passing=passing, habit=habit)
    simulate(market, sheet_of(market, 1.0), 1, engine=engine, observer=lambda *seen: counts.append(seen[2][:, 0]))
    np.testing.assert_array_equal(counts, passing)


DRAWN = 40_000
ERROR = 4 / np.sqrt(DRAWN)


def factors(**doubt):
    """On presence [slots, replications, locations], and on the price."""
    market = build(np.ones((4, 2)), 1, presence=1e-3, uncertainty=doubt)
    conditions = Conditions(market, replication_keys(1, 0, DRAWN))
    return np.array([conditions.presence(slot) / 1e-3 * np.ones((DRAWN, 2)) for slot in range(4)]), conditions.price


@pytest.mark.parametrize(
    ("key", "over_slots", "over_locations"), [("swing", 0.7, 0.4), ("noise", 0.0, 0.0), ("drift", 1.0, 0.4)]
)
def test_presence_has_the_stated_mean_spread_and_correlations(key, over_slots, over_locations):
    spread = np.array([0.3, 0.6])
    presence, _ = factors(**{key: spread}, persistence=0.7, together=0.4)
    assert abs(presence.mean(axis=1) - 1).max() < ERROR * np.sqrt(np.expm1(0.36))
    normals = ((np.log(presence) + spread**2 / 2) / spread).transpose(0, 2, 1).reshape(8, DRAWN)
    lags = abs(np.subtract.outer(range(4), range(4)))
    expected = np.kron(over_slots**lags, [[1, over_locations], [over_locations, 1]])
    assert abs(np.cov(normals) - expected).max() < ERROR * np.sqrt(2)


def test_the_price_has_a_median_of_one_and_nothing_to_do_with_the_level():
    presence, price = factors(price=0.5, swing=1.0, together=0.4)
    normals = np.log(price).T / 0.5
    assert abs(normals.mean(axis=1)).max() < ERROR
    expected = [[1, 0.4, 0], [0.4, 1, 0], [0, 0, 1]]
    assert abs(np.cov([*normals, np.log(presence[0, :, 0])]) - expected).max() < ERROR * np.sqrt(2)


def test_slumps_are_as_common_deep_and_long_as_stated():
    away = 1 - factors(slumps=0.3, slump_depth=0.8, slump_slots=4.0)[0][..., 0]
    assert abs((away > 0).mean(axis=1) - 0.3).max() < ERROR / 2
    assert abs(away.mean(axis=1) - 0.3 * 0.4).max() < ERROR / 4
    assert abs((away[1] == away[0])[away[0] > 0].mean() - 0.75) < ERROR
