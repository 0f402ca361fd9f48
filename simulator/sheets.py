"""Price sheets: bids that are known before the campaign starts."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numba.extending import register_jitable

from simulator.arrays import Floats, Ints
from simulator.compiler import compiled

if TYPE_CHECKING:
    from simulator.market import Market


@dataclass(frozen=True, eq=False)
class PriceSheet(ABC):
    bids: Floats

    @abstractmethod
    def look_up(self, slot: int, successes: Ints) -> Floats:
        """Bids that broadcast to the shape of `successes`, [replications, locations]."""

    @abstractmethod
    def cells(self) -> tuple[Ints, Ints]:
        """The slot and the location of each of `bids`."""

    def posted(self, market: "Market") -> Self:
        """With the bids that this market's terms and `max_bid` make of them."""
        return replace(self, bids=market.terms.allowed(self.bids, market.max_bid[self.cells()]))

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
    """Bids by the successes still needed, in rows that are sorted by location, slot and `needed`.

    A met quota bids 0. Any other state takes the bid of the nearest `needed` that its cell lists, and of two that are
    as near, the higher. Every cell lists at least one.
    """

    needed: Ints  # as long as `bids`, and never 0
    starts: Ints  # [locations × slots + 1]: the first row of each cell
    quota: Ints  # [locations]

    @classmethod
    def of_rows(cls, quota: Ints, slots: int, cells: tuple[Ints, Ints], needed: Ints, bids: Floats) -> Self:
        """From rows in any order, with their slots and locations. Of two rows for one state, the first holds."""
        cell, states = cells[1] * slots + cells[0], int(needed.max(initial=0)) + 1
        rows = np.unique(cell * states + needed, return_index=True)[1]
        rows = rows[needed[rows] > 0]
        return cls(bids[rows], needed[rows], np.searchsorted(cell[rows], np.arange(quota.size * slots + 1)), quota)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """One sheet for the locations of all `parts`."""
        bids, needed, counts, quota = zip(
            *((part.bids, part.needed, np.diff(part.starts), part.quota) for part in parts), strict=True
        )
        starts = np.cumsum(np.concatenate([[0], *counts]))
        return cls(np.concatenate(bids), np.concatenate(needed), starts, np.concatenate(quota))

    @property
    def slots(self) -> int:
        return (self.starts.size - 1) // self.quota.size

    def part(self, location: int) -> Self:
        starts = self.starts[location * self.slots : (location + 1) * self.slots + 1]
        rows = slice(starts[0], starts[-1])
        return type(self)(self.bids[rows], self.needed[rows], starts - starts[0], self.quota[[location]])

    def look_up(self, slot: int, successes: Ints) -> Floats:
        wanted = np.subtract(self.quota[:, np.newaxis], successes.T, order="C")
        bids = np.zeros(wanted.shape)
        _look_up(self.bids, self.needed, self.starts, self.slots, slot, wanted, bids)
        return bids.T

    def cells(self) -> tuple[Ints, Ints]:
        locations, slots = np.divmod(np.arange(self.starts.size - 1), self.slots)
        return np.repeat(slots, np.diff(self.starts)), np.repeat(locations, np.diff(self.starts))


@register_jitable  # type: ignore[untyped-decorator]
def first_beyond(needed: Ints, row: int) -> int:
    """The least `needed` that takes the bid of the row after `row`."""
    return int(needed[row] + needed[row + 1] + 1) >> 1


@compiled
def _look_up(sheet: Floats, needed: Ints, starts: Ints, slots: int, slot: int, wanted: Ints, bids: Floats) -> None:
    for location in range(wanted.shape[0]):
        first, last = starts[location * slots + slot], starts[location * slots + slot + 1] - 1
        if last < first:  # a damaged file
            continue
        fewest = needed[first]
        gapless = needed[last] - fewest == last - first
        for replication in range(wanted.shape[1]):
            state, row = wanted[location, replication], first
            if gapless:
                row = min(first + max(state - fewest, 0), last)
            else:
                span = last - first + 1
                while span > 1:
                    half = span >> 1
                    row += half * (first_beyond(needed, row + half - 1) <= state)
                    span -= half
            bids[location, replication] = sheet[row] if state > 0 else 0.0
