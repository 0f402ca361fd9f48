"""Which states a location's price sheet lists: all of them, or in a long campaign a few where it is likely to be.

A layout is a `QuotaSheet` of one location whose bids are still 0. A quota is open while no more successes are needed
than slots are left. The last open state is always listed, so that bids are safe far from the likely ones.
"""

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.market import Market
from simulator.sheets import QuotaSheet

_ROWS_IN_ALL = 1_000_000  # what a spreadsheet opens
_FEWEST_PER_SLOT, _FEWEST_PER_LOCATION = 8, 4096
PILOT_ROWS = 64  # a slot


def rows_per_slot(market: Market) -> int:
    """With fewer than all states listed, a bid is a little off. That costs about one cell's pay in a campaign."""
    return max(_ROWS_IN_ALL // market.required.size - 3, _FEWEST_PER_SLOT, _FEWEST_PER_LOCATION // market.slots)


def open_states(quota: Ints | int, slots: int) -> Ints:
    return np.asarray(quota * (slots - quota + 1))


def is_open(sheet: QuotaSheet) -> Bools:
    return sheet.needed <= sheet.slots - sheet.cells()[0]


def even_layout(quota: int, slots: int, rows: int, with_lost: bool) -> QuotaSheet:
    """At most `rows` open states of each slot, evenly spread. `with_lost` adds a row for a quota that is lost."""
    fewest, most = _open_range(quota, slots)
    counts = np.minimum(most - fewest + 1, rows)
    slot = np.repeat(np.arange(slots), counts)
    rank = np.arange(slot.size) - (np.cumsum(counts) - counts)[slot]
    needed = fewest[slot] + rank * (most - fewest)[slot] // np.maximum(counts - 1, 1)[slot]
    return _layout(quota, slots, slot, needed, with_lost)


def likely_layout(pilot: QuotaSheet, visits: Floats, rows: int) -> QuotaSheet:
    """`rows` states of each slot, from the chance of passing through each row of a pilot's layout.

    They lie at even quantiles of the fourth root of that chance, which spreads them over three standard deviations to
    each side. The first and last slots, where one success weighs most, keep the pilot's rows.
    """
    quota, slots, still_open = int(pilot.quota[0]), pilot.slots, is_open(pilot)
    slot, needed = pilot.cells()[0][still_open], pilot.needed[still_open]
    fewest, most = _open_range(quota, slots)
    first, last = needed == fewest[slot], needed == most[slot]
    low = np.where(first, needed, (np.roll(needed, 1) + needed + 1) // 2)
    width = np.where(last, needed + 1, np.roll(low, -1)) - low
    weight = width * (visits[still_open] / width + 1e-30) ** 0.25
    weight /= np.bincount(slot, weight)[slot]
    ends = np.cumsum(weight)
    quantiles = (np.arange(slots * rows) + 0.5) / rows
    row = np.searchsorted(ends, quantiles)
    into_row = 1 - (ends[row] - quantiles) / weight[row]
    likely = low[row] + np.clip(width[row] * into_row, 0, width[row] - 1).astype(np.int64)
    kept = last | (np.minimum(slot, slots - slot) < PILOT_ROWS)
    slot, needed = np.append(slot[kept], slot[row]), np.append(needed[kept], likely)
    return _layout(quota, slots, slot, needed, with_lost=not still_open.all())


def _open_range(quota: int, slots: int) -> tuple[Ints, Ints]:
    slot = np.arange(slots)
    return np.maximum(quota - slot, 1), np.minimum(quota, slots - slot)


def _layout(quota: int, slots: int, slot: Ints, needed: Ints, with_lost: bool) -> QuotaSheet:
    if with_lost:
        late = np.arange(slots - quota + 1, slots)
        slot, needed = np.append(slot, late), np.append(needed, slots - late + 1)
    return QuotaSheet.of_rows(np.array([quota]), slots, (slot, np.zeros_like(slot)), needed, np.zeros(slot.size))
