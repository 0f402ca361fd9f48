"""The benchmark's policy that reads `view` in each slot."""

import numpy as np

from policies import Policy, View


class CatchUp(Policy):
    def bids(self, view: View) -> np.ndarray:
        ceiling = self.market.max_bid[view.slot]
        return np.minimum(ceiling, ceiling * (0.1 + 0.02 * (view.slot - view.successes)))
