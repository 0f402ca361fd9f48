"""`optimal`: the cheapest fixed schedule for the true chance of success."""

import numpy as np

from policies.base import SheetPolicy
from policies.solvers.menus import MOST_POINTS, menu_for
from policies.solvers.schedule_search import ScheduleSearch
from policies.solvers.tails import allowed_risk
from simulator.market import Market
from simulator.sheets import Schedule


class Optimal(SheetPolicy):
    """PA1 or PB1 with s(b) in the place of ρ. It knows `size`, `presence` and `herding`, and no memory."""

    name = "optimal"

    def price_sheet(self) -> Schedule:
        self.note = memory_note(self.market)
        return cheapest_schedule(self.market)


def cheapest_schedule(market: Market, menu_points: int = MOST_POINTS) -> Schedule:
    menu, risk = menu_for(market, menu_points), allowed_risk(market.guarantee.target)
    if market.guarantee.kind == "hard":
        bids = ScheduleSearch(menu, menu.kinds.ravel(), menu.kinds.size, risk).cheapest_bids()
        return Schedule(bids.reshape(menu.kinds.shape))
    searches = (
        ScheduleSearch(menu, kinds, quota, risk) for kinds, quota in zip(menu.kinds.T, market.quota, strict=True)
    )
    return Schedule(np.column_stack([search.cheapest_bids() for search in searches]))


def memory_note(market: Market) -> str:
    if market.crowd.participant:
        return "Planned as if the crowd had no memory and followed the built-in rules."
    return "" if market.crowd.memoryless else "Planned as if the crowd had no memory."
