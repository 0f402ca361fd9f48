"""Each replication's own draw of the market's uncertainty. Every engine takes it from here."""

import numpy as np

from simulator import draws
from simulator.arrays import Floats, Keys
from simulator.market import Market, Uncertainty


class Conditions:
    """For a block of replications. Arrays broadcast to [replications, locations]."""

    def __init__(self, market: Market, keys: Keys) -> None:
        self.market, self.keys = market, keys
        doubt = market.uncertainty
        self._level = self._slump = np.zeros((market.locations, keys.size)).T  # as the kernels lay them out
        self.price = np.ones_like(self._level)  # the factor on what people ask
        self._moves_price = doubt is not None and doubt.moves_price
        if doubt and self._moves_price:
            self.price = np.exp(doubt.price * self._normals(0, draws.PRICE, doubt.together))

    def presence(self, slot: int) -> Floats:
        """Call it once for each slot, in order."""
        doubt = self.market.uncertainty
        if doubt is None or not doubt.moves_presence:
            return np.asarray(self.market.crowd.presence[slot])
        exponent = np.zeros_like(self.price)
        if doubt.swing.any():
            kept = doubt.persistence if slot else 0.0
            self._level = kept * self._level + np.sqrt(1 - kept**2) * self._normals(slot, draws.LEVEL, doubt.together)
            exponent += doubt.swing * self._level - doubt.swing**2 / 2
        if doubt.noise.any():
            exponent += doubt.noise * self._normals(slot, draws.NOISE, 0.0) - doubt.noise**2 / 2
        presence = self.market.crowd.presence[slot] * np.exp(exponent)
        if doubt.slumps * doubt.slump_depth:
            presence *= 1 - self._slumps(slot, doubt)
        return np.asarray(np.minimum(presence, 1.0))

    def chances(self, slot: int, bids: Floats) -> Floats:
        """The chance that one person accepts each of `bids`."""
        curve = self.market.curve[slot]
        worth = np.minimum(bids / self.price, curve.max_bid) if self._moves_price else bids
        return self.market.terms.offered(bids, curve.accept(worth))

    def _slumps(self, slot: int, doubt: Uncertainty) -> Floats:
        """The share that is away. With chance 1 / slump_slots it is drawn anew, for all locations at once."""
        renew, depth = draws.uniforms(self.keys, slot, draws.SLUMP, 0, 2).T[:, :, np.newaxis]
        fresh = doubt.slump_depth * np.maximum(1 - depth / doubt.slumps, 0.0)
        self._slump = np.where((renew * doubt.slump_slots < 1) | (slot == 0), fresh, self._slump)
        return self._slump

    def _normals(self, slot: int, purpose: int, together: float) -> Floats:
        normals = draws.normals(self.keys, slot, purpose, self.market.locations + 1).T  # draw 0 is the common one
        return (
            np.sqrt(together) * normals[:, :1] + np.sqrt(1 - together) * normals[:, 1:] if together else normals[:, 1:]
        )
