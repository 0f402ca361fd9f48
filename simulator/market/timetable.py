"""When each slot is."""

from dataclasses import dataclass
from datetime import date, time


@dataclass(frozen=True, eq=False)
class Calendar:
    """One entry a slot, on the local clock."""

    dates: tuple[date | None, ...]  # None where only the hours are known
    starts: tuple[time, ...]
    ends: tuple[time, ...]

    def day(self, slot: int) -> str:
        """Such as "Wed 2025-06-04", or empty."""
        day = self.dates[slot]
        return f"{'MonTueWedThuFriSatSun'[3 * day.weekday() :][:3]} {day}" if day else ""

    def hours(self, slot: int) -> str:
        return f"{self.starts[slot]:%H:%M}-" + f"{self.ends[slot]:%H:%M}".replace("00:00", "24:00")

    def label(self, slot: int) -> str:
        return f"{self.day(slot)} {self.hours(slot)}".strip()
