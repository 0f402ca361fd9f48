"""`soft`: the paper's Algorithm 1, repaired so that it always ends."""

import numpy as np

from policies.paper.premises import WaterFilled
from policies.solvers.tails import allowed_risk, negligible_beside, quota_odds
from policies.solvers.water_filling import Filling, fill_to_sum, water_fill
from simulator import draws
from simulator.arrays import Floats

_MOST_BISECTIONS = 40
_DRAWS_AT_ONCE = 2_000_000


class Soft(WaterFilled):
    """At each location, PB2 with a γ at which the chance of the quota lies in [β + σ_low, β + σ_high].

    With the exact tail it takes the window's low end, the cheapest. With `samples` it bisects on γ, judges each step
    by Monte Carlo and stops anywhere in the window, as published.
    """

    name = "soft"
    guarantees = ("soft",)
    sigma_low: float = 0.01
    sigma_high: float = 0.02
    samples: int | None = None

    def fill(self) -> list[Filling]:
        if self.samples:
            self.why_missed += " Its Monte Carlo estimate may also have been too high."
        return [self._fill_location(place) for place in range(self.market.locations)]

    def _fill_location(self, place: int) -> Filling:
        market = self.market
        curve, required, quota = market.curve[:, place], market.required[:, place], market.quota[place]
        low, high = (round(market.guarantee.target + sigma, 12) for sigma in (self.sigma_low, self.sigma_high))
        if low >= 1:
            chances = np.where(required > 0, curve.highest(), 1.0)
            return Filling(chances, curve.max_bid, np.inf, quota_odds(chances, 1 - chances, quota)[1] == 0)
        if not self.samples:
            risk = allowed_risk(low)
            small = negligible_beside(risk)
            return water_fill(curve, required, lambda rho: risk - quota_odds(rho, 1 - rho, quota, small)[1])
        too_low, enough = 0.0, float(market.slots)
        best = fill_to_sum(curve, required, 0.0)
        for step in range(_MOST_BISECTIONS):
            total = (too_low + enough) / 2
            filling = fill_to_sum(curve, required, market.slots - total)
            estimate = self._estimate(filling.chances, place, step)
            # The paper branches on estimate < β, which lets the upper end fall below the window for good.
            if estimate < low:
                too_low = total
                continue
            enough, best = total, filling
            if estimate <= high:
                break
        return best

    def _estimate(self, chances: Floats, place: int, step: int) -> float:
        assert self.samples
        keys = draws.replication_keys(self.seed, draws.FIRST_SEARCH_REPLICATION + step * self.samples, self.samples)
        reached = 0
        for part in np.array_split(keys, 1 + keys.size * chances.size // _DRAWS_AT_ONCE):
            successes = (draws.uniforms(part, place, draws.POLICY, 0, chances.size) < chances).sum(axis=1)
            reached += int((successes >= self.market.quota[place]).sum())
        return reached / self.samples
