"""What a batch of replications leaves behind, in a form that does not depend on how the batch was cut."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.compiler import compiled
from simulator.market import Market
from simulator.market.terms import cell_cost, hired

# The totals kept for each cell, over replications. Bids are summed as whole numbers of 2^-62 of the cell's scale, in
# two halves: whole numbers add up alike in any order, and floats do not.
SUCCESSES, BID_HIGH, BID_LOW, PAID_HIGH, PAID_LOW = range(5)
_HALF_BITS = 31
_LOW_MASK = 2**_HALF_BITS - 1


@dataclass(frozen=True, eq=False)
class Ledger:
    payment: Floats  # [replications, locations]
    successes: Ints  # [replications, locations]
    totals: Ints  # [slots, locations, 5]; the totals of several batches add up

    @classmethod
    def blank(cls, market: Market, replications: int) -> Self:
        shape = (replications, market.locations)
        return cls(np.zeros(shape), np.zeros(shape, np.int64), np.zeros((*market.required.shape, 5), np.int64))

    def quotas_met(self, market: Market) -> Bools:
        return self.successes >= market.quota

    def total_payment(self) -> Floats:
        """[replications]. A running sum adds in one order, where `sum` picks its order by the array's shape."""
        return np.cumsum(self.payment, axis=1)[:, -1].copy()


def bid_units(market: Market) -> Floats:
    """[slots, locations]: the whole-number units in a bid of 1. Powers of two, so that converting is exact."""
    return np.ascontiguousarray(np.ldexp(1.0, 2 * _HALF_BITS - np.frexp(market.max_bid)[1]))


def cell_means(market: Market, totals: Ints, replications: int) -> tuple[Floats, Floats, Floats]:
    """The mean bid, share of successes and mean payment of each cell."""
    bid, paid = (
        (totals[..., high] / replications * 2.0**_HALF_BITS + totals[..., low] / replications) / bid_units(market)
        for high, low in ((BID_HIGH, BID_LOW), (PAID_HIGH, PAID_LOW))
    )
    return bid, totals[..., SUCCESSES] / replications, cell_cost(market.required, paid)


@compiled
def add_to_totals(cell: Ints, units: float, required: int, bids: Floats, accepted: Ints) -> None:
    """Add some replications of one cell to its five totals."""
    successes = bid_high = bid_low = paid_high = paid_low = 0
    for replication in range(bids.size):
        whole = int(bids[replication] * units)
        paid = whole if hired(accepted[replication], required) else 0
        successes += 1 if accepted[replication] >= required else 0
        bid_high += whole >> _HALF_BITS
        bid_low += whole & _LOW_MASK
        paid_high += paid >> _HALF_BITS
        paid_low += paid & _LOW_MASK
    cell[SUCCESSES] += successes
    cell[BID_HIGH] += bid_high
    cell[BID_LOW] += bid_low
    cell[PAID_HIGH] += paid_high
    cell[PAID_LOW] += paid_low


@compiled
def add_replication(totals: Ints, units: Floats, required: Ints, bids: Floats, accepted: Ints) -> None:
    """Add one replication, given as [slots, locations], to the totals of all cells."""
    for slot in range(bids.shape[0]):
        for location in range(bids.shape[1]):
            cell = slice(location, location + 1)
            add_to_totals(
                totals[slot, location],
                units[slot, location],
                required[slot, location],
                bids[slot, cell],
                accepted[slot, cell],
            )
