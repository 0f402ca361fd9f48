"""The frozen description of a market: its cells, its crowd, how they respond, and the guarantee."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from simulator.arrays import Floats, Ints, read_only
from simulator.curves import Curve
from simulator.guarantees import Guarantee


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

    @cached_property
    def memoryless(self) -> bool:
        """Whether cells are independent and follow the built-in rules, so that exact figures exist."""
        return not (self.habit or self.roaming or self.rest or self.dropout or self.participant)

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


@dataclass(frozen=True, eq=False)
class Market:
    location_names: tuple[str, ...]
    required: Ints  # [slots, locations]
    curve: Curve
    crowd: Crowd
    guarantee: Guarantee

    @property
    def slots(self) -> int:
        return int(self.required.shape[0])

    @property
    def locations(self) -> int:
        return len(self.location_names)

    @property
    def max_bid(self) -> Floats:
        """[slots, locations]"""
        return self.curve.max_bid

    @cached_property
    def quota(self) -> Ints:
        """[locations]: how many slots must succeed. Under a hard guarantee, all of them."""
        return read_only(self.guarantee.quota(self.slots, self.locations))

    def cell_name(self, slot: int, location: int) -> str:
        return f"slot {slot + 1} at {self.location_names[location]}"

    def __post_init__(self) -> None:
        for part in (self, self.curve, self.crowd):
            vars(part).update({name: read_only(v) for name, v in vars(part).items() if isinstance(v, np.ndarray)})

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Unpickled arrays can be written to, and a market must behave in a worker as it does at home.
        vars(self).update(state)
        self.__post_init__()

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Copies of a policy share their market, which never changes."""
        return self
