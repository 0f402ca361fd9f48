"""The cheapest bids for one location when they may depend on how the campaign is going.

A dynamic program over (successes, failures) minimises cost + penalty × chance of missing the quota, and the least
penalty that keeps the risk is sought. Where cost is not convex the risk jumps at that penalty; branch and bound on the
state that jumps then closes the gap. Grids are laid out as in `QuotaSheet`.
"""

import heapq
from dataclasses import dataclass
from itertools import count

import numpy as np

from policies.solvers.menus import Hull, Menu, best_point
from policies.solvers.roots import first_count, least_multiplier
from simulator.arrays import Floats, Ints
from simulator.compiler import compiled

_CLOSE_ENOUGH = 1e-4  # of the cost
_MOST_BRANCHES = 300
_FEW_STATES = 50
_STATES_IN_BRANCHES = 20_000


@dataclass(frozen=True)
class _Solution:
    choice: Ints  # a menu point for each state
    cost: float
    miss: float


@dataclass(frozen=True)
class _Node:
    """The problem with each state's choice held to [low, high]."""

    low: Ints
    high: Ints
    bound: float
    penalty: float
    solution: _Solution  # keeps the risk
    pivot: tuple[int, int]  # the state whose choice brought the risk within bounds
    splits: bool  # whether that state jumped over points of its menu


