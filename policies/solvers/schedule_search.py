"""The cheapest fixed bids with which a group of independent cells reaches a quota: the paper's PA1 and PB1.

When every cell must succeed, each minimises cost − λ·log s. When some may fail, the tail is not concave, and the
search descends on it from starts that give up more and more of the dearest cells. Either way it ends with exchanges
between pairs of cells over their whole menus, which close the gap that a multiplier leaves where cost is not convex.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from policies.solvers.menus import Hull, Menu, best_points
from policies.solvers.roots import first_count, least_multiplier
from policies.solvers.tails import decisive_chances, quota_odds
from simulator.arrays import Floats, Ints
from simulator.compiler import compiled

_STARTS_AT_FIRST = 6
_DESCENT_STEPS = 60
_EXCHANGED_CELLS = 10
_PLANS_EXCHANGED = 3
_WORTH_A_STEP = 1e-5  # of the cost


@dataclass(frozen=True)
class _Plan:
    choice: Ints  # a menu point for each cell
    cost: float
    worth: Floats  # what a unit of `hull`'s gain was worth in each cell when the points were chosen
    hull: Hull


class ScheduleSearch:
    def __init__(self, menu: Menu, kinds: Ints, quota: int, risk: float) -> None:
        """`kinds` lists the group's cells. The chance of fewer than `quota` successes may be `risk` at most."""
        self.menu, self.kinds, self.quota, self.risk = menu, np.ascontiguousarray(kinds), quota, risk
        self.spare = kinds.size - quota
        self.top = np.full(kinds.size, menu.bid.shape[1] - 1)

    def cheapest_bids(self) -> Floats:
        """The bids, or those with the best chance where the risk cannot be had."""
        if self._slack(np.zeros_like(self.top)) >= 0:
            return np.zeros(self.kinds.size)
        plans = self._plans() if self._slack(self.top) >= 0 else []
        if not plans:
            return self.menu.bid[self.kinds, self.top]
        plans.sort(key=lambda plan: plan.cost)
        # An exchange can gain about one cell's cost, so plans that are further behind cannot win.
        within_reach = plans[0].cost * (1 + 0.5 / self.kinds.size)
        rivals = {plan.cost: plan for plan in plans if plan.cost <= within_reach}
        choices = [self._exchange(plan) for plan in list(rivals.values())[:_PLANS_EXCHANGED]]
        return self._spend_slack(min(choices, key=self._cost))

    def _all_succeed(self, worth: Floats) -> _Plan | None:
        """The plan in which every cell with some worth counts on succeeding."""
        return self._settle(self.menu.log_hull, worth * self._top_cost(), 1e-9)

    def _plans(self) -> list[_Plan]:
        ones = np.ones(self.kinds.size)
        if self.spare == 0:
            return [plan for plan in [self._all_succeed(ones)] if plan]
        even = self._settle(self.menu.hull, ones * self._top_cost(), 1e-4)
        if even is None:
            return []
        found: dict[int, _Plan | None] = {}
        stride = max(1, self.spare // _STARTS_AT_FIRST)
        wanted = {*range(0, self.spare, stride), self.spare - 1, self.spare}
        while wanted:
            found |= {given_up: self._descend(self._start(even, given_up)) for given_up in sorted(wanted)}
            best = min(found, key=lambda given_up: getattr(found[given_up], "cost", np.inf))
            stride = (stride + 1) // 2
            wanted = {n for n in (best - stride, best + stride) if 0 <= n <= self.spare} - found.keys()
            if not wanted and stride > 1:
                wanted = {best}
        return [even, *(plan for plan in found.values() if plan)]

    def _start(self, even: _Plan, given_up: int) -> _Plan | None:
        """The cheapest plan at one multiplier without the `given_up` dearest cells. Which are dearest depends on it."""
        plan: _Plan | None = even
        kept = np.ones(self.kinds.size)
        for _ in range(3):
            if plan is None or given_up == 0:
                break
            worth = np.full(self.kinds.size, plan.worth.max())
            choice = best_points(self.menu.hull, self.kinds, worth)
            burden = self.menu.cost[self.kinds, choice] + worth * self.menu.failure[self.kinds, choice]
            before, kept = kept, np.ones(self.kinds.size)
            kept[np.argsort(-burden, kind="stable")[:given_up]] = 0.0
            if (before == kept).all():
                break
            plan = self._all_succeed(kept) if given_up == self.spare else self._settle(even.hull, worth * kept, 1e-4)
        return plan

    def _descend(self, plan: _Plan | None) -> _Plan | None:
        """Price each cell's success by the tail's slope in it, settle on the constraint again, and repeat."""
        best, idle = plan, 0
        for _ in range(_DESCENT_STEPS):
            if plan is None or best is None or idle == 2:
                break
            slopes = decisive_chances(*self._odds(plan.choice), self.quota)
            if not slopes.max() > 0:
                break
            plan = self._settle(self.menu.hull, slopes / slopes.max() * plan.worth.max(), 1e-4, step=0.02)
            if plan is not None:
                idle = idle + 1 if plan.cost > best.cost * (1 - _WORTH_A_STEP) else 0
                best = plan if plan.cost < best.cost else best
        return best

    def _settle(self, hull: Hull, worth: Floats, tolerance: float, step: float = 0.5) -> _Plan | None:
        """Scale `worth` until the constraint is just met. Cells that tie at that scale are raised one by one."""
        worth = worth / worth.max() * min(worth.max(), 1e200)

        def choose(scale: float) -> Ints:
            with np.errstate(over="ignore"):
                return best_points(hull, self.kinds, worth * scale)

        bracket = least_multiplier(lambda scale: self._slack(choose(scale)), 1.0, tolerance, step)
        if bracket is None:
            return None
        below, above = choose(bracket[0]), choose(bracket[1])
        tied = np.flatnonzero(below != above)

        def raised(count: int) -> Ints:
            choice = below.copy()
            choice[tied[:count]] = above[tied[:count]]
            return choice

        choice = raised(first_count(lambda count: self._slack(raised(count)) >= 0, tied.size))
        return _Plan(choice, self._cost(choice), worth * min(bracket[1], 1e250 / max(worth.max(), 1.0)), hull)

    def _exchange(self, plan: _Plan) -> Ints:
        """Re-choose pairs of cells while that saves money, among those whose choice hangs most on the multiplier."""
        menu, choice = self.menu, plan.choice.copy()
        swing, now = np.zeros(choice.size), menu.cost[self.kinds, choice]
        for factor in (0.7, 0.999, 1.001, 1.4):
            swing += np.abs(menu.cost[self.kinds, best_points(plan.hull, self.kinds, plan.worth * factor)] - now)
        # Equal cells at the same point are interchangeable, so two of them stand for all.
        seen: dict[tuple[int, int], int] = {}
        cells: list[int] = []
        for cell in np.lexsort((-now, -swing)):
            twin = (self.kinds[cell], choice[cell])
            seen[twin] = seen.get(twin, 0) + 1
            if seen[twin] <= 2 or choice.size <= _EXCHANGED_CELLS:
                cells.append(cell)
            if len(cells) == _EXCHANGED_CELLS:
                break
        pairs = np.array(list(combinations(cells, 2)), np.int64).reshape(-1, 2)
        for _ in range(_DESCENT_STEPS):
            before = self._cost(choice)
            _exchange_pairs(menu.success, menu.failure, menu.cost, self.kinds, self.quota, self.risk, pairs, choice)
            if self._cost(choice) >= before * (1 - _WORTH_A_STEP):
                break
        return choice if self._slack(choice) >= 0 else plan.choice

    def _spend_slack(self, choice: Ints) -> Floats:
        """Lower the bid that saves most to just meet the constraint, between the menu's points."""
        menu, (success, failure) = self.menu, self._odds(choice)
        bids, slopes = menu.bid[self.kinds, choice], decisive_chances(success, failure, self.quota)
        below = np.maximum(choice - 1, 0)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            extra_failure = self._slack(choice) / slopes
            step = np.minimum(extra_failure / (menu.failure[self.kinds, below] - failure), 1.0)
            saving = np.nan_to_num(step * (menu.cost[self.kinds, choice] - menu.cost[self.kinds, below]))
        cell = int(np.argmax(saving))
        if saving[cell] > 0:
            most_failure = failure[cell] + extra_failure[cell] * (1 - 1e-6)
            bids[cell] = min(bids[cell], menu.least_bid(self.kinds[cell], most_failure))
        return bids

    def _odds(self, choice: Ints) -> tuple[Floats, Floats]:
        return self.menu.success[self.kinds, choice], self.menu.failure[self.kinds, choice]

    def _slack(self, choice: Ints) -> float:
        return self.risk - quota_odds(*self._odds(choice), self.quota)[1]

    def _cost(self, choice: Ints) -> float:
        return float(self.menu.cost[self.kinds, choice].sum())

    def _top_cost(self) -> float:
        return float(self.menu.cost[self.kinds, -1].max()) or 1.0


@compiled
def _exchange_pairs(
    success: Floats, failure: Floats, cost: Floats, kinds: Ints, quota: int, risk: float, pairs: Ints, choice: Ints
) -> None:
    """For each pair in turn, the cheapest two points that keep the risk, with all other cells as they are."""
    wins, fails = np.empty(kinds.size), np.empty(kinds.size)
    for cell in range(kinds.size):
        wins[cell], fails[cell] = success[kinds[cell], choice[cell]], failure[kinds[cell], choice[cell]]
    miss_if = np.empty(3)  # by how many of the two fail
    for pair in range(pairs.shape[0]):
        one, two = pairs[pair, 0], pairs[pair, 1]
        for failed in range(3):
            fails[one], fails[two] = min(failed, 1), failed // 2
            wins[one], wins[two] = 1 - fails[one], 1 - fails[two]
            miss_if[failed] = quota_odds(wins, fails, quota)[1]
        first, second = kinds[one], kinds[two]
        best = cost[first, choice[one]] + cost[second, choice[two]]
        partner = cost.shape[1]  # the lowest point of the second cell that is known to suffice
        for point in range(cost.shape[1]):
            if_wins = success[first, point] * miss_if[0] + failure[first, point] * miss_if[1]
            if_fails = success[first, point] * miss_if[1] + failure[first, point] * miss_if[2]
            while partner > 0 and (
                success[second, partner - 1] * if_wins + failure[second, partner - 1] * if_fails <= risk * (1 - 1e-12)
            ):
                partner -= 1
            if partner < cost.shape[1] and cost[first, point] + cost[second, partner] < best:
                best = cost[first, point] + cost[second, partner]
                choice[one], choice[two] = point, partner
        wins[one], fails[one] = success[first, choice[one]], failure[first, choice[one]]
        wins[two], fails[two] = success[second, choice[two]], failure[second, choice[two]]
