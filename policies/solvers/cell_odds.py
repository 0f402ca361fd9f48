"""The true chance s(b) that a cell of a memoryless crowd succeeds, and what it costs. All formulas ask here."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import betainc

from policies.solvers.tails import TINY
from simulator.arrays import Cells, Floats, Ints
from simulator.market import Market, Terms
from simulator.market.curves import Curve


@dataclass(frozen=True, eq=False)
class CellSet:
    """Some cells of a market, as arrays of one shape. Index it as NumPy does."""

    required: Ints
    size: Ints
    presence: Floats
    curve: Curve
    herding: float
    terms: Terms = field(default_factory=Terms)

    @classmethod
    def of(cls, market: Market) -> "CellSet":
        crowd = market.crowd
        size = np.broadcast_to(crowd.size, market.required.shape) if crowd.passing is None else crowd.passing
        return cls(market.required, size, crowd.presence, market.curve, crowd.herding, market.terms)

    def __getitem__(self, cells: Cells) -> "CellSet":
        arrays = self.required[cells], self.size[cells], self.presence[cells]
        return CellSet(*arrays, self.curve[cells], self.herding, self.terms)

    def allowed(self, bid: Floats) -> Floats:
        """What is posted for a policy's bid. `odds` and `cost` take posted bids."""
        return self.terms.allowed(bid, self.curve.max_bid)

    def above(self, bid: Floats) -> Floats:
        """Where the allowed bids above an allowed one begin."""
        return self.allowed(np.maximum(bid + self.terms.step / 2, self.terms.min_bid))

    def means(self, bid: Floats) -> tuple[Floats, Floats, Floats]:
        """Success, failure and cost for a policy's bid."""
        bid = self.allowed(bid)
        success, failure = self.odds(bid)
        return success, failure, self.cost(bid, success)

    def odds(self, bid: Floats) -> tuple[Floats, Floats]:
        """The chances of success and of failure, each accurate however small.

        s = ρ·Tail(h + (1 − h)ρ) + (1 − ρ)·Tail((1 − h)ρ), where Tail(p) = P(Binomial(size, presence·p) ≥ required).
        """
        success, failure = self._over_moods(bid, self._tail)
        return np.where(failure < 0.5, 1 - failure, success), failure

    def cost(self, bid: Floats, success: Floats) -> Floats:
        """The mean payment at a bid with this chance of success."""
        price = self.terms.price(bid)
        cost: Floats = self.required * price * success
        return cost + price * self._over_moods(bid, self._hired_short)[0] if self.terms.pays_short else cost

    def distinct(self, *more: Floats) -> tuple[Cells, Ints]:
        """One cell of each kind, as an index, and each cell's kind. Cells of a kind also agree in `more`."""
        parameters = [getattr(self.curve, name) for name in self.curve.cell_parameters]
        kinds = np.zeros(self.required.size, np.int64)
        for values in (self.required, self.size, self.presence, *parameters, *more):
            levels, level = np.unique(values.ravel(), return_inverse=True)
            _, examples, kinds = np.unique(kinds * levels.size + level, return_index=True, return_inverse=True)
        return np.unravel_index(examples, self.required.shape), kinds.reshape(self.required.shape)

    def _over_moods(self, bid: Floats, means: Callable[[Floats], tuple[Floats, ...]]) -> Sequence[Floats]:
        """Average `means` of one person's chance over whether the herd accepts."""
        chance = self.terms.offered(bid, self.curve.accept(bid))
        alone = means((1 - self.herding) * chance)
        if self.herding == 0:
            return alone
        with_herd = means(1 - (1 - self.herding) * (1 - chance))
        return [chance * one + (1 - chance) * other for one, other in zip(with_herd, alone, strict=True)]

    def _hired_short(self, chance: Floats) -> tuple[Floats]:
        """E[X; X < required] = size·p·P(Binomial(size − 1, p) < required − 1)."""
        others = replace(self, required=np.maximum(self.required - 1, 0), size=np.maximum(self.size - 1, 0))
        return (self.size * self.presence * chance * others._tail(chance)[1],)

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
