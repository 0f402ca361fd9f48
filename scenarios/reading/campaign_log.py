"""The log of a running campaign: what was posted in each cell so far, and how many accepted."""

from pathlib import Path

import numpy as np

from scenarios.reading.calendar import slot_of_rows
from scenarios.reading.decoding import read_bytes
from scenarios.reading.locations import first_repeat, location_of_rows
from scenarios.reading.names import NameIndex, name_key
from scenarios.reading.numbers import NumberRule, read_numbers
from scenarios.reading.options import ReadOptions
from scenarios.reading.rows import read_rows
from scenarios.reading.table import table_under_header
from simulator.arrays import Floats, Ints
from simulator.errors import InputError
from simulator.market import Market

BID = NumberRule("the bid that was posted, 0 or more", 0, 1e15)
ACCEPTED = NumberRule("how many accepted, a whole number from 0 up", 0, 1e12, whole=True)
_HEADER = {"slot", "date", "hour", "location", "bid", "accepted"}
_NAMED = 3


def read_log(path: Path, market: Market, options: ReadOptions) -> tuple[Floats, Ints]:
    """The bids and the numbers who accepted, as [slots so far, locations]."""
    source, width = str(path), market.locations
    nothing = np.zeros((0, width)), np.zeros((0, width), np.int64)
    rows = read_rows(read_bytes(path), source, options, _HEADER)
    if {"bid", "accepted"} <= set(map(name_key, rows.cells[-1])) and len(rows.cells) == 1:
        return nothing
    table = table_under_header(rows, source, options, _HEADER)
    location, bid, accepted = map(table.column, ("location", "bid", "accepted"))
    # A form may be laid out in advance, with rows that are still to be filled in.
    table = table.with_rows(
        [row for row in range(len(table)) if table.columns[bid][row] or table.columns[accepted][row]]
    )
    if not len(table):
        return nothing
    slot = slot_of_rows(table, market.slots, market.calendar)
    cell = slot * width + location_of_rows(table, location, NameIndex(market.location_names))

    def named(index: int) -> str:
        return market.cell_name(*divmod(int(index), width))

    if repeat := first_repeat(cell):
        earlier, later = (table.row_numbers[row] for row in repeat)
        raise InputError(f"{source}, row {later}: {named(cell[repeat[1]])} is already in row {earlier}.")
    if (missing := np.setdiff1d(np.arange((slot.max() + 1) * width), cell)).size:
        more = f" and {missing.size - _NAMED:,} more" if missing.size > _NAMED else ""
        raise InputError(
            f"{source} has nothing for {', '.join(map(named, missing[:_NAMED]))}{more}. It needs every location in "
            f"every slot up to its last, {market.slot_name(int(slot.max()))}. Where nothing was offered, write 0 twice."
        )
    order, columns = np.argsort(cell), []
    for column, rule in ((bid, BID), (accepted, ACCEPTED)):
        for row in (row for row, text in enumerate(table.columns[column]) if not text):
            raise InputError(f"{table.where(row, column)}: {named(cell[row])} is empty; expected {rule.allowed}.")
        columns.append(read_numbers(table, [column], rule)[order, 0].reshape(-1, width))
    return columns[0], columns[1].astype(np.int64)
