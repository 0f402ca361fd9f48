"""Rows of our CSV files: UTF-8, floats that read back exactly, and text that no spreadsheet runs."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from scenarios.spreadsheet_text import guard_text


def csv_cell(value: Any) -> str:
    if isinstance(value, str):
        text = guard_text(value)
        # Semicolons and tabs too: a spreadsheet may split on them, and find a formula in the second part.
        return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',;\t"\r\n') else text
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value))
    return "" if value is None else str(value)


def csv_row(values: Iterable[Any]) -> str:
    return ",".join(map(csv_cell, values)) + "\n"


def row_prefix(swept: Mapping[str, Any], policy: str) -> str:
    """The columns that all of a policy's rows at one sweep point start with."""
    return "".join(csv_cell(value) + "," for value in (*swept.values(), policy))
