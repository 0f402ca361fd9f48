"""A value for each slot and location, from a wide or a long table."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from scenarios.reading.locations import first_repeat, location_columns, location_of_rows
from scenarios.reading.names import NameIndex, listed, name_key, quoted
from scenarios.reading.numbers import NumberRule, read_numbers
from scenarios.reading.options import ReadOptions
from scenarios.reading.table import Table, read_table
from simulator.errors import InputError


def read_cell_table(
    data: bytes,
    source: str,
    slots: int,
    locations: Sequence[str],
    options: ReadOptions,
    *,
    low: float,
    high: float,
    whole: bool,
    allowed: str,
) -> NDArray[np.float64]:
    """The values [slots, locations] of a table that gives each cell exactly once.

    Wide: a row per slot and a column per location, with an optional `slot` column. Long: `slot`, `location`, `value`.
    """
    table = read_table(data, source, options, ["slot", "location", "value", *locations])
    rule = NumberRule(allowed, low, high, whole, percent=high <= 1)
    names = NameIndex(locations)
    others = {name_key(name) for name in table.header if names.find(name) is None}
    keys = set(map(name_key, table.header))
    is_long = "location" in keys and bool(others & {"location", "value"})
    return (_read_long if is_long else _read_wide)(table, slots, names, rule)


def _read_wide(table: Table, slots: int, locations: NameIndex, rule: NumberRule) -> NDArray[np.float64]:
    slot_column = _slot_column(table, locations)
    numbered_by_program = not table.header[0] and list(table.columns[0]) == [str(row) for row in range(len(table))]
    if slot_column is None and not table.header[0] and not numbered_by_program:
        slot_column = 0
    candidates = [column for column, name in enumerate(table.header) if column != slot_column and (name or column > 0)]
    values = read_numbers(table, location_columns(table, candidates, locations), rule)
    if slot_column is None:
        if len(table) != slots:
            raise InputError(
                f"{table.source} has {len(table):,} rows below its header in row {table.header_row}, "
                f"and the campaign has {slots:,} slots. Give one row for each slot."
            )
        return values
    slot = _slot_of_rows(table, slot_column, slots)
    if repeat := first_repeat(slot):
        raise InputError(
            f"{table.where(repeat[1], slot_column)}: slot {slot[repeat[1]] + 1} "
            f"is already in row {table.row_numbers[repeat[0]]}."
        )
    if len(slot) < slots:
        missing = (np.setdiff1d(np.arange(slots), slot) + 1).tolist()
        raise InputError(f"{table.source} has no row for slot {listed(missing)}. The campaign has {slots:,} slots.")
    return values[np.argsort(slot)]


def _slot_column(table: Table, locations: NameIndex) -> int | None:
    """A location may itself be called "slot"; it takes two such columns for the first to number the slots."""
    named = [column for column, name in enumerate(table.header) if name_key(name) == "slot"]
    taken = sum(name_key(name) == "slot" for name in locations.names)
    return named[0] if len(named) > taken else None


def _read_long(table: Table, slots: int, locations: NameIndex, rule: NumberRule) -> NDArray[np.float64]:
    slot_column, location_column = table.column("slot"), table.column("location")
    rest = [column for column in range(len(table.header)) if column not in (slot_column, location_column)]
    value_column = rest[0] if len(rest) == 1 else table.column("value")
    count = len(locations.names)
    cell = _slot_of_rows(table, slot_column, slots) * count + location_of_rows(table, location_column, locations)

    def named(index: int) -> str:
        return f"slot {index // count + 1} at {quoted(locations.names[index % count])}"

    if repeat := first_repeat(cell):
        earlier, later = (table.row_numbers[row] for row in repeat)
        raise InputError(f"{table.source}, row {later}: {named(cell[repeat[1]])} is already in row {earlier}.")
    values = np.full(slots * count, np.nan)
    values[cell] = read_numbers(table, [value_column], rule)[:, 0]
    missing = np.flatnonzero(np.isnan(values))
    if len(missing):
        more = f" and {len(missing) - 3:,} more" if len(missing) > 3 else ""
        raise InputError(
            f"{table.source} has no row for {', '.join(map(named, missing[:3]))}{more}. "
            "Give one row for each slot at each location."
        )
    return values.reshape(slots, count)


def _slot_of_rows(table: Table, column: int, slots: int) -> NDArray[np.intp]:
    rule = NumberRule(f"a slot of the campaign, from 1 to {slots:,}", low=1, high=slots, whole=True)
    return read_numbers(table, [column], rule)[:, 0].astype(np.intp) - 1
