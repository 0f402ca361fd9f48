import numpy as np
import pytest

from simulator import simulate
from simulator.mesa_engine import run_mesa
from tests.markets import random_market
from tests.simulator.test_engines import Watchful, assert_same
from tests.simulator.test_terms_and_uncertainty import EVERYTHING, changed, ragged_sheet


@pytest.mark.parametrize("change", [{}, EVERYTHING], ids=["plain", "everything"])
@pytest.mark.parametrize(("engine", "memory"), [("fast", False), ("fast", True), ("counts", False)])
@pytest.mark.parametrize("seed", [2, 3, 5])
def test_each_engine_pays_the_people_whom_the_agents_pay(seed, engine, memory, change):
    market = changed(random_market(seed, slots=8, locations=3, memory=memory), **change)
    for policy in (Watchful(market), ragged_sheet(market)):
        records, by_agents = [], []
        ledger = simulate(market, policy, 4, first=2, engine=engine, recorder=records.append)
        assert_same(ledger, simulate(market, policy, 4, first=2, engine=engine))
        run_mesa(market, policy, 1, range(2, 6), engine, None, by_agents.append)
        for record, twin, payment in zip(records, by_agents, ledger.payment, strict=True):
            for name in ("replication", "bids", "accepted", "payment", "successes", "jobs", "earnings"):
                np.testing.assert_array_equal(getattr(record, name), getattr(twin, name))
            assert record.jobs.sum() == record.hired.sum() > 0
            assert market.terms.price(record.earnings.sum()) == pytest.approx(payment.sum())
