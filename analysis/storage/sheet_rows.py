"""A price sheet as the rows of `bids.csv`, and back."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from analysis.storage.csv_text import csv_cell
from simulator.market import Market
from simulator.sheets import PriceSheet, QuotaSheet, Schedule

# Up to this many rows, every state that can occur is spelt out, a met or lost quota too.
_MOST_ROWS_WITH_CLOSED_STATES = 500_000


def sheet_rows(prefix: str, market: Market, sheet: PriceSheet) -> Iterator[str]:
    """The text of one slot at a time."""
    names = [csv_cell(name) for name in market.location_names]
    if not isinstance(sheet, QuotaSheet):
        for slot, bids in enumerate(sheet.bids, 1):
            yield "".join(f"{prefix}{slot},{name},,{bid!r}\n" for name, bid in zip(names, bids.tolist(), strict=True))
        return
    spelt_out = (np.minimum.outer(np.arange(market.slots), sheet.quota) + 1).sum() <= _MOST_ROWS_WITH_CLOSED_STATES
    for slot in range(market.slots):
        states = _every_state(sheet, slot) if spelt_out else _listed_states(sheet, slot)
        starts = (f"{prefix}{slot + 1},{name}," for name in names)
        yield "".join(f"{start}{n},{bid!r}\n" for start, rows in zip(starts, states, strict=True) for n, bid in rows)


def _every_state(sheet: QuotaSheet, slot: int) -> Iterator[Iterable[tuple[int, float]]]:
    successes = np.arange(min(slot, int(sheet.quota.max())) + 1)[:, np.newaxis] + np.zeros_like(sheet.quota)
    for quota, bids in zip(sheet.quota.tolist(), sheet.look_up(slot, successes).T.tolist(), strict=True):
        yield [(needed, bids[quota - needed]) for needed in range(max(0, quota - slot), quota + 1)]


def _listed_states(sheet: QuotaSheet, slot: int) -> Iterator[Iterable[tuple[int, float]]]:
    for cell in range(slot, sheet.starts.size - 1, sheet.slots):
        rows = slice(sheet.starts[cell], sheet.starts[cell + 1])
        yield zip(sheet.needed[rows].tolist(), sheet.bids[rows].tolist(), strict=True)


def sheet_from_rows(market: Market, rows: pd.DataFrame, format: int) -> PriceSheet:
    """`format` is that of the result folder."""
    slot, bid = rows["slot"].to_numpy(np.int64) - 1, rows["bid"].to_numpy(float)
    place = pd.Index(market.location_names).get_indexer(pd.Index(rows["location"]))
    if rows["needed"].isna().all():
        bids = np.zeros(market.required.shape)
        bids[slot, place] = bid
        return Schedule(bids)
    needed = rows["needed"].to_numpy(np.int64)
    if format == 1:  # a lost quota bid 0 without being listed
        slots, places = np.indices(market.required.shape).reshape(2, -1)
        slot, place = np.append(slot, slots), np.append(place, places)
        needed, bid = np.append(needed, market.slots - slots + 1), np.append(bid, np.zeros(slots.size))
    return QuotaSheet.of_rows(np.array(market.quota), market.slots, (slot, place), needed, bid)
