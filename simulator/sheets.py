"""Price sheets: bids that are known before the campaign starts."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.compiler import compiled


@dataclass(frozen=True, eq=False)
class Schedule:
    """One bid for each cell."""

    bids: Floats  # [slots, locations]

    def look_up(self, slot: int, successes: Ints) -> Floats:
        return np.asarray(self.bids[slot])

    def capped(self, max_bid: Floats) -> "Schedule":
        return Schedule(np.minimum(self.bids, max_bid))

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self


@dataclass(frozen=True, eq=False)
class QuotaSheet:
    """One bid for each location and each state from which its quota is still open.

    A location's states form a grid [successes so far < quota, failures so far ≤ slots − quota], whose slot is the sum
    of the two. Off the grid the quota is met or lost, and the bid is 0.
    """

    bids: Floats  # the grids of all locations, flattened and joined
    quota: Ints  # [locations]
    slots: int

    @classmethod
    def blank(cls, quota: Ints, slots: int) -> Self:
        return cls(np.zeros(int((quota * (slots - quota + 1)).sum())), np.array(quota), slots)

    @cached_property
    def widths(self) -> Ints:
        return self.slots - self.quota + 1

    @cached_property
    def starts(self) -> Ints:
        return np.concatenate([[0], np.cumsum(self.quota * self.widths)])

    def grid(self, location: int) -> Floats:
        return self.bids[self.starts[location] : self.starts[location + 1]].reshape(-1, self.widths[location])

    def grid_slots(self, location: int) -> Ints:
        return np.add.outer(np.arange(self.quota[location]), np.arange(self.widths[location]))

    def look_up(self, slot: int, successes: Ints) -> Floats:
        """The bids [replications, locations] for `successes` of that shape."""
        return _look_up(self.bids, self.starts, self.quota, self.widths, slot, successes.T.copy()).T

    def capped(self, max_bid: Floats) -> "QuotaSheet":
        caps = [max_bid[self.grid_slots(location), location].ravel() for location in range(self.quota.size)]
        return QuotaSheet(np.minimum(self.bids, np.concatenate(caps)), self.quota, self.slots)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self


PriceSheet: TypeAlias = Schedule | QuotaSheet


@compiled
def _look_up(sheet: Floats, starts: Ints, quota: Ints, widths: Ints, slot: int, successes: Ints) -> Floats:
    bids = np.zeros(successes.shape)
    for location in range(successes.shape[0]):
        for replication in range(successes.shape[1]):
            won = successes[location, replication]
            if won < quota[location] and slot - won < widths[location]:
                bids[location, replication] = sheet[starts[location] + won * widths[location] + slot - won]
    return bids
