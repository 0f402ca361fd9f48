"""Counts of passers-by as the file gives them, and laid out by step of time and place."""

from dataclasses import dataclass, replace

import numpy as np

from scenarios.fitting.places import number_places, tidy_name
from scenarios.fitting.request import CrowdRequest, Repeats
from scenarios.fitting.roles import Layout
from scenarios.fitting.window import Slots, Window, clock_of, cut_slots, duration_of
from scenarios.limits import MOST_CELLS
from scenarios.reading.names import listed, name_key, quoted
from scenarios.reading.numbers import NumberRule, read_numbers
from scenarios.reading.table import Table
from scenarios.reading.times import DAY, HOUR, MINUTE, Moments, read_moments
from simulator.arrays import Bools, Floats, Ints
from simulator.errors import InputError

MOST_STEPS = 5 * MOST_CELLS
_COUNT = NumberRule("a count of 0 or more (--ignore leaves a column out)", 0, 1e12, counts=True, gaps=True)


@dataclass(frozen=True)
class Tally:
    """Arrays are [steps, places]."""

    steps: Slots
    names: list[str]
    people: Floats  # NaN in a gap
    repeated: Bools
    first_repeat: list[int]  # its rows in the file

    def describe(self, flagged: Bools) -> str:
        times = np.flatnonzero(flagged.any(axis=1))
        examples = []
        for time in times[:4]:
            where = listed((self.names[place] for place in np.flatnonzero(flagged[time])), 2)
            examples.append(
                f"{self.steps.label(self.steps.starts[time])} at {'all places' if flagged[time].all() else where}"
            )
        more = f"; and at {len(times) - 4:,} more times" if len(times) > 4 else ""
        return f"({flagged.sum():,} in all: {'; '.join(examples)}{more})"

    def describe_repeats(self) -> str:
        return f"repeated counts {self.describe(self.repeated)}; the first is in rows {listed(self.first_repeat)}"


