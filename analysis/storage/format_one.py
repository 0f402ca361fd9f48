"""What a folder in format 1 did not record, worked out from what it did."""

from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd

_BOOLEANS = {"true": True, "false": False}
_WITH_SHEETS = ("hard", "soft", "soft-closed-form", "lower-bound", "uniform", "max-bid", "optimal", "adaptive", "tuned")
_Chunks = Callable[[str], Iterator[pd.DataFrame]]


def booleans_restored(points: list[dict[str, Any]], swept: list[str]) -> list[dict[str, Any]]:
    """Its manifest has swept booleans as text."""
    keys = [key for key in swept if all(point["values"][key] in _BOOLEANS for point in points)]
    return [
        point | {"values": point["values"] | {key: _BOOLEANS[point["values"][key]] for key in keys}} for point in points
    ]


def shortened_table(points: list[dict[str, Any]], swept: list[str], chunks: _Chunks, deleted: set[str]) -> str | None:
    """Its manifest counts no lines, but the tables' lengths follow from each other."""
    summary = pd.concat(chunks("summary"))
    lineups = summary.groupby(swept, sort=False).size().tolist() if swept else [len(summary)]
    if len(lineups) != len(points) or summary.empty:
        return "summary"
    expected = dict.fromkeys(("locations", "replications", "cells", "spread", "pairs"), 0)
    for point, policies in zip(points, lineups, strict=True):
        expected["locations"] += policies * point["locations"]
        if point["replications"]:
            expected["replications"] += policies * point["replications"]
            expected["cells"] += policies * point["slots"] * point["locations"]
            expected["spread"] += policies * 101
            expected["pairs"] += policies * (policies - 1) // 2
    for name, rows in expected.items():
        if name not in deleted and (found := sum(map(len, chunks(name)))) != rows:
            return name if found < rows else "summary"
    return None if _sheets_are_whole(summary, points, swept, chunks) else "bids"


def _sheets_are_whole(summary: pd.DataFrame, points: list[dict[str, Any]], swept: list[str], chunks: _Chunks) -> bool:
    """Whether each built-in policy has its sheet, and the last sheet reaches its last slot, location and state."""
    owner, owners, edges = [*swept, "policy"], set(), []
    for chunk in chunks("bids"):
        owners |= set(chunk[owner].drop_duplicates().itertuples(index=False, name=None))
        edges += [chunk[(chunk["slot"] == 1) | (chunk["needed"] == 0)], chunk.tail(1)]
    if set(summary.loc[summary["policy"].isin(_WITH_SHEETS), owner].itertuples(index=False, name=None)) - owners:
        return False
    if not owners:
        return True
    rows = pd.concat(edges)
    last = rows.iloc[-1]
    point = next(
        each for each in points if all(last[key] in (value, str(value)) for key, value in each["values"].items())
    )
    rows = rows[(rows[owner] == last[owner]).all(axis=1)]
    opening, lists_closed = rows[rows["slot"] == 1].drop_duplicates("location"), (rows["needed"] == 0).any()
    if len(opening) != point["locations"] or (last["slot"], last["location"]) != (
        point["slots"],
        opening["location"].iloc[-1],
    ):
        return False
    # A slot's states end at the whole quota, or at 1 in a sheet that lists only the open ones.
    return bool(pd.isna(last["needed"]) or last["needed"] in (opening["needed"].iloc[-1], None if lists_closed else 1))
