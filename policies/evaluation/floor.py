"""`payment_floor`: a proven lower bound on the expected payment of any policy that meets the guarantee.

It is the Lagrangian dual of the problems that `optimal` (hard) and `adaptive` (soft) solve. Weak duality makes it a
bound for any multiplier, and it is taken over a relaxed menu, which undercuts every allowed bid.

One promise for all locations has the floor of one for each: a policy that meets the first meets the second, and may
come close to its price by giving up everywhere at once.
"""

from dataclasses import dataclass

import numpy as np

from policies.evaluation.exact import best_possible
from policies.solvers.layouts import even_layout
from policies.solvers.menus import MOST_POINTS, Menu, best_points, menu_for
from policies.solvers.penalty_search import PenaltySearch
from policies.solvers.quota_program import QuotaProgram
from policies.solvers.roots import least_multiplier
from simulator.market import Market

# Planning time and memory grow with `planning_states`.
MOST_PLANNING_STATES = 30_000_000
_STATES_PER_CELL = 30
_ROUNDING = 1 - 1e-9


@dataclass(frozen=True)
class Floor:
    """None where there is no floor: the crowd has memory, the guarantee is out of reach, or the market is too large."""

    total: float | None
    by_location: list[float | None]  # a hard guarantee binds all locations together, and has none


def planning_states(market: Market) -> int:
    """The size of the dynamic program, or of the menus where they are the larger job."""
    return max(int((market.quota * (market.slots - market.quota + 1)).sum()), _STATES_PER_CELL * market.required.size)


def payment_floor(market: Market) -> Floor:
    nowhere: list[float | None] = [None] * market.locations
    if not market.has_exact_figures or planning_states(market) > MOST_PLANNING_STATES:
        return Floor(None, nowhere)
    menu, target, best = menu_for(market, MOST_POINTS), market.guarantee.target, best_possible(market)
    if market.guarantee.kind == "hard":
        return Floor(_hard_floor(menu, target) if best.met else None, nowhere)
    menu = menu.relaxed()
    floors = [
        _soft_floor(menu, location, quota, target) if best.reach[location] >= target else None
        for location, quota in enumerate(market.quota)
    ]
    known = [floor for floor in floors if floor is not None]
    return Floor(sum(known) if best.met and len(known) == len(floors) else None, floors)


def _soft_floor(menu: Menu, location: int, quota: int, target: float) -> float | None:
    kinds = menu.kinds[:, location].copy()
    program = QuotaProgram(menu, kinds, even_layout(quota, kinds.size, kinds.size, with_lost=True), per_slot=False)
    bound = PenaltySearch(program, (1 - target) / _ROUNDING).dual_bound()
    return bound and max(0.0, bound * _ROUNDING)


def _hard_floor(real: Menu, target: float) -> float | None:
    """Σ min (cost − λ·log s) + λ·log target."""
    menu, counts = real.relaxed(), np.bincount(real.kinds.ravel())
    kinds, log_target = np.arange(counts.size), np.log(target) / _ROUNDING

    def slack(multiplier: float) -> float:
        choice = best_points(menu.log_hull, kinds, np.full(kinds.size, multiplier))
        return max(float(counts @ menu.log_success[kinds, choice] - log_target), -1e300)

    bracket = least_multiplier(slack, float(menu.cost.max()) or 1.0, 1e-6)
    if bracket is None:
        return None
    multiplier, between = bracket[1], (menu.bid < real.bid) & (not menu.cells.terms.pays_short)
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        price = menu.cost / menu.success
        # Between two points the price is at least the relaxed one, and price·s − λ·log s is lowest at s = λ / price.
        inside = np.maximum(multiplier / price, np.roll(menu.success, 1, axis=1))
        at_point = menu.cost - multiplier * menu.log_success
        terms = np.where(between & (inside < menu.success), price * inside - multiplier * np.log(inside), at_point)
    return max(0.0, float(counts @ terms.min(axis=1) + multiplier * log_target) * _ROUNDING)
