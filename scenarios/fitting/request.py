"""What `fit-crowd` is asked for, and what it finds."""

import datetime
import math
from dataclasses import dataclass, field
from typing import Literal

from scenarios.fitting.places import PlaceChoice
from scenarios.fitting.window import Slots, Window
from simulator.arrays import Floats, Ints
from simulator.errors import InputError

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

    def __post_init__(self) -> None:
        if not 0 < self.share <= 1:
            raise InputError(f"--share is {self.share:g}, and must be above 0 and at most 1: write 0.02 for 2%.")
        if self.size_factor is not None and not 1 <= self.size_factor <= 1e6:
            raise InputError(f"--size-factor is {self.size_factor:g}, and must be from 1 to a million.")
        if self.grid is not None and not 0 < self.grid < math.inf:
            raise InputError(f"--grid is {self.grid:g}, and must be a length above 0.")
        if self.places.busiest is not None and self.places.busiest < 1:
            raise InputError(f"--top is {self.places.busiest}, and must be 1 or more.")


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
