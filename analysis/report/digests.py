"""What the report keeps of `cells.csv` and `bids.csv`, which may be far larger than memory. Each is read once."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from analysis.report.study import Study
from simulator.arrays import Floats
from simulator.errors import InputError

MOST_COLUMNS = 300
MOST_ROWS = 120
_WEAKEST_CELLS = 10
_LISTED_SLOTS = 24
_LISTED_LOCATIONS = 8
_QUOTA_LOCATIONS = 4


class CellMap:
    """A value for each cell, as [locations, slots]. Where they outnumber the pixels, neighbours share a block."""

    def __init__(self, slots: int, locations: int) -> None:
        self._slots, self._locations = slots, locations
        shape = min(locations, MOST_ROWS), min(slots, MOST_COLUMNS)
        self.is_pooled = shape != (locations, slots)
        self._sums, self._counts, self.lowest = np.zeros(shape), np.zeros(shape), np.full(shape, np.nan)

    def add(self, rows: pd.DataFrame, column: str) -> None:
        height, width = self._sums.shape
        blocks = (
            rows["place"].to_numpy() * height // self._locations,
            (rows["slot"].to_numpy() - 1) * width // self._slots,
        )
        values = rows[column].to_numpy()
        np.add.at(self._sums, blocks, values)
        np.add.at(self._counts, blocks, 1)
        np.fmin.at(self.lowest, blocks, values)

    @property
    def mean(self) -> Floats:
        return np.asarray(self._sums / np.where(self._counts > 0, self._counts, np.nan))


@dataclass
class Cells:
    bids: dict[str, CellMap] = field(default_factory=dict)
    # Of the featured policy:
    success: CellMap | None = None
    weakest: pd.DataFrame | None = None


@dataclass
class Sheet:
    """One policy's price sheet."""

    schedule: CellMap | None  # None where the bids depend on the successes still needed
    excerpt: pd.DataFrame
    rows: int = 0


def digest_cells(study: Study) -> Cells:
    cells = Cells()
    for policy, rows in _pieces(study, "cells"):
        if policy not in cells.bids:
            cells.bids[policy] = _blank_map(study)
        cells.bids[policy].add(rows, "bid")
        if policy == study.featured["policy"]:
            cells.success = cells.success or _blank_map(study)
            cells.success.add(rows, "success")
            failing = pd.concat([cells.weakest, rows[rows["success"] < 1]], ignore_index=True)
            cells.weakest = failing.nsmallest(_WEAKEST_CELLS, "success")
    return cells


def digest_sheets(study: Study) -> dict[str, Sheet]:
    """The policies that have a price sheet: the featured one first, then by rank."""
    sheets: dict[str, Sheet] = {}
    slots = study.point["slots"]
    for policy, rows in _pieces(study, "bids"):
        if policy not in sheets:
            sheets[policy] = Sheet(_blank_map(study) if rows["needed"].isna().all() else None, rows.iloc[:0])
        sheet = sheets[policy]
        sheet.rows += len(rows)
        if sheet.schedule:
            sheet.schedule.add(rows, "bid")
            kept = (rows["slot"] <= _LISTED_SLOTS) & (rows["place"] < _LISTED_LOCATIONS)
        else:
            is_open = rows["needed"].between(1, slots - rows["slot"] + 1)
            kept = is_open & (rows["place"] < _QUOTA_LOCATIONS) & ((rows["slot"] - 1) % slot_step(slots) == 0)
        sheet.excerpt = pd.concat([sheet.excerpt, rows[kept]], ignore_index=True)
    return {name: sheets[name] for name in (study.featured["policy"], *study.table["policy"]) if name in sheets}


def slot_step(slots: int) -> int:
    """A sheet by `needed` is sampled every this many slots: a mean of its bids would be a price that nobody posts."""
    return math.ceil(slots / MOST_COLUMNS)


def by_spare(states: pd.DataFrame, slots: int) -> tuple[pd.DataFrame, bool]:
    """One location's open states with a column `level`, and whether that counts slots to spare or successes needed.

    The states fill a band, which is narrow and steep on one of those two axes and level on the other.
    """
    spare = slots - states["slot"] + 1 - states["needed"]
    use_spare = bool(spare.max() < states["needed"].max())
    return states.assign(level=(spare if use_spare else states["needed"]).astype(int)), use_spare


def _blank_map(study: Study) -> CellMap:
    return CellMap(study.point["slots"], study.point["locations"])


def _pieces(study: Study, table: str) -> Iterator[tuple[str, pd.DataFrame]]:
    names = pd.Index(study.locations["location"])
    for chunk in study.results.chunks(table, study.index):
        rows = chunk.drop(columns=study.results.swept).assign(place=names.get_indexer(pd.Index(chunk["location"])))
        if not (rows["slot"].between(1, study.point["slots"]) & (rows["place"] >= 0)).all():
            raise InputError(f"{study.results.folder / table}.csv names a slot or location that the campaign lacks.")
        for policy, piece in rows.groupby("policy", sort=False):
            yield str(policy), piece
