"""The true chance s(b) that a cell of a memoryless crowd succeeds."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betainc

from policies.solvers.tails import TINY
from simulator.arrays import Cells, Floats, Ints
from simulator.market import Market
from simulator.market.curves import Curve


@dataclass(frozen=True, eq=False)
class CellSet:
    """Some cells of a market, as arrays of one shape. Index it as NumPy does."""

    required: Ints
    size: Ints
    presence: Floats
    curve: Curve
    herding: float

    @classmethod
    def of(cls, market: Market) -> "CellSet":
        crowd = market.crowd
        size = np.broadcast_to(crowd.size, market.required.shape)
        return cls(market.required, size, crowd.presence, market.curve, crowd.herding)

    def __getitem__(self, cells: Cells) -> "CellSet":
        return CellSet(self.required[cells], self.size[cells], self.presence[cells], self.curve[cells], self.herding)

    def odds(self, bid: Floats) -> tuple[Floats, Floats]:
        """The chances of success and of failure, each accurate however small.

        s = ρ·Tail(h + (1 − h)ρ) + (1 − ρ)·Tail((1 − h)ρ), where Tail(p) = P(Binomial(size, presence·p) ≥ required).
        """
        chance = self.curve.accept(bid)
        alone = (1 - self.herding) * chance
        success, failure = self._tail(alone)
        if self.herding > 0:
            herd_success, herd_failure = self._tail(1 - (1 - self.herding) * (1 - chance))
            success = chance * herd_success + (1 - chance) * success
            failure = chance * herd_failure + (1 - chance) * failure
        return np.where(failure < 0.5, 1 - failure, success), failure

    def distinct(self, *more: Floats) -> tuple[Cells, Ints]:
        """One cell of each kind, as an index, and each cell's kind. Cells of a kind also agree in `more`."""
        parameters = [getattr(self.curve, name) for name in self.curve.cell_parameters]
        kinds = np.zeros(self.required.size, np.int64)
        for values in (self.required, self.size, self.presence, *parameters, *more):
            levels, level = np.unique(values.ravel(), return_inverse=True)
            _, examples, kinds = np.unique(kinds * levels.size + level, return_index=True, return_inverse=True)
        return np.unravel_index(examples, self.required.shape), kinds.reshape(self.required.shape)

    def _tail(self, chance: Floats) -> tuple[Floats, Floats]:
        each = self.presence * chance
        hits, misses = np.maximum(self.required, 1), np.maximum(self.size - self.required + 1, 1)
        unlikely = each * (self.size + 1) < self.required
        small = betainc(
            np.where(unlikely, hits, misses), np.where(unlikely, misses, hits), np.where(unlikely, each, 1 - each)
        )
        small = np.where(~unlikely & (each < 1), np.maximum(small, TINY), small)
        small = np.where((self.required == 0) | (self.required > self.size), 0.0, small)
        unlikely = unlikely | (self.required > self.size)
        return np.where(unlikely, small, 1 - small), np.where(unlikely, 1 - small, small)
