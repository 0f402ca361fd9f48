"""`random`: bids with no plan at all."""

import numpy as np

from policies.base import Policy
from simulator.arrays import Floats
from simulator.bidding import View


class RandomBids(Policy):
    """A bid uniform on [0, max_bid], fresh in each cell and replication."""

    name = "random"
    why_missed = "Random bids do not aim at the guarantee."

    def bids(self, view: View) -> Floats:
        return np.asarray(view.uniform() * self.market.max_bid[view.slot])