@dataclass(frozen=True)
class Counts:
    """`seconds`, `place`, `people` and `row` have an entry for each count that the file holds at the chosen places."""

    source: str
    moments: Moments  # of the file's rows
    step: int  # how long each count took
    names: list[str]
    seconds: Ints
    place: Ints
    people: Floats
    row: Ints

    def where(self, keep: Bools) -> "Counts":
        return replace(self, **{name: getattr(self, name)[keep] for name in ("seconds", "place", "people", "row")})

    def at(self, places: list[int]) -> "Counts":
        renumbered = np.full(len(self.names), -1)
        renumbered[places] = np.arange(len(places))
        moved = replace(self, names=[self.names[place] for place in places], place=renumbered[self.place])
        return moved.where(moved.place >= 0)

    def totals(self, slots: Slots) -> Floats:
        inside = slots.containing(self.seconds) >= 0
        return np.bincount(self.place[inside], self.people[inside], len(self.names)).astype(float)

    def tally(self, slots: Slots, repeats: Repeats) -> Tally:
        """Under "stop" a repeated count is given as its mean, and the caller decides."""
        places, per_slot = len(self.names), slots.length // self.step
        if len(slots) * per_slot * places > MOST_STEPS:
            raise InputError(
                f"{self.source} has too many steps of {duration_of(self.step)}. Narrow --from, --to or --places."
            )
        steps = Slots((slots.starts[:, None] + np.arange(per_slot) * self.step).ravel(), self.step, slots.has_dates)
        index = steps.containing(self.seconds)
        inside = np.flatnonzero(index >= 0)
        cell = index[inside] * places + self.place[inside]
        entries = np.bincount(cell, minlength=len(steps) * places).reshape(-1, places)
        people = np.where(entries > 0, merge_repeats(cell, self.people[inside], entries, repeats), np.nan)
        first_repeat = self.row[inside][np.isin(cell, np.flatnonzero(entries > 1)[:1])]
        return Tally(steps, self.names, people, entries > 1, first_repeat.tolist())

    def slots(self, window: Window, notes: list[str], ahead: bool = False) -> Slots:
        """The window, cut to fit the file's steps. With `ahead` its days may lie outside the file."""
        seconds, step = self.moments.seconds[0], self.step
        times = np.unique(seconds % DAY)
        hours = (int(times[0]), int(times[-1] - times[0]) + step)
        length = HOUR if HOUR % step == (window.hours or hours)[1] % HOUR == 0 else step
        slots = cut_slots(window, self.moments, seconds, self.source, hours, length, ahead)
        if slots.length % step or ((slots.starts - times[0]) % step).any():
            raise InputError(
                f"{self.source} counts in steps of {duration_of(step)} from {clock_of(times[0])}, and a count cannot "
                "be split. Choose --slot and --hours to fit those steps."
            )
        if window.hours is None:
            counted = np.isin(slots.starts % DAY, hours[0] + (times - hours[0]) // slots.length * slots.length)
            # On a single day, an hour without a count is a gap. On each of several, it is outside the counting hours.
            if not counted.all() and np.ptp(seconds) >= DAY:
                unused = [clock_of(start) for start in np.unique(slots.starts[~counted] % DAY)]
                notes.append(f"Left out, because no day has a count then: the slots from {', '.join(unused)}.")
                slots = slots.only(counted)
        return slots


def read_counts(table: Table, layout: Layout, request: CrowdRequest, notes: list[str]) -> Counts:
    moments = read_moments(table, [layout.start], request.zone)
    # Loggers stamp a count a few seconds off the minute.
    seconds = moments.seconds[0] = (moments.seconds[0] + MINUTE // 2) // MINUTE * MINUTE
    rows = np.array(table.row_numbers)
    if layout.place_columns:
        names = _names_of_columns(table, layout.place_columns)
        chosen = request.places.named(names, table.source)
        people = read_numbers(table, [layout.place_columns[place] for place in chosen], _COUNT).ravel()
        entries = seconds.repeat(len(chosen)), np.tile(chosen, len(table)), people, rows.repeat(len(chosen))
    else:
        names, place = number_places(table.columns[layout.roles["place"]])
        for row in np.flatnonzero(place < 0)[:1]:
            raise table.bad_cell(row, layout.roles["place"], "the name of a place")
        people = read_numbers(table, [layout.roles["count"]], _COUNT)[:, 0]
        chosen = request.places.named(names, table.source)
        entries = seconds, place, people, rows
    step = _counting_step(moments, table.source)
    notes.append(f"Read {len(table):,} rows of counts, each taken to cover the {duration_of(step)} from its time on.")
    return Counts(table.source, moments, step, names, *entries).where(~np.isnan(people)).at(chosen)


def merge_repeats(cell: Ints, people: Floats, entries: Ints, repeats: Repeats) -> Floats:
    if repeats == "first":
        cell, first = np.unique(cell, return_index=True)
        people = people[first]
    total = np.bincount(cell, people, entries.size).astype(float).reshape(entries.shape)
    return total if repeats in ("sum", "first") else total / np.maximum(entries, 1)


def _names_of_columns(table: Table, columns: list[int]) -> list[str]:
    names = [tidy_name(table.header[column]) for column in columns]
    keys = [name_key(name) for name in names]
    if len(set(keys)) < len(keys):
        twice = next(name for name, key in zip(names, keys, strict=True) if keys.count(key) > 1)
        raise InputError(f"{table.source}, row {table.header_row}: several columns are called {quoted(twice)}.")
    return names


def _counting_step(moments: Moments, source: str) -> int:
    """How long each count took: what the file says, or else the spacing that all its times share."""
    seconds = np.unique(moments.seconds[0])
    spacing = int(np.gcd.reduce(np.diff(seconds)))
    if not moments.has_clock:
        if spacing > DAY and len(seconds) > 2:
            raise InputError(f"{source} has a count every {spacing // DAY} days. It takes one a day, or more often.")
        return DAY
    if moments.length:
        if spacing % moments.length:
            raise InputError(f"{source}: the rows count periods of different lengths, or periods that overlap.")
        return moments.length
    if spacing % DAY == 0:
        return DAY if spacing and not (seconds % DAY).any() else HOUR
    return int(np.gcd(spacing, DAY))
