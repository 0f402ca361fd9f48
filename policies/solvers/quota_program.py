"""The dynamic program for one location whose bids may depend on the successes still needed.

It minimises cost + penalty × loss. The loss is 1 for a missed quota (`adaptive`), or the slots by which the quota is
missed (`steady`). It chooses a bid for each row of a layout and plays that bid in all states that the row stands for,
so its figures are those of the sheet as it is stored.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from policies.solvers.hulls import best_point
from policies.solvers.layouts import PILOT_ROWS, even_layout, is_open, likely_layout, open_states
from policies.solvers.menus import Menu
from policies.solvers.tails import TINY, UNDERFLOW
from simulator.arrays import Floats, Int32s, Ints
from simulator.compiler import compiled
from simulator.sheets import QuotaSheet, first_beyond


class Solution(NamedTuple):
    choice: Ints  # a menu point for each row
    cost: float
    miss: float
    loss: float

    def dual(self, penalty: float, risk: float) -> float:
        return self.cost + penalty * (self.miss - risk)


@dataclass(frozen=True, eq=False)
class QuotaProgram:
    menu: Menu
    kinds: Ints  # of the location's slots
    layout: QuotaSheet
    per_slot: bool  # whether the penalty is for each slot of shortfall
    is_pilot: bool = False  # whether it only serves to find the states that are worth listing

    @classmethod
    def laid_out(cls, menu: Menu, kinds: Ints, quota: int, rows: int, per_slot: bool) -> Self:
        """On all states if there are at most `rows` a slot, or else as a pilot."""
        slots = kinds.size
        is_pilot = bool(open_states(quota, slots) > rows * slots)
        layout = even_layout(quota, slots, max(rows, PILOT_ROWS) if is_pilot else slots, with_lost=not per_slot)
        return cls(menu, np.array(kinds), layout, per_slot, is_pilot)

    @cached_property
    def row_kinds(self) -> Ints:
        return self.kinds[self.layout.cells()[0]]

    @cached_property
    def bottom(self) -> Ints:
        return np.zeros(self.layout.bids.size, np.int64)

    @cached_property
    def top(self) -> Ints:
        return np.where(is_open(self.layout), self.menu.bid.shape[1] - 1, 0)

    @cached_property
    def typical_penalty(self) -> float:
        highest = self.menu.cost[self.kinds, -1]
        return float(highest.mean() if self.per_slot else highest.sum()) or 1.0

    def solve(self, penalty: float, low: Ints | None = None, high: Ints | None = None) -> Solution:
        """The best choice with each row held to [low, high]."""
        menu, rows = self.menu, (self.layout.needed, self.layout.starts, int(self.layout.quota[0]))
        low, high = self.bottom if low is None else low, self.top if high is None else high
        prices = min(penalty, 1e270), float(self.per_slot)
        choice, to_go = np.empty_like(low), np.zeros((3, self.kinds.size - rows[2] + 3))
        _backward_pass(*menu.hull, menu.failure, menu.cost, self.kinds, *rows, *prices, low, high, choice, to_go)
        return Solution(choice, *to_go[:, 0].tolist())

    def play(self, choice: Ints) -> Solution:
        return self.solve(0.0, choice, choice)

    def sheet(self, choice: Ints) -> QuotaSheet:
        return replace(self.layout, bids=self.menu.bid[self.row_kinds, choice])

    def narrowed(self, choice: Ints, rows: int) -> Self:
        """The program on `rows` states a slot, where campaigns go under `choice`."""
        points = self.row_kinds, choice
        visits = follow(self.layout, self.menu.success[points], self.menu.failure[points])[0]
        return replace(self, layout=likely_layout(self.layout, visits, rows), is_pilot=False)


def follow(sheet: QuotaSheet, success: Floats, failure: Floats) -> tuple[Floats, Floats]:
    """From the odds in each row of one location's sheet: the chances of using each row, and of each final `needed`."""
    visits, chance = np.zeros(sheet.needed.size), np.zeros(sheet.quota[0] + 1)
    _forward_pass(sheet.needed, sheet.starts, success, failure, visits, chance)
    return visits, chance


@compiled
def _backward_pass(
    points: Int32s,
    slopes: Floats,
    lengths: Ints,
    failure: Floats,
    cost: Floats,
    kinds: Ints,
    needed: Ints,
    starts: Ints,
    quota: int,
    penalty: float,
    loss_when_lost: float,
    low: Ints,
    high: Ints,
    choice: Ints,
    to_go: Floats,
) -> None:
    """Cost and loss are carried apart, so that a huge penalty does not drown the cost."""
    lost = kinds.size - quota + 1
    # By failures so far, in the slot after the one at hand. All stay 0 where the quota has been met. Once it is lost
    # each further failure adds the same loss, so one column serves for all such states.
    cost_to_go, miss, loss = to_go[0], to_go[1], to_go[2]
    miss[lost] = miss[lost + 1] = loss[lost] = 1.0
    for slot in range(kinds.size - 1, -1, -1):
        cost_to_go[lost + 1], loss[lost + 1] = cost_to_go[lost], loss[lost] + loss_when_lost
        kind, met = kinds[slot], slot - quota
        begin = max(0, met + 1)
        for row in range(starts[slot], starts[slot + 1]):
            own = met + needed[row]
            worth = cost_to_go[own + 1] - cost_to_go[own] + penalty * (loss[own + 1] - loss[own])
            first, last = low[row], high[row]
            point = first if first == last else best_point(points, slopes, lengths, kind, worth)
            if point < first or point > last:
                point = first
                for other in range(first + 1, last + 1):
                    if cost[kind, other] - cost[kind, point] < worth * (failure[kind, point] - failure[kind, other]):
                        point = other
            choice[row], paid, fails = point, cost[kind, point], failure[kind, point]
            end = met + first_beyond(needed, row) if row + 1 < starts[slot + 1] else min(slot, lost) + 1
            for failed in range(np.uint64(begin), np.uint64(end)):  # unsigned indices let the loop be vectorised
                more = failed + np.uint64(1)
                cost_to_go[failed] += paid + fails * (cost_to_go[more] - cost_to_go[failed])
                miss[failed] += fails * (miss[more] - miss[failed])
                loss[failed] += fails * (loss[more] - loss[failed])
            begin = end


@compiled
def _forward_pass(needed: Ints, starts: Ints, success: Floats, failure: Floats, visits: Floats, chance: Floats) -> None:
    quota = chance.size - 1
    chance[quota] = 1.0
    fewest = most = worst = quota  # the states with any mass, and the worst that can occur at all
    for slot in range(starts.size - 1):
        begin, recovers = fewest, False
        for row in range(starts[slot], starts[slot + 1]):
            end = first_beyond(needed, row) if row + 1 < starts[slot + 1] else quota + 1
            recovers |= begin <= worst < end and failure[row] == 0
            wins, fails, mass = success[row], failure[row], 0.0
            for state in range(begin, min(end, most + 1)):
                mass += chance[state]
                chance[state - 1] += chance[state] * wins
                chance[state] *= fails
            visits[row], begin = mass, max(begin, end)
        worst -= recovers
        fewest = max(fewest - 1, 1)
        while fewest < most and chance[fewest] < UNDERFLOW:
            chance[fewest], fewest = 0.0, fewest + 1
        while fewest < most and chance[most] < UNDERFLOW:
            chance[most], most = 0.0, most - 1
    if worst > 0:
        chance[worst] = max(chance[worst], TINY)
