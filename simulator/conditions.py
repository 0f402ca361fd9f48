"""Each replication's own draw of the market's uncertainty. Every engine takes it from here."""

import numpy as np

from simulator import draws
from simulator.arrays import Floats, Keys
from simulator.market import Market, Uncertainty


class Conditions:
    """For a block of replications. Arrays broadcast to [replications, locations].

    The attributes hold the state of the latest slot, at first that of slot 0. To start in mid-campaign, set them.
    """

    def __init__(self, market: Market, keys: Keys) -> None:
        self.market, self.keys = market, keys
        zeros = np.zeros((market.locations, keys.size)).T  # laid out as the kernels' arrays are
        self.level = self.drift = zeros  # standard normal
        self.slump = zeros  # the share that is away
        self.price = zeros + 1  # the factor on what people ask
        if doubt := market.uncertainty:
            self.level = self._normals(0, draws.LEVEL, doubt.together)
            self.drift = self._normals(0, draws.DRIFT, doubt.together)
            self.price = np.exp(doubt.price * self._normals(0, draws.PRICE, doubt.together))
            if doubt.slumps:
                self.slump = self._slumps(0, doubt)

    def presence(self, slot: int) -> Floats:
        """Call it once for each slot, in order."""
        doubt = self.market.uncertainty
        if doubt is None or not doubt.moves_presence:
            return np.asarray(self.market.crowd.presence[slot])
        if slot and doubt.swing.any():
            kept = doubt.persistence
            self.level = kept * self.level + np.sqrt(1 - kept**2) * self._normals(slot, draws.LEVEL, doubt.together)
        exponent = doubt.swing * self.level - (doubt.swing**2 + doubt.noise**2 + doubt.drift**2) / 2
        if doubt.drift.any():
            exponent += doubt.drift * self.drift
        if doubt.noise.any():
            exponent += doubt.noise * self._normals(slot, draws.NOISE, 0.0)
        presence = self.market.crowd.presence[slot] * np.exp(exponent)
        if doubt.slumps:
            self.slump = self._slumps(slot, doubt) if slot else self.slump
            presence *= 1 - self.slump
        return np.asarray(np.minimum(presence, 1.0))

    def chances(self, slot: int, bids: Floats) -> Floats:
        """The chance that one person accepts each of `bids`."""
        curve, doubt = self.market.curve[slot], self.market.uncertainty
        worth = np.minimum(bids / self.price, curve.max_bid) if doubt and doubt.moves_price else bids
        return self.market.terms.offered(bids, curve.accept(worth))

    def _slumps(self, slot: int, doubt: Uncertainty) -> Floats:
        """With chance 1 / slump_slots the share that is away is drawn anew, for all locations at once."""
        renew, depth = draws.uniforms(self.keys, slot, draws.SLUMP, 0, 2).T[:, :, np.newaxis]
        fresh = doubt.slump_depth * np.maximum(1 - depth / doubt.slumps, 0.0)
        return np.where((renew * doubt.slump_slots < 1) | (slot == 0), fresh, self.slump)

    def _normals(self, slot: int, purpose: int, together: float) -> Floats:
        normals = draws.normals(self.keys, slot, purpose, self.market.locations + 1).T
        common, own = normals[:, :1], normals[:, 1:]
        return np.sqrt(together) * common + np.sqrt(1 - together) * own if together else own
