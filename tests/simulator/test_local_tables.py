import numpy as np
import pytest

from policies.solvers.water_filling import fill_to_sum, is_convex
from simulator.market.curves import TableCurve

BIDS = np.array([0.2, 0.5, 1, 1.000001, 3])
CHANCES = np.array([[0.0, 0.4, 0.4, 0.7, 0.9], [0.1, 0.1, 0.3, 0.3, 1.0], [0.0, 0.3, 0.6, 0.6, 0.6]])
MAX_BID = np.full((40, 3), 2.5)
CURVE = TableCurve.by_location(MAX_BID, BIDS, CHANCES)


@pytest.mark.parametrize("place", range(3))
def test_each_location_behaves_as_its_own_table(place):
    alone, rng = TableCurve(MAX_BID[:, place], BIDS, CHANCES[place]), np.random.default_rng(place)
    bids, wanted, required = rng.uniform(0, 2.5, (40, 3)), rng.random((40, 3)).round(1), rng.integers(1, 9, 40)
    assert CURVE.accept(bids)[:, place] == pytest.approx(alone.accept(bids[:, place]))
    assert CURVE[7, place].accept(BIDS) == pytest.approx(CHANCES[place])
    assert CURVE.bid_for(wanted)[:, place] == pytest.approx(alone.bid_for(wanted[:, place]))
    assert fill_to_sum(CURVE[:, place], required, 25).bids == pytest.approx(fill_to_sum(alone, required, 25).bids)


def test_every_table_must_have_diminishing_returns():
    bids, concave = np.arange(3.0), [[0, 0.6, 0.8], [0, 0.3, 0.4]]
    assert is_convex(TableCurve.by_location(MAX_BID, bids, np.array([*concave, [0, 0.5, 0.5]])))
    assert not is_convex(TableCurve.by_location(MAX_BID, bids, np.array([*concave, [0, 0.1, 0.5]])))
