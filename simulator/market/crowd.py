"""The people who might take part."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simulator.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Crowd:
    size: Ints  # [locations]: how many start at each
    presence: Floats  # [slots, locations]
    herding: float = 0.0
    habit: float = 0.0
    roaming: float = 0.0
    moves: Floats | None = None  # [from, to] weights; by default in proportion to `size`
    rest: int = 0
    dropout: float = 0.0
    participant: type | None = None  # a user's subclass of `Participant`
    # [slots, locations], at most `size`. Where heads were counted: only a location's first so many people pass.
    passing: Ints | None = None

    @cached_property
    def tracks_people(self) -> bool:
        """Whether the built-in rules carry something from slot to slot, so that a kernel must follow each person."""
        return bool(self.habit or self.roaming or self.rest or self.dropout)

    @cached_property
    def memoryless(self) -> bool:
        """Whether people follow the built-in rules, and these carry nothing from slot to slot."""
        return not (self.tracks_people or self.participant)

    @cached_property
    def participants(self) -> int:
        return int(self.size.sum())

    @cached_property
    def destinations(self) -> Floats:
        """Cumulative shares of the places to move to: a row per origin, or one row for all. Zeros mean "stay"."""
        weights = self.size[np.newaxis] if self.moves is None else self.moves
        cumulative = np.cumsum(weights, axis=1, dtype=np.float64)
        totals = cumulative[:, -1:]
        return np.ascontiguousarray(cumulative / np.where(totals > 0, totals, 1.0))

    def homes(self) -> Ints:
        """Where each participant starts. They are numbered location by location."""
        return np.repeat(np.arange(self.size.size), self.size)
