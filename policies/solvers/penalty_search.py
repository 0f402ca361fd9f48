"""The least penalty at which a location's dynamic program keeps the risk, and the cheapest sheet around it.

Where cost is not convex, or bids come in steps, the risk jumps at that penalty. The states that tie there are raised
one by one, and under a penalty per missed quota, branch and bound on the state that jumps closes the rest of the gap.
"""

import heapq
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import count

import numpy as np

from policies.solvers.quota_program import QuotaProgram, Solution
from policies.solvers.roots import first_count, least_multiplier
from simulator.arrays import Ints
from simulator.sheets import QuotaSheet

Solve = Callable[[float], Solution]
_CLOSE_ENOUGH, _WIDE_GAP = 1e-4, 2e-3  # of the cost
_MOST_CORNERS = 30
_MOST_BRANCHES, _BRANCHES_IN_WIDE_GAP = 300, 12
_FEW_STATES = 50
_STATES_IN_BRANCHES = 20_000


@dataclass(frozen=True)
class Node:
    """The problem with each row's choice held to [low, high]."""

    low: Ints
    high: Ints
    bound: float
    penalty: float
    solution: Solution  # keeps the risk, if anything does
    pivot: int = 0  # the row whose choice brought the risk within bounds
    split: int = 0  # where to cut that row's range, if a cheaper choice may lie to either side


class PenaltySearch:
    def __init__(self, program: QuotaProgram, risk: float) -> None:
        """The chance of missing the quota may be `risk` at most."""
        self.program, self.risk = program, risk

    def penalties(self, tolerance: float) -> tuple[float, float] | None:
        """Just below and just above the least penalty that keeps the risk. None if none does."""
        program = self.program
        if program.play(program.bottom).miss <= self.risk:
            return 0.0, 0.0
        return self._penalties(lru_cache(4)(program.solve), program.typical_penalty, tolerance)

    def first(self, start: float | None = None) -> Node:
        """The penalty is 0 where the lowest bids keep the risk, and infinite where the highest do not."""
        program = self.program
        ranges = program.bottom, program.top
        if (idle := program.play(program.bottom)).miss <= self.risk:
            return Node(*ranges, 0.0, 0.0, idle)
        start = start if start and start < np.inf else program.typical_penalty
        return self._relax(*ranges, start) or Node(*ranges, np.inf, np.inf, program.play(program.top))

    def best(self, start: float | None = None) -> Node:
        best = self.first(start)
        if self.program.per_slot:
            return best
        order = count()
        queue = [(best.bound, next(order), best)]
        usual = 2 + _STATES_IN_BRANCHES // int(np.count_nonzero(self.program.top))
        for branch in range(min(_MOST_BRANCHES, usual + _BRANCHES_IN_WIDE_GAP)):
            if not queue or queue[0][0] >= best.solution.cost * (1 - (_CLOSE_ENOUGH if branch < usual else _WIDE_GAP)):
                break
            for child in self._branch(heapq.heappop(queue)[2]):
                best = child if child.solution.cost < best.solution.cost else best
                heapq.heappush(queue, (child.bound, next(order), child))
        return best

    def sheet_without_slack(self, node: Node) -> QuotaSheet:
        """Lower one bid, between the menu's points, to just keep the risk. Risk is about linear in that row's odds."""
        program, menu, now = self.program, self.program.menu, node.solution
        sheet, rows = program.sheet(now.choice), np.flatnonzero(program.top)
        offers: list[tuple[float, float, int]] = []
        for row in (rows.tolist() if rows.size <= _FEW_STATES else [node.pivot]) if now.miss < self.risk else []:
            lower = program.play(_with(now.choice, row, max(int(now.choice[row]) - 1, 0)))
            if lower.miss > self.risk and lower.cost < now.cost:
                share = (self.risk - now.miss) / (lower.miss - now.miss) * (1 - 1e-6)
                offers.append((share * (now.cost - lower.cost), share, row))
        if offers:
            _, share, row = max(offers)
            kind, point = int(program.row_kinds[row]), int(now.choice[row])
            failure = float((1 - share) * menu.failure[kind, point] + share * menu.failure[kind, point - 1])
            sheet.bids[row] = min(sheet.bids[row], menu.least_bid(kind, failure))
        return sheet

    def _branch(self, node: Node) -> list[Node]:
        if not node.split:
            return []
        point = node.split
        halves = [(node.low, _with(node.high, node.pivot, point - 1)), (_with(node.low, node.pivot, point), node.high)]
        children = (self._relax(low, high, node.penalty) for low, high in halves)
        return [child for child in children if child]

    def _relax(self, low: Ints, high: Ints, start: float) -> Node | None:
        program = self.program
        solve = lru_cache(4)(partial(program.solve, low=low, high=high))
        bracket = self._penalties(solve, start, 1e-6)
        if bracket is None:
            return None
        below, above = map(solve, bracket)
        bound = max(below.dual(bracket[0], self.risk), above.dual(bracket[1], self.risk))
        if below.miss <= self.risk:  # the ranges alone keep the risk, with no penalty at all
            return Node(low, high, bound, start, below)
        tied = np.flatnonzero(below.choice != above.choice)
        tied = tied[np.argsort(-program.layout.needed[tied], kind="stable")]

        def switched(rows: int) -> Ints:
            choice = below.choice.copy()
            choice[tied[:rows]] = above.choice[tied[:rows]]
            return choice

        rows = first_count(lambda rows: program.play(switched(rows)).miss <= self.risk, tied.size)
        choice, pivot = switched(rows), int(tied[rows - 1])
        short, jump = below.choice[pivot], above.choice[pivot] - below.choice[pivot]
        if jump > 1:
            steps = first_count(lambda n: program.play(_with(choice, pivot, short + n)).miss <= self.risk, jump)
            choice = _with(choice, pivot, short + steps)
        split = max(choice[pivot], short) if jump > 1 or program.menu.cells.terms.limits_bids else 0
        return Node(low, high, bound, bracket[1], program.play(choice), pivot, split)

    def _penalties(self, solve: Solve, start: float, tolerance: float) -> tuple[float, float] | None:
        def slack(penalty: float) -> float:
            return self.risk - solve(penalty).miss

        if not self.program.menu.cells.terms.step:
            return least_multiplier(slack, start, tolerance)
        # On steps the risk is a staircase, and bisection slow. It jumps where two solutions are equally good.
        bracket = least_multiplier(slack, start, 1e3, step=0.1)
        if bracket is None or bracket[0] == 0:
            return bracket
        (low, high), (below, above) = bracket, map(solve, bracket)
        for _ in range(_MOST_CORNERS):
            corner = (above.cost - below.cost) / (below.loss - above.loss or np.inf)
            if not low * (1 + tolerance) < corner < high * (1 - tolerance):
                break
            found = solve(corner)
            low, below, high, above = (corner, found, high, above) if slack(corner) < 0 else (low, below, corner, found)
        return least_multiplier(slack, min(max(corner, low), high) * (1 - tolerance / 3), tolerance, tolerance * 2 / 3)


def _with(choice: Ints, row: int, point: int) -> Ints:
    changed = choice.copy()
    changed[row] = point
    return changed
