"""What the two commands print. It is plain text, so that no name in a user's file can act as markup."""

import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from rich.cells import cell_len

from analysis.wording import printable
from scenarios.fitting.model import CrowdFit
from scenarios.fitting.response import ResponseFit
from scenarios.fitting.window import duration_of
from scenarios.tables.names import listed

_MOST_PLACES_SHOWN = 25
_MEANINGS = {
    "floor": "the share who accept for nothing",
    "ceiling": "the share who accept at a high enough bid",
    "scale": "the bid that wins 63% of those in between",
}


def print_summary(lines: Sequence[str], warnings: Sequence[str], folder: Path, files: Sequence[str]) -> None:
    """`files` ends with the one that a scenario includes."""
    include = f'In a scenario: include = ["{(folder / files[-1]).as_posix()}"]'
    for line in (*lines, "", f"Wrote {', '.join(reversed(files))} to {folder}.", include):
        print(printable(line))
    for warning in warnings:
        print(printable(f"Warning: {warning}"), file=sys.stderr)


def response_summary(fit: ResponseFit) -> list[str]:
    pilot, offers = fit.pilot, fit.pilot.offers
    skipped = sum(map(len, pilot.skipped.values()))
    lines = [
        *pilot.notes,
        f"Used {pilot.rows_used:,} rows: {offers.made.sum():,.0f} offers at {len(offers.bids):,} bids from "
        f"{offers.bids[0]:g} to {fit.max_bid:g}, of which {offers.accepted.sum():,.0f} were accepted.",
        f"Skipped {skipped:,} rows{':' if skipped else '.'}",
        *(f"  {len(rows):,} with {reason} (row {listed(rows, 3)})" for reason, rows in pilot.skipped.items()),
        "",
        "Acceptance = ceiling - (ceiling - floor) * exp(-bid / scale)",
    ]
    rows = [["parameter", "estimate", "95% interval"]]
    for name, (low, high) in fit.region.intervals().items():
        style = "#.4g" if name == "scale" and high < 1000 else ",.0f" if name == "scale" and low > 100 else ".4f"
        interval = f"{low:{style}} to {high:{style}}"
        if name == "scale" and not fit.region.scale_is_bounded:
            interval = "open-ended"
        rows.append([name, f"{getattr(fit.curve, name):{style}}", interval])
    meanings = ["", *_MEANINGS.values()]
    lines += [f"{line}  {meaning}".rstrip() for line, meaning in zip(_aligned(rows), meanings, strict=True)]
    lines.append(f"Negative log-likelihood {fit.negative_log_likelihood:.2f}.")
    if cautious := fit.cautious:
        assumption = (
            "It goes in steps, as the offers do not bear out diminishing returns, and assumes only a rise."
            if cautious.stepped
            else "It assumes that acceptance rises with diminishing returns between the bids offered."
        )
        lines += [
            "",
            f"The curve written is a cautious table: under the true curve at all bids at once, with confidence "
            f"{cautious.confidence}.",
            assumption,
            f"At the largest bid it counts on {cautious.accept[-1]:.1%}, "
            f"where the fitted curve gives {fit.curve(offers.bids)[-1]:.1%}.",
        ]
    return lines


def crowd_summary(fit: CrowdFit, share: float) -> list[str]:
    slots, totals = fit.slots, fit.seen.sum(axis=0)
    lines = [
        *fit.notes,
        f"{len(slots):,} slots × {len(fit.places):,} places, in slots of {duration_of(slots.length)} from "
        f"{slots.label(slots.starts[0])} to {slots.label(slots.starts[-1] + slots.length)}.",
        f"{totals.sum():,.0f} passers-by in all, "
        + (
            "every one taken to have the app (see --share)."
            if share == 1
            else f"{share * 100:g}% of them with the app."
        ),
    ]
    if fit.moves is not None:
        lines.append(f"roaming is {fit.roaming:.4g}, the chance of leaving the place that people leave soonest.")
    shown = np.sort(np.argsort(-totals, kind="stable")[:_MOST_PLACES_SHOWN])
    rows = [["place", "passers-by", "first slot", "size", "fewest reachable", "most reachable"]]
    for place in shown:
        seen = fit.seen[:, place]
        whole = (f"{value:,.0f}" for value in (totals[place], seen[0], fit.size[place]))
        rows.append([fit.places[place], *whole, f"{seen.min() * share:,.1f}", f"{seen.max() * share:,.1f}"])
    hidden = len(fit.places) - len(shown)
    return [*lines, "", *_aligned(rows), *([f"and {hidden:,} quieter places"] if hidden else [])]


def _aligned(rows: list[list[str]]) -> list[str]:
    """The first column to the left, the others to the right."""
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        lines.append("  ".join([row[0] + gaps[0], *map(str.__add__, gaps[1:], row[1:])]))
    return lines
