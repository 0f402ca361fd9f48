"""Rows of our CSV files: UTF-8, floats that read back exactly, and text that no spreadsheet runs."""

import math
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, count
from typing import Any

from analysis.storage.columns import COLUMNS
from scenarios.reading.spreadsheet_text import guard_text
from simulator.arrays import Bools, Floats, Ints


def plain_text(value: Any) -> str:
    """Booleans as a scenario writes them."""
    return str(value).lower() if isinstance(value, bool) else str(value)


def csv_cell(value: Any) -> str:
    if isinstance(value, str):
        text = guard_text(value)
        # Semicolons and tabs too: a spreadsheet may split on them, and find a formula in the second part.
        return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',;\t"\r\n') else text
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value))
    return "" if value is None else plain_text(value)


def csv_row(values: Iterable[Any]) -> str:
    return ",".join(map(csv_cell, values)) + "\n"


def csv_table(rows: Iterable[Iterable[Any]]) -> bytes:
    return "".join(map(csv_row, rows)).encode()


def table_row(table: str, swept: Mapping[str, Any], row: Mapping[str, Any]) -> bytes:
    return csv_row([*swept.values(), *map(row.get, COLUMNS[table])]).encode()


def row_prefix(swept: Mapping[str, Any], policy: str) -> str:
    """The columns that all of a policy's rows at one sweep point start with."""
    return "".join(csv_cell(value) + "," for value in (*swept.values(), policy))


def replication_rows(prefix: str, first: int, payment: Floats, successes: Ints, met: Bools, *measures: Floats) -> bytes:
    columns = (each.tolist() for each in (payment, successes, met.astype(int), *measures))
    template = prefix.replace("%", "%%") + "%d,%.14g,%d,%d" + ",%.14g" * len(measures) + "\n"
    return (template * met.size % tuple(chain.from_iterable(zip(count(first + 1), *columns, strict=False)))).encode()


def cell_rows(prefix: str, names: tuple[str, ...], bid: Floats, success: Floats, paid: Floats) -> Iterator[str]:
    cells = [csv_cell(name) for name in names]
    for slot in range(len(bid)):
        means = zip(cells, bid[slot].tolist(), success[slot].tolist(), paid[slot].tolist(), strict=True)
        yield "".join(f"{prefix}{slot + 1},{name},{b:.14g},{s:.14g},{p:.14g}\n" for name, b, s, p in means)
