"""`hard`: the paper's policy for a hard guarantee."""

from policies.paper.premises import WaterFilled, fill_all_cells
from policies.solvers.tails import allowed_risk
from policies.solvers.water_filling import Filling


class Hard(WaterFilled):
    """PA2: minimise Σ f subject to Σ (1 − ρ) ≤ ε, which gives Π ρ ≥ 1 − ε by Boole's inequality."""

    name = "hard"
    guarantees = ("hard",)

    def fill(self) -> list[Filling]:
        return [fill_all_cells(self.market, allowed_risk(self.market.guarantee.target))]
