"""From a file of counts or traces to the `[campaign]` and `[crowd]` sections of a scenario, with their tables."""

from dataclasses import replace
from pathlib import Path

import tomli_w

from scenarios.fitting.counts import fit_counts
from scenarios.fitting.output import csv_bytes
from scenarios.fitting.request import CrowdFit, CrowdRequest
from scenarios.fitting.roles import HEADER_HINTS, find_layout
from scenarios.fitting.traces import fit_traces
from scenarios.fitting.window import WEEKDAYS, Slots, clock_of, date_of
from scenarios.limits import MOST_PARTICIPANTS
from scenarios.reading.decoding import read_bytes
from scenarios.reading.names import listed, quoted
from scenarios.reading.options import ReadOptions
from scenarios.reading.spreadsheet_text import guard_text
from scenarios.reading.table import read_table
from simulator.errors import InputError


def fit_crowd(path: Path, request: CrowdRequest, options: ReadOptions) -> CrowdFit:
    table = read_table(read_bytes(path), str(path), options, [*HEADER_HINTS, *request.columns.values()])
    layout = find_layout(table, request)
    fit = (fit_traces if "who" in layout.roles else fit_counts)(table, layout, request)
    if (total := fit.size.sum(dtype=float)) > MOST_PARTICIPANTS:
        raise InputError(
            f"That makes a crowd of {total:,.0f} people, and a scenario takes {MOST_PARTICIPANTS:,}. "
            "Give the share who have the app with --share, or choose a shorter --slot or fewer --places."
        )
    deserted = [name for name, peak in zip(fit.places, fit.seen.max(axis=0), strict=True) if not peak]
    warnings = [f"Nobody is ever reachable at {listed(deserted)}. Is the sensor off?"] if deserted else []
    return replace(fit, notes=[*table.notes, *layout.describe(table), *fit.notes], warnings=fit.warnings + warnings)


def crowd_files(fit: CrowdFit, source: Path, share: float) -> dict[str, bytes]:
    """`crowd.toml` comes last, so that it never names a table that is not yet written."""
    names = [guard_text(name) for name in fit.places]
    presence = ([slot, *map(_digits, row)] for slot, row in enumerate(fit.presence.tolist(), start=1))
    files = {"slots.csv": _slots_table(fit.slots), "presence.csv": csv_bytes([["slot", *names], *presence])}
    crowd: dict[str, object] = {"size": fit.size.tolist(), "presence": "presence.csv"}
    if fit.moves is not None:
        moves = ([name, *map(_digits, row)] for name, row in zip(names, fit.moves.tolist(), strict=True))
        files["moves.csv"] = csv_bytes([["from", *names], *moves])
        crowd |= {"roaming": float(_digits(fit.roaming)), "moves": "moves.csv"}
    comment = (
        f"# Fitted by crowdbid fit-crowd to {quoted(source.name)}, with a share of {share:g}.\n"
        "# slots.csv gives the date and the hours of each slot.\n"
    )
    sections = {"campaign": {"slots": len(fit.slots), "locations": fit.places}, "crowd": crowd}
    return files | {"crowd.toml": (comment + tomli_w.dumps(sections)).encode()}


def _digits(value: float) -> str:
    return f"{value:.12g}"


def _slots_table(slots: Slots) -> bytes:
    rows: list[list[object]] = [["slot", "date", "weekday", "start", "end"]]
    for slot, start in enumerate(slots.starts.tolist(), start=1):
        date = date_of(start)
        day = [date, WEEKDAYS[date.weekday()].title()] if slots.has_dates else ["", ""]
        rows.append([slot, *day, clock_of(start), clock_of(start + slots.length).replace("00:00", "24:00")])
    return csv_bytes(rows)
