import numpy as np

from policies import Policy


class Jitter(Policy):
    step = 0.0

    def bids(self, view):
        missed = view.slot - view.successes
        share = 0.1 + self.step * missed + 0.1 * view.uniform() + 0.05 * view.uniform()
        return np.minimum(share, 1.0) * self.market.max_bid[view.slot]
