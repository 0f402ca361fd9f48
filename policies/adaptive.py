"""`adaptive`: the cheapest policy of all under a soft guarantee."""

import numpy as np

from policies.base import SheetPolicy
from policies.optimal import memory_note
from policies.solvers.menus import MOST_POINTS, menu_for
from policies.solvers.quota_program import QuotaProgram
from policies.solvers.tails import allowed_risk
from simulator.market import Market
from simulator.sheets import QuotaSheet


class Adaptive(SheetPolicy):
    """Bids by the successes still needed, and bids 0 once a location's quota is met or lost."""

    name = "adaptive"
    guarantees = ("soft",)

    def price_sheet(self) -> QuotaSheet:
        self.note = memory_note(self.market)
        return cheapest_quota_sheet(self.market)


def cheapest_quota_sheet(market: Market, menu_points: int = MOST_POINTS) -> QuotaSheet:
    menu, risk = menu_for(market, menu_points), allowed_risk(market.guarantee.target)
    grids = [
        QuotaProgram(menu, kinds, quota, risk).cheapest_bids().ravel()
        for kinds, quota in zip(menu.kinds.T, market.quota, strict=True)
    ]
    return QuotaSheet(np.concatenate(grids), np.array(market.quota), market.slots)
