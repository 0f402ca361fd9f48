"""`optimal`: the cheapest fixed schedule for the true chance of success."""

from policies.base import SheetPolicy, memory_note
from policies.solvers.cheapest import cheapest_schedule
from simulator.sheets import Schedule


class Optimal(SheetPolicy):
    """PA1 or PB1 with s(b) in the place of ρ. It knows `size`, `presence` and `herding`, and no memory."""

    name = "optimal"

    def price_sheet(self) -> Schedule:
        self.note = memory_note(self.market)
        return cheapest_schedule(self.market)
