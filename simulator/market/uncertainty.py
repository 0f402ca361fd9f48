"""What nobody knows beforehand: how many people will be about, and what they will ask."""

from dataclasses import dataclass
from functools import cached_property

from simulator.arrays import Floats


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Spreads are standard deviations of logarithms. Arrays run over locations."""

    swing: Floats  # of the crowd's level
    noise: Floats  # of a factor that is fresh in each cell
    price: Floats  # of a factor on what people ask, fixed for the campaign
    drift: Floats  # of a factor on presence, fixed for the campaign
    persistence: float = 0.0  # the level's correlation from one slot to the next
    together: float = 0.0  # the share of the level's and the price's variance that all locations have in common
    slumps: float = 0.0  # the share of slots that lie in a slump: a holiday, a storm, a closed street
    slump_depth: float = 0.0  # a slump takes away a share of the crowd that is uniform from 0 to this
    slump_slots: float = 1.0  # how long one lasts on average

    @property
    def has_slumps(self) -> bool:
        return self.slumps * self.slump_depth > 0

    @cached_property
    def moves_presence(self) -> bool:
        return bool(self.swing.any() or self.noise.any() or self.drift.any() or self.has_slumps)

    @cached_property
    def moves_price(self) -> bool:
        return bool(self.price.any())
