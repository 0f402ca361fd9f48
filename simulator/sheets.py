"""Price sheets: bids that are known before the campaign starts."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.compiler import compiled


@dataclass(frozen=True, eq=False)
class PriceSheet(ABC):
    bids: Floats

    @abstractmethod
    def look_up(self, slot: int, successes: Ints) -> Floats:
        """Bids that broadcast to the shape of `successes`, [replications, locations]."""

    @abstractmethod
    def cells(self) -> tuple[Ints, Ints]:
        """The slot and the location of each of `bids`."""

    def capped(self, max_bid: Floats) -> Self:
        return replace(self, bids=np.minimum(self.bids, max_bid[self.cells()]))

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Copies of a policy share their sheet, which never changes."""
        return self


@dataclass(frozen=True, eq=False)
class Schedule(PriceSheet):
    """One bid for each cell: `bids` is [slots, locations]."""

    def look_up(self, slot: int, successes: Ints) -> Floats:
        return np.asarray(self.bids[slot])

    def cells(self) -> tuple[Ints, Ints]:
        slots, locations = np.indices(self.bids.shape)
        return np.asarray(slots), np.asarray(locations)


@dataclass(frozen=True, eq=False)
class QuotaSheet(PriceSheet):
    """One bid for each location and each state from which its quota is still open.

    A location's states form a grid [successes so far < quota, failures so far ≤ slots − quota], whose slot is the sum
    of the two. Off the grid the quota is met or lost, and the bid is 0. `bids` holds all grids, flattened and joined.
    """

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
        return _look_up(self.bids, self.starts, self.quota, self.widths, slot, successes.T.copy()).T

    def cells(self) -> tuple[Ints, Ints]:
        locations = np.arange(self.quota.size)
        slots = np.concatenate([self.grid_slots(location).ravel() for location in range(locations.size)])
        return slots, np.repeat(locations, np.diff(self.starts))


@compiled
def _look_up(sheet: Floats, starts: Ints, quota: Ints, widths: Ints, slot: int, successes: Ints) -> Floats:
    bids = np.zeros(successes.shape)
    for location in range(successes.shape[0]):
        for replication in range(successes.shape[1]):
            won = successes[location, replication]
            if won < quota[location] and slot - won < widths[location]:
                bids[location, replication] = sheet[starts[location] + won * widths[location] + slot - won]
    return bids
