"""A price sheet as the rows of `bids.csv`, and back."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from analysis.storage.csv_text import csv_cell
from simulator.market import Market
from simulator.sheets import PriceSheet, QuotaSheet, Schedule

# Up to this many rows, a sheet also lists the states in which the quota is met or lost and the bid is 0.
_MOST_ROWS_WITH_CLOSED_STATES = 500_000


def sheet_rows(prefix: str, market: Market, sheet: PriceSheet) -> Iterator[str]:
    """The text of one slot at a time."""
    names = [csv_cell(name) for name in market.location_names]
    if not isinstance(sheet, QuotaSheet):
        for slot, bids in enumerate(sheet.bids, 1):
            yield "".join(f"{prefix}{slot},{name},,{bid!r}\n" for name, bid in zip(names, bids.tolist(), strict=True))
        return
    reachable = np.minimum.outer(np.arange(market.slots), sheet.quota) + 1
    with_closed = reachable.sum() <= _MOST_ROWS_WITH_CLOSED_STATES
    quotas = sheet.quota.tolist()
    for slot in range(market.slots):
        successes = np.arange(reachable[slot].max())[:, np.newaxis] + np.zeros_like(sheet.quota)
        rows = []
        for name, quota, bids in zip(names, quotas, sheet.look_up(slot, successes).T.tolist(), strict=True):
            fewest, most = (0, quota) if with_closed else (1, min(quota, market.slots - slot))
            start = f"{prefix}{slot + 1},{name},"
            rows += [f"{start}{n},{bids[quota - n]!r}\n" for n in range(max(fewest, quota - slot), most + 1)]
        yield "".join(rows)


def sheet_from_rows(market: Market, rows: pd.DataFrame) -> PriceSheet:
    slot, bid = rows["slot"].to_numpy() - 1, rows["bid"].to_numpy()
    place = pd.Index(market.location_names).get_indexer(pd.Index(rows["location"]))
    if rows["needed"].isna().all():
        bids = np.zeros(market.required.shape)
        bids[slot, place] = bid
        return Schedule(bids)
    sheet = QuotaSheet.blank(market.quota, market.slots)
    won = sheet.quota[place] - rows["needed"].to_numpy(np.int64)
    is_open = (won < sheet.quota[place]) & (slot - won < sheet.widths[place])
    sheet.bids[(sheet.starts[place] + won * sheet.widths[place] + slot - won)[is_open]] = bid[is_open]
    return sheet
