"""What `fit-crowd` is asked for, and what it finds."""

import datetime
import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from scenarios.fitting.forecast import FEWEST_WEEKS
from scenarios.fitting.places import PlaceChoice
from scenarios.fitting.window import Slots, Window
from scenarios.reading.calendar import calendar_of
from simulator.arrays import Floats, Ints
from simulator.errors import InputError

if TYPE_CHECKING:
    from simulator.market import Calendar

# Passers-by are a few out of many. With a size equal to the peak, the busiest slot would look certain.
DEFAULT_SIZE_FACTOR = 10.0
Gaps = Literal["stop", "fill", "zero", "drop"]
Repeats = Literal["stop", "mean", "sum", "first"]


@dataclass(frozen=True)
class CrowdRequest:
    columns: dict[str, str] = field(default_factory=dict)  # the names of columns, by the flag that gave them
    ignore: tuple[str, ...] = ()
    window: Window = field(default_factory=Window)
    places: PlaceChoice = field(default_factory=PlaceChoice)
    zone: datetime.tzinfo | None = None
    grid: float | None = None
    share: float = 1.0
    size_factor: float | None = None
    gaps: Gaps = "stop"
    repeats: Repeats = "stop"
    history: int | None = None  # weeks
    events: bool = False
    day_starts: int | None = None  # in seconds; None leaves it to the order of the rows

    def __post_init__(self) -> None:
        if not 0 < self.share <= 1:
            raise InputError(f"--share is {self.share:g}, and must be above 0 and at most 1: write 0.02 for 2%.")
        if self.size_factor is not None and not 1 <= self.size_factor <= 1e6:
            raise InputError(f"--size-factor is {self.size_factor:g}, and must be from 1 to a million.")
        if self.grid is not None and not 0 < self.grid < math.inf:
            raise InputError(f"--grid is {self.grid:g}, and must be a length above 0.")
        if self.places.busiest is not None and self.places.busiest < 1:
            raise InputError(f"--top is {self.places.busiest}, and must be 1 or more.")
        if self.history is not None and self.history < FEWEST_WEEKS:
            raise InputError(
                f"--history is {self.history}, which is too short to tell how far a forecast errs. "
                f"It takes {FEWEST_WEEKS} weeks at the very least, and 8 are better."
            )


@dataclass(frozen=True)
class CrowdFit:
    slots: Slots
    places: list[str]
    seen: Floats  # [slots, places]: the people that the file shows, before the share is taken
    size: Ints
    presence: Floats
    notes: list[str]
    warnings: list[str]
    roaming: float = 0.0
    moves: Floats | None = None
    uncertainty: dict[str, Any] = field(default_factory=dict)  # a forecast's section of that name

    @property
    def calendar(self) -> "Calendar":
        return calendar_of(self.slots.starts, self.slots.length, self.slots.has_dates)

    def at(self, places: list[int]) -> "CrowdFit":
        """Some places of a crowd that does not roam."""
        return replace(
            self,
            places=[self.places[place] for place in places],
            seen=self.seen[:, places],
            size=self.size[places],
            presence=self.presence[:, places],
            uncertainty={
                key: [value[place] for place in places] if isinstance(value, list) else value
                for key, value in self.uncertainty.items()
            },
        )


def size_and_presence(reachable: Floats, factor: float) -> tuple[Ints, Floats]:
    size = np.maximum(np.ceil(np.round(factor * reachable.max(axis=0), 6)), 1).astype(np.int64)
    return size, np.minimum(reachable / size, 1)
