"""`max-bid`: what a planner without this tool does."""

from policies.base import SheetPolicy
from simulator.sheets import Schedule


class MaxBid(SheetPolicy):
    """Always `max_bid`."""

    name = "max-bid"

    def price_sheet(self) -> Schedule:
        return Schedule(self.market.max_bid)
