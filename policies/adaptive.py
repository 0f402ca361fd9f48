"""`adaptive`: the cheapest price sheet under a soft guarantee."""

from policies.base import SheetPolicy, memory_note
from policies.solvers.cheapest import cheapest_quota_sheet
from simulator.sheets import QuotaSheet


class Adaptive(SheetPolicy):
    """Bids by the successes still needed, and bids 0 once a location's quota is met or lost."""

    name = "adaptive"
    guarantees = ("soft",)

    def price_sheet(self) -> QuotaSheet:
        self.note = memory_note(self.market)
        return cheapest_quota_sheet(self.market)
