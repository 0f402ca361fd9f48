"""The cheapest price sheets for a whole market."""

import numpy as np

from policies.solvers.layouts import PILOT_ROWS, even_layout, open_states, rows_per_slot
from policies.solvers.menus import MOST_POINTS, menu_for
from policies.solvers.penalty_search import PenaltySearch
from policies.solvers.quota_program import QuotaProgram
from policies.solvers.schedule_search import ScheduleSearch
from policies.solvers.tails import allowed_risk
from simulator.arrays import Floats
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
    return _least_penalties(market, menu_points, per_slot=False)[0]


def steady_sheet(market: Market, menu_points: int = MOST_POINTS) -> tuple[QuotaSheet, Floats]:
    """The sheet at each location's least penalty per slot of shortfall that meets the guarantee, and those penalties.

    A penalty is 0 where bids of 0 are enough, and infinite where no bids are.
    """
    return _least_penalties(market, menu_points, per_slot=True)


def steady_sheet_at(market: Market, penalties: Floats, menu_points: int = MOST_POINTS) -> QuotaSheet:
    """The sheet that minimises cost + penalty × slots of shortfall at each location."""
    parts, rows = [], rows_per_slot(market)
    for location, penalty in enumerate(np.broadcast_to(penalties, market.locations).tolist()):
        program, is_pilot = _program(market, menu_points, location, per_slot=True)
        if is_pilot:
            program = program.narrowed(program.solve(penalty).choice, rows)
        parts.append(program.sheet(program.solve(penalty).choice))
    return QuotaSheet.joined(parts)


def _least_penalties(market: Market, menu_points: int, per_slot: bool) -> tuple[QuotaSheet, Floats]:
    parts, penalties, risk = [], [], allowed_risk(market.guarantee.target)
    for location in range(market.locations):
        (program, is_pilot), start = _program(market, menu_points, location, per_slot), None
        if is_pilot:
            pilot = PenaltySearch(program, risk).first()
            program, start = program.narrowed(pilot.solution.choice, rows_per_slot(market)), pilot.penalty
        search = PenaltySearch(program, risk)
        best = search.best(start)
        parts.append(search.sheet_without_slack(best))
        penalties.append(best.penalty)
    return QuotaSheet.joined(parts), np.array(penalties)


def _program(market: Market, menu_points: int, location: int, per_slot: bool) -> tuple[QuotaProgram, bool]:
    """The program on all states, or else a pilot that finds which of them are worth listing."""
    menu, quota, slots = menu_for(market, menu_points), int(market.quota[location]), market.slots
    rows = rows_per_slot(market)
    is_pilot = bool(open_states(quota, slots) > rows * slots)
    layout = even_layout(quota, slots, max(rows, PILOT_ROWS) if is_pilot else slots, with_lost=not per_slot)
    return QuotaProgram(menu, menu.kinds[:, location].copy(), layout, per_slot), is_pilot
