"""From counts of passers-by to a crowd: `size` × `presence` is the expected number of reachable people."""

from dataclasses import dataclass

import numpy as np

from scenarios.fitting.places import check_extent, number_places, tidy_name
from scenarios.fitting.request import CrowdFit, CrowdRequest, Repeats
from scenarios.fitting.roles import Layout
from scenarios.fitting.window import Slots, clock_of, cut_slots, duration_of, weekday_of
from scenarios.limits import MOST_CELLS
from scenarios.reading.names import listed, name_key, quoted
from scenarios.reading.numbers import NumberRule, read_numbers
from scenarios.reading.table import Table
from scenarios.reading.times import DAY, HOUR, MINUTE, Moments, read_moments
from simulator.arrays import Bools, Floats, Ints
from simulator.errors import InputError

# Passers-by are a few out of many. With a size equal to the peak, the busiest slot would look certain.
DEFAULT_SIZE_FACTOR = 10.0
_COUNT = NumberRule("a count of 0 or more (--ignore leaves a column out)", 0, 1e12, counts=True, gaps=True)


@dataclass(frozen=True)
class _Counts:
    """One entry for each count that the file holds at the chosen places."""

    names: list[str]
    seconds: Ints
    place: Ints
    people: Floats
    row: Ints

    def at(self, places: list[int]) -> "_Counts":
        renumbered = np.full(len(self.names), -1)
        renumbered[places] = np.arange(len(places))
        keep = (renumbered[self.place] >= 0) & ~np.isnan(self.people)
        names = [self.names[place] for place in places]
        return _Counts(names, self.seconds[keep], renumbered[self.place[keep]], self.people[keep], self.row[keep])