class QuotaProgram:
    def __init__(self, menu: Menu, kinds: Ints, quota: int, risk: float) -> None:
        """`kinds` lists the location's slots. The chance of fewer than `quota` successes may be `risk` at most."""
        self.menu, self.kinds, self.risk = menu, np.ascontiguousarray(kinds), risk
        shape = (quota, kinds.size - quota + 1)
        self.state_kinds = self.kinds[np.add.outer(np.arange(shape[0]), np.arange(shape[1]))]
        self.bottom, self.top = np.zeros(shape, np.int64), np.full(shape, menu.bid.shape[1] - 1)
        self.typical_penalty = float(menu.cost[kinds, -1].sum()) or 1.0

    def dual_bound(self) -> float | None:
        """No policy that chooses from this menu keeps the risk for less. None if none keeps it."""
        if self._play(self.bottom).miss <= self.risk:
            return 0.0
        bracket = self._penalties(self.bottom, self.top, self.typical_penalty, 1e-4)
        return bracket and max(self._dual(penalty, self._solve(penalty, self.bottom, self.top)) for penalty in bracket)

    def cheapest_bids(self) -> Floats:
        """The grid of bids, or the bids with the best chance where the risk cannot be had."""
        if self._play(self.bottom).miss <= self.risk:
            return np.zeros(self.top.shape)
        best = self._relax(self.bottom, self.top, self.typical_penalty)
        if best is None:
            return np.asarray(self.menu.bid[self.state_kinds, -1])
        order = count()
        queue = [(best.bound, next(order), best)]
        for _ in range(min(_MOST_BRANCHES, 2 + _STATES_IN_BRANCHES // self.top.size)):
            if not queue or queue[0][0] >= best.solution.cost * (1 - _CLOSE_ENOUGH):
                break
            for child in self._branch(heapq.heappop(queue)[2]):
                best = child if child.solution.cost < best.solution.cost else best
                heapq.heappush(queue, (child.bound, next(order), child))
        return self._spend_slack(best)

    def _branch(self, node: _Node) -> list[_Node]:
        if not node.splits:
            return []
        point = node.solution.choice[node.pivot]
        halves = [(node.low, _with(node.high, node.pivot, point - 1)), (_with(node.low, node.pivot, point), node.high)]
        children = (self._relax(low, high, node.penalty) for low, high in halves)
        return [child for child in children if child]

    def _relax(self, low: Ints, high: Ints, start: float) -> _Node | None:
        bracket = self._penalties(low, high, start, 1e-6)
        if bracket is None:
            return None
        below, above = (self._solve(penalty, low, high) for penalty in bracket)
        bound = max(self._dual(bracket[0], below), self._dual(bracket[1], above))
        if below.miss <= self.risk:  # the ranges alone keep the risk, with no penalty at all
            return _Node(low, high, bound, start, below, (0, 0), False)
        tied = np.flatnonzero(below.choice != above.choice)

        def switched(states: int) -> Ints:
            choice = below.choice.copy()
            choice.flat[tied[:states]] = above.choice.flat[tied[:states]]
            return choice

        states = first_count(lambda states: self._play(switched(states)).miss <= self.risk, tied.size)
        choice, pivot = switched(states), divmod(int(tied[states - 1]), low.shape[1])
        short, jump = below.choice[pivot], above.choice[pivot] - below.choice[pivot]
        solution = self._play(choice)
        if jump > 1:
            steps = first_count(lambda n: self._play(_with(choice, pivot, short + n)).miss <= self.risk, jump)
            solution = self._play(_with(choice, pivot, short + steps))
        return _Node(low, high, bound, bracket[1], solution, pivot, jump > 1)

    def _spend_slack(self, node: _Node) -> Floats:
        """Lower one bid, between the menu's points, to just keep the risk. Risk is linear in that state's odds."""
        menu, now = self.menu, node.solution
        bids: Floats = menu.bid[self.state_kinds, now.choice]
        offers: list[tuple[float, float, int, int]] = []
        for won, failed in np.ndindex(bids.shape) if bids.size <= _FEW_STATES else [node.pivot]:
            lower = self._play(_with(now.choice, (won, failed), max(int(now.choice[won, failed]) - 1, 0)))
            if lower.miss > self.risk and lower.cost < now.cost:
                share = (self.risk - now.miss) / (lower.miss - now.miss) * (1 - 1e-6)
                offers.append((share * (now.cost - lower.cost), share, won, failed))
        if offers:
            _, share, won, failed = max(offers)
            kind, point = int(self.state_kinds[won, failed]), int(now.choice[won, failed])
            failure = float((1 - share) * menu.failure[kind, point] + share * menu.failure[kind, point - 1])
            bids[won, failed] = np.minimum(bids[won, failed], menu.least_bid(kind, failure))
        return bids

    def _penalties(self, low: Ints, high: Ints, start: float, tolerance: float) -> tuple[float, float] | None:
        return least_multiplier(lambda penalty: self.risk - self._solve(penalty, low, high).miss, start, tolerance)

    def _dual(self, penalty: float, solution: _Solution) -> float:
        return solution.cost + penalty * (solution.miss - self.risk)

    def _play(self, choice: Ints) -> _Solution:
        return self._solve(0.0, choice, choice)

    def _solve(self, penalty: float, low: Ints, high: Ints) -> _Solution:
        menu = self.menu
        return _Solution(*_backward_pass(menu.hull, menu.failure, menu.cost, self.kinds, penalty, low, high))


def _with(choice: Ints, state: tuple[int, int], point: int) -> Ints:
    changed = choice.copy()
    changed[state] = point
    return changed


@compiled
def _backward_pass(
    hull: Hull, failure: Floats, cost: Floats, kinds: Ints, penalty: float, low: Ints, high: Ints
) -> tuple[Ints, float, float]:
    """Cost and risk are carried apart, so that a huge penalty does not drown the cost."""
    quota, width = low.shape
    choice = np.empty((quota, width), np.int64)
    # By failures so far, in the slot after the one at hand. Both stay 0 where the quota has been met.
    cost_to_go, miss = np.zeros(width + 1), np.zeros(width + 1)
    miss[width] = 1.0
    for slot in range(kinds.size - 1, -1, -1):
        kind = kinds[slot]
        for failed in range(max(0, slot - quota + 1), min(slot + 1, width)):
            won = slot - failed
            extra_cost, extra_miss = cost_to_go[failed + 1] - cost_to_go[failed], miss[failed + 1] - miss[failed]
            worth = extra_cost + penalty * extra_miss
            first, last = low[won, failed], high[won, failed]
            point = first if first == last else best_point(hull, kind, worth)
            if point < first or point > last:
                point = first
                for other in range(first + 1, last + 1):
                    if cost[kind, other] - cost[kind, point] < worth * (failure[kind, point] - failure[kind, other]):
                        point = other
            choice[won, failed] = point
            cost_to_go[failed] += cost[kind, point] + failure[kind, point] * extra_cost
            miss[failed] += failure[kind, point] * extra_miss
    return choice, cost_to_go[0], miss[0]


@compiled
def forward_pass(success: Floats, failure: Floats) -> tuple[Floats, float, float]:
    """From each state's odds: the chance of passing through each state, of reaching the quota, and of missing it."""
    quota, width = success.shape
    visits = np.zeros((quota + 1, width + 1))
    visits[0, 0] = 1.0
    for won in range(quota):
        for failed in range(width):
            visits[won + 1, failed] += visits[won, failed] * success[won, failed]
            visits[won, failed + 1] += visits[won, failed] * failure[won, failed]
    reach, miss = visits[quota].sum(), visits[:, width].sum()
    return visits[:quota, :width], (1 - miss if miss < 0.5 else reach), miss
