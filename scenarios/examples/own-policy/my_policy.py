import numpy as np

from policies import Policy, View


class Surge(Policy):
    """Start low, and raise a location's bid after each slot that it misses."""

    start = 0.25
    step = 0.1

    def bids(self, view: View) -> np.ndarray:
        missed = view.slot - view.successes
        share = np.minimum(1.0, self.start + self.step * missed)
        return np.asarray(share * self.market.max_bid[view.slot])
