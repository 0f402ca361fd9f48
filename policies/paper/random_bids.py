"""`random`: bids with no plan at all."""

import numpy as np

from policies.base import Policy
from policies.solvers.cell_odds import CellSet
from policies.solvers.quadrature import mean_over_bids
from simulator.arrays import Floats
from simulator.bidding import View
from simulator.market import Market


class RandomBids(Policy):
    """A bid uniform on [0, max_bid], fresh in each cell and replication."""

    name = "random"
    why_missed = "Random bids do not aim at the guarantee."

    def bids(self, view: View) -> Floats:
        return np.asarray(view.uniform() * self.market.max_bid[view.slot])

    def cell_means(self, market: Market) -> tuple[Floats, Floats, Floats] | None:
        inherited = type(self).bids is RandomBids.bids
        return mean_over_bids(CellSet.of(market), self.market.max_bid) if inherited else None
