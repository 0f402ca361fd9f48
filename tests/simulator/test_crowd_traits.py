"""Each trait against theory, on the Mesa agents. The fast engine is held to them in test_engines."""

from types import SimpleNamespace

import numpy as np
import pytest

from policies.base import StoredSheet
from simulator import MarketModel, Participant, RunError, simulate
from simulator.sheets import Schedule
from tests.markets import build


def at_chance(market, chance):
    return StoredSheet(market, "flat", Schedule(market.curve.bid_for(chance)))


def history(market, chance, replication=0):
    """Each attribute as [slots, participants]."""
    model, names = (
        MarketModel(market, at_chance(market, chance), 1, replication),
        "location reachable accepted hired gone",
    )
    rows = []
    while model.running:
        model.step()
        rows.append([[getattr(person, name) for person in model.participants] for name in names.split()])
    model.release()
    return SimpleNamespace(**{name: np.array([row[n] for row in rows]) for n, name in enumerate(names.split())})


def assert_share(events, expected):
    assert abs(np.mean(events) - expected) <= 4 * np.sqrt(expected * (1 - expected) / np.size(events))


def test_presence_and_acceptance_have_their_chances():
    week = history(build(np.ones((50, 1)), 200, presence=0.7), 0.4)
    assert_share(week.reachable, 0.7)
    assert_share(week.accepted[week.reachable], 0.4)
    assert not week.accepted[~week.reachable].any()


def test_a_full_herd_decides_as_one():
    accepted = history(build(np.ones((600, 1)), 5, herding=1), 0.3).accepted
    assert (accepted == accepted[:, :1]).all()
    assert_share(accepted[:, 0], 0.3)


def test_a_full_habit_repeats_the_decision():
    accepted = history(build(np.ones((5, 1)), 3000, habit=1), 0.3).accepted
    assert (accepted == accepted[0]).all()
    assert_share(accepted[0], 0.3)


def test_a_partial_habit_repeats_it_as_often_as_theory_says():
    accepted = history(build(np.ones((2, 1)), 20_000, habit=0.6), 0.5).accepted
    assert_share(accepted[0] == accepted[1], 0.36 + 0.64 * 0.5)


@pytest.mark.parametrize("moves", [None, np.array([[1.0, 3, 0], [0, 1, 1], [4, 0, 4]])])
def test_roaming_settles_at_the_stationary_shares(moves):
    size = np.array([2400, 400, 200])
    places = history(build(np.zeros((40, 3)), size, roaming=0.5, moves=moves), 0.0).location
    steps = np.tile(size, (3, 1)) if moves is None else moves
    stationary = np.linalg.matrix_power(steps / steps.sum(axis=1, keepdims=True), 200)[0]
    assert np.bincount(places[0]).tolist() == size.tolist()
    for place in range(3):
        assert_share(places[-1] == place, stationary[place])


def test_a_row_of_zeros_means_stay():
    places = history(build(np.zeros((3, 2)), 50, roaming=1, moves=np.array([[0.0, 0], [1, 0]])), 0.0).location
    assert not places[1:].any()


def test_the_hired_rest_exactly_so_long():
    week = history(build(np.full((40, 1), 3), 20, rest=2), 0.8)
    resting = np.zeros_like(week.hired)
    resting[1:] |= week.hired[:-1]
    resting[2:] |= week.hired[:-2]
    assert resting.any()
    assert (week.reachable == ~resting).all()


def test_exactly_the_required_are_hired_and_all_have_the_same_chance():
    week = history(build(np.full((1500, 1), 2), 5), 1.0)
    assert (week.hired.sum(axis=1) == 2).all()
    for person in range(5):
        assert_share(week.hired[:, person], 0.4)
    assert_share(week.hired[:, 0] & week.hired[:, 1], 0.1)


@pytest.mark.parametrize("required", [100, 10**6])
def test_those_who_accept_in_vain_leave_for_good(required):
    week = history(build(np.full((8, 1), required), 2000, dropout=0.2), 0.5)
    left = np.diff(week.gone, axis=0, prepend=False)
    in_vain = week.accepted & ~week.hired
    assert_share(left[in_vain], 0.2)
    assert not left[~in_vain].any()
    assert not week.reachable[1:][week.gone[:-1]].any()


def test_a_users_participant_decides_and_draws_reproducibly():
    class Coin(Participant):
        def accepts(self, bid):
            return self.uniform() < self.chance(bid / 8)

    market = build(np.ones((20, 1)), 200, participant=Coin)
    accepted = history(market, 1.0).accepted
    assert_share(accepted, 0.5)
    assert_share(accepted[1:] == accepted[:-1], 0.5)
    assert (accepted == history(market, 1.0).accepted).all()


def test_a_fault_in_a_users_participant_names_the_class():
    class Lost(Participant):
        def move(self):
            self.location = -1

    market = build(np.ones((2, 1)), 2, participant=Lost)
    with pytest.raises(RunError, match=r"Participant Lost failed.*location -1"):
        simulate(market, at_chance(market, 1.0), 1)
