"""One promise for all locations together: give each the share of the risk with which the whole is cheapest.

Locations are independent, so their shares −log(1 − risk) add up to −log β. A location's cost falls as its share grows,
smoothly or in steps. Between two shares that have been tried it is therefore at least that of the larger one, which
gives a bound, and tells which shares to try next.
"""

import math
from collections.abc import Callable, Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from policies.solvers.knapsack import cheapest_mix
from policies.solvers.tails import allowed_risk
from simulator.arrays import Floats

Plan = TypeVar("Plan")
_CLOSE_ENOUGH = 5e-4  # of the cost
_FIRST_CUT = 8  # below the least share that has been tried


class Priced(NamedTuple, Generic[Plan]):
    plan: Plan
    cost: float
    miss: float


def share_risk(plan: Callable[[int, float], Priced[Plan]], least: Floats, target: float, rounds: int) -> list[Plan]:
    """`plan(location, risk)` is a location's cheapest plan within a risk, and `least` each one's lowest risk.

    Never dearer than equal shares. Out of reach, every location gets its safest plan.
    """
    locations, floors = range(least.size), np.array([_share(risk) for risk in least])
    equal = allowed_risk(target ** (1 / least.size))
    budget = max(_share(allowed_risk(target)), least.size * _share(equal))
    spare = budget - floors.sum()
    if not spare > 0:
        return [plan(location, 0.0).plan for location in locations]
    tried: list[dict[float, Priced[Plan]]] = [{} for _ in locations]

    def attempt(risks: Sequence[float]) -> list[Priced[Plan]]:
        for location, risk in enumerate(risks):
            if risk not in tried[location]:
                tried[location][risk] = plan(location, risk)
        return [known[risk] for known, risk in zip(tried, risks, strict=True)]

    def best_known() -> list[Priced[Plan]]:
        plans = [list(known.values()) for known in tried]
        choice = _mix([[(_share(each.miss), each.cost) for each in known] for known in plans], budget)
        return min(best, [known[n] for known, n in zip(plans, choice, strict=True)] if choice else best, key=_cost)

    best = attempt([equal] * least.size if (least <= equal).all() else _risks(floors + spare / least.size))
    attempt(_risks(floors + spare))
    for _ in range(rounds):
        gaps = [_untried(known, floor) for known, floor in zip(tried, floors, strict=True)]
        choice = _mix([[gap[:2] for gap in known] for known in gaps], budget)
        hoped = [known[n] for known, n in zip(gaps, choice, strict=False)]
        if sum(gap[1] for gap in hoped) >= _cost(best) * (1 - _CLOSE_ENOUGH) or not hoped:
            break
        attempt([gap[2] for gap in hoped])
        best = best_known()
    shares = np.array([_share(each.miss) for each in best])
    if 0 < shares.sum() < 0.999 * budget:
        attempt(_risks(shares * (budget / shares.sum() * (1 - 1e-9))))
    return [each.plan for each in best_known()]


def _untried(known: dict[float, Priced[Plan]], floor: float) -> list[tuple[float, float, float]]:
    """For each plan: the least share at which one as cheap might still be found, its cost, and the risk to try."""
    gaps, below = [], floor
    for risk, (_, cost, miss) in sorted(known.items(), key=lambda item: item[0]):
        share = _share(miss)
        # In the middle of a wide gap, and at the top of a narrow one: if a step lies there, that closes it.
        middle = floor + (math.sqrt((below - floor) * max(share - floor, 0)) or (share - floor) / _FIRST_CUT)
        inside = share * (1 - 1e-6) if share < 0.999 * _share(risk) and share < 1.2 * below else middle
        gaps.append((below, cost, -math.expm1(-inside)) if share * (1 - 1e-5) > below else (share, cost, risk))
        below = max(_share(risk), floor)
    return gaps


def _mix(options: list[list[tuple[float, float]]], budget: float) -> list[int]:
    """Empty if nothing fits."""
    most = max(map(len, options))
    table = np.array([each + each[-1:] * (most - len(each)) for each in options])
    choice = cheapest_mix(table[..., 0], table[..., 1], budget)
    return [] if choice is None else [min(n, len(each) - 1) for n, each in zip(choice.tolist(), options, strict=True)]


def _cost(plans: Sequence[Priced[Plan]]) -> float:
    return sum(each.cost for each in plans)


def _share(risk: float) -> float:
    return -math.log1p(-risk) if risk < 1 else math.inf


def _risks(shares: Floats) -> list[float]:
    return [-math.expm1(-share) for share in shares]