def fit_counts(table: Table, layout: Layout, request: CrowdRequest) -> CrowdFit:
    moments = read_moments(table, [layout.start], request.zone)
    # Loggers stamp a count a few seconds off the minute.
    seconds = (moments.seconds[0] + MINUTE // 2) // MINUTE * MINUTE
    counts = _read_counts(table, layout, request, seconds)
    step = _counting_step(seconds, moments, table.source)
    notes = [f"Read {len(table):,} rows of counts, each taken to cover the {duration_of(step)} from its time on."]
    slots = _count_slots(seconds, moments, step, request, table.source, notes)
    if request.places.busiest:
        inside = slots.containing(counts.seconds) >= 0
        totals = np.bincount(counts.place[inside], counts.people[inside], len(counts.names)).astype(float)
        counts = counts.at(request.places.busiest_of(totals).tolist())
    check_extent(len(slots), len(counts.names))
    warnings = list(moments.warnings)
    slots, seen = _sum_into_slots(counts, slots, step, request, table.source, warnings)

    reachable = seen * request.share
    factor = request.size_factor or DEFAULT_SIZE_FACTOR
    size = np.maximum(np.ceil(np.round(factor * reachable.max(axis=0), 6)), 1).astype(np.int64)
    notes.append(f"size is {factor:g} times each place's peak of reachable people.")
    return CrowdFit(slots, counts.names, seen, size, np.minimum(reachable / size, 1), notes, warnings)


def _read_counts(table: Table, layout: Layout, request: CrowdRequest, seconds: Ints) -> _Counts:
    rows = np.array(table.row_numbers)
    if not layout.place_columns:
        names, place = number_places(table.columns[layout.roles["place"]])
        for row in np.flatnonzero(place < 0)[:1]:
            raise table.bad_cell(row, layout.roles["place"], "the name of a place")
        people = read_numbers(table, [layout.roles["count"]], _COUNT)[:, 0]
        return _Counts(names, seconds, place, people, rows).at(request.places.named(names, table.source))
    names = [tidy_name(table.header[column]) for column in layout.place_columns]
    keys = [name_key(name) for name in names]
    if len(set(keys)) < len(keys):
        twice = next(name for name, key in zip(names, keys, strict=True) if keys.count(key) > 1)
        raise InputError(f"{table.source}, row {table.header_row}: several columns are called {quoted(twice)}.")
    chosen = request.places.named(names, table.source)
    people = read_numbers(table, [layout.place_columns[place] for place in chosen], _COUNT).ravel()
    place = np.tile(chosen, len(table))
    return _Counts(names, seconds.repeat(len(chosen)), place, people, rows.repeat(len(chosen))).at(chosen)


def _counting_step(seconds: Ints, moments: Moments, source: str) -> int:
    """How long each count took: what the file says, or else the spacing that all its times share."""
    spacing = int(np.gcd.reduce(np.diff(np.unique(seconds))))
    if not moments.has_clock:
        if spacing > DAY and len(np.unique(seconds)) > 2:
            raise InputError(f"{source} has a count every {spacing // DAY} days. It takes one a day, or more often.")
        return DAY
    if moments.length:
        if spacing % moments.length:
            raise InputError(f"{source}: the rows count periods of different lengths, or periods that overlap.")
        return moments.length
    if spacing % DAY == 0:
        return DAY if spacing and not (seconds % DAY).any() else HOUR
    return int(np.gcd(spacing, DAY))


def _count_slots(
    seconds: Ints, moments: Moments, step: int, request: CrowdRequest, source: str, notes: list[str]
) -> Slots:
    times = np.unique(seconds % DAY)
    hours = (int(times[0]), int(times[-1] - times[0]) + step)
    length = (request.window.hours or hours)[1]
    slots = cut_slots(
        request.window, moments, seconds, source, hours, HOUR if HOUR % step == length % HOUR == 0 else step
    )
    if slots.length % step or ((slots.starts - times[0]) % step).any():
        raise InputError(
            f"{source} counts in steps of {duration_of(step)} from {clock_of(times[0])}, and a count cannot be split. "
            "Choose --slot and --hours to fit those steps."
        )
    if request.window.hours is None:
        counted = np.isin(slots.starts % DAY, hours[0] + (times - hours[0]) // slots.length * slots.length)
        # On a single day, an hour without a count is a gap. On every one of several, it is outside the counting hours.
        if not counted.all() and np.ptp(seconds) >= DAY:
            unused = [clock_of(start) for start in np.unique(slots.starts[~counted] % DAY)]
            notes.append(f"Left out, because no day has a count then: the slots from {', '.join(unused)}.")
            slots = slots.only(counted)
    return slots


def _sum_into_slots(
    counts: _Counts, slots: Slots, step: int, request: CrowdRequest, source: str, warnings: list[str]
) -> tuple[Slots, Floats]:
    places, per_slot = len(counts.names), slots.length // step
    if len(slots) * per_slot * places > 5 * MOST_CELLS:
        raise InputError(f"{source} has too many steps of {duration_of(step)}. Narrow --from, --to or --places.")
    steps = Slots((slots.starts[:, None] + np.arange(per_slot) * step).ravel(), step, slots.has_dates)
    index = steps.containing(counts.seconds)
    inside = np.flatnonzero(index >= 0)
    if not len(inside):
        raise InputError(f"{source} has no counts at the chosen dates, hours and places.")
    cell = index[inside] * places + counts.place[inside]
    entries = np.bincount(cell, minlength=len(steps) * places).reshape(-1, places)
    people = _merge_repeats(cell, counts.people[inside], entries, request.repeats)
    missing = entries == 0

    problems = []
    if (entries > 1).any():
        rows = counts.row[inside][cell == np.flatnonzero(entries > 1)[0]].tolist()
        found = f"repeated counts {_describe(entries > 1, steps, counts.names)}; the first is in rows {listed(rows)}"
        if request.repeats == "stop":
            problems.append(f"It has {found}. Say which to take with --repeats mean, sum or first.")
        warnings.append(f"The file has {found}. Took the {request.repeats}.")
    if missing.any():
        found = f"gaps {_describe(missing, steps, counts.names)}"
        if request.gaps == "stop":
            problems.append(
                f"It has {found}. Choose --gaps fill (the place's usual count at that time), zero (nobody came) or "
                "drop (leave those slots out)."
            )
        action = {"fill": "Filled in usual counts", "zero": "Read as zero"}.get(request.gaps, "Left those slots out")
        warnings.append(f"The file has {found}. {action}.")
    if problems:
        raise InputError(
            f"{source} needs exactly one count every {duration_of(step)} at each place. {' '.join(problems)}"
        )
    if request.gaps == "fill" and missing.any():
        people[missing] = _usual_counts(counts, steps, missing, request.repeats, source)
    complete = ~missing.reshape(len(slots), -1).any(axis=1) | (request.gaps != "drop")
    if not complete.any():
        raise InputError(f"{source}: every slot has a gap, so --gaps drop leaves none. Choose other --places.")
    return slots.only(complete), people.reshape(len(slots), per_slot, places).sum(axis=1)[complete]


def _merge_repeats(cell: Ints, people: Floats, entries: Ints, repeats: Repeats) -> Floats:
    if repeats == "first":
        cell, first = np.unique(cell, return_index=True)
        people = people[first]
    total = np.bincount(cell, people, entries.size).astype(float).reshape(entries.shape)
    return total / np.maximum(entries, 1) if repeats == "mean" else total


def _describe(flagged: Bools, steps: Slots, names: list[str]) -> str:
    times = np.flatnonzero(flagged.any(axis=1))
    examples = []
    for time in times[:4]:
        where = "all places" if flagged[time].all() else listed((names[it] for it in np.flatnonzero(flagged[time])), 2)
        examples.append(f"{steps.label(steps.starts[time])} at {where}")
    more = f"; and at {len(times) - 4:,} more times" if len(times) > 4 else ""
    return f"({flagged.sum():,} in all: {'; '.join(examples)}{more})"


def _usual_counts(counts: _Counts, steps: Slots, missing: Bools, repeats: Repeats, source: str) -> Floats:
    """The file's mean at the same place and time of day: on the same weekday if it has one, else on any."""
    moments, cell, entries = np.unique(
        counts.seconds * len(counts.names) + counts.place, return_inverse=True, return_counts=True
    )
    people = _merge_repeats(cell, counts.people, entries, "mean" if repeats == "stop" else repeats)
    known_seconds, known_place = np.divmod(moments, len(counts.names))
    step, place = np.nonzero(missing)
    seconds = np.concatenate([steps.starts[step], known_seconds])
    same_time = np.concatenate([place, known_place]) * DAY + seconds % DAY
    usual = np.full(len(step), np.nan)
    for key in (same_time, same_time * 7 + weekday_of(seconds)):
        group = np.unique(key, return_inverse=True)[1]
        wanted, known = group[: len(step)], group[len(step) :]
        total, number = (np.bincount(known, weights, group.max() + 1)[wanted] for weights in (people, None))
        usual = np.where(number > 0, total / np.maximum(number, 1), usual)
    for gap in np.flatnonzero(np.isnan(usual))[:1]:
        raise InputError(
            f"{source} has no count for {quoted(counts.names[place[gap]])} at {clock_of(seconds[gap])} on any day, so "
            "--gaps fill has nothing to go by. Change --hours or --places, or use --gaps drop."
        )
    return usual
