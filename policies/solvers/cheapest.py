"""The cheapest price sheets for a whole market."""

import numpy as np

from policies.solvers.menus import MOST_POINTS, menu_for
from policies.solvers.quota_program import QuotaProgram
from policies.solvers.schedule_search import ScheduleSearch
from policies.solvers.tails import allowed_risk
from simulator.market import Market
from simulator.sheets import QuotaSheet, Schedule


def cheapest_schedule(market: Market, menu_points: int = MOST_POINTS) -> Schedule:
    menu, risk = menu_for(market, menu_points), allowed_risk(market.guarantee.target)
    if market.guarantee.kind == "hard":
        bids = ScheduleSearch(menu, menu.kinds.ravel(), menu.kinds.size, risk).cheapest_bids()
        return Schedule(bids.reshape(menu.kinds.shape))
    searches = (
        ScheduleSearch(menu, kinds, quota, risk) for kinds, quota in zip(menu.kinds.T, market.quota, strict=True)
    )
    return Schedule(np.column_stack([search.cheapest_bids() for search in searches]))


def cheapest_quota_sheet(market: Market, menu_points: int = MOST_POINTS) -> QuotaSheet:
    menu, risk = menu_for(market, menu_points), allowed_risk(market.guarantee.target)
    grids = [
        QuotaProgram(menu, kinds, quota, risk).cheapest_bids().ravel()
        for kinds, quota in zip(menu.kinds.T, market.quota, strict=True)
    ]
    return QuotaSheet(np.concatenate(grids), np.array(market.quota), market.slots)
