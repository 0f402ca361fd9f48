"""From the bytes of a CSV or Excel file to numbered rows of text."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from itertools import islice

from scenarios.reading.decoding import decode
from scenarios.reading.names import name_key
from scenarios.reading.options import ReadOptions
from scenarios.reading.workbook import read_sheet
from simulator.errors import InputError

# Commas come last: they also stand inside numbers, so they lose a tie.
_SEPARATORS = "\t;|,"
_SAMPLE_ROWS = 200
_SEPARATOR_LINE = re.compile(r'\s*?"?sep=([^\n"])"?[,;\t ]*(?=\n|$)', re.IGNORECASE)
_CODE_FENCE = re.compile(r"^```\w*[ ]*$", re.MULTILINE)
_NUMBER_WITH_COMMA = re.compile(r"\W*[\d.]+(,\d+)*\W*")

# Tuples of text cost the garbage collector nothing, which counts in a file of a million rows.
Row = tuple[str, ...]


@dataclass(frozen=True)
class Rows:
    """The rows that hold anything, stripped of stray spaces, with the numbers that a spreadsheet would give them."""

    cells: list[Row]
    numbers: list[int]
    separator: str | None  # None for a workbook


def read_rows(data: bytes, source: str, options: ReadOptions, expected: Collection[str]) -> Rows:
    """`expected` holds the keys of the column names that the caller hopes for."""
    separator = None
    if data.startswith(b"PK\x03\x04"):
        records = [tuple(row) for row in read_sheet(data, source, options)]
    else:
        text = decode(data, source, options.encoding, encoding_option=lambda it: options.spell(source, "encoding", it))
        text = text.replace("\x00", "").replace("\ufeff", "")
        if text.lstrip().startswith("```"):
            text = _CODE_FENCE.sub("", text)
        if declared := _SEPARATOR_LINE.match(text):
            separator, text = declared[1], "\n" * declared[0].count("\n") + text[declared.end() :]
        else:
            separator = _detect_separator(text, expected)
        records = _split(text, separator, source)
    numbers = [number for number, record in enumerate(records, start=1) if any(record)]
    if not numbers:
        raise InputError(f"{source} is empty.")
    return Rows([records[number - 1] for number in numbers], numbers, separator)


def _split(text: str, separator: str, source: str) -> list[Row]:
    records: list[Row] = []
    try:
        # Strict, because a quotation mark that is never closed would swallow the rows after it.
        for record in csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True):
            records.append(tuple(map(str.strip, record)))
    except csv.Error:
        raise InputError(
            f"{source}, row {len(records) + 1}: a cell opens with a quotation mark and does not end with one. "
            'Close the quotation, and double any mark inside it ("").'
        ) from None
    return records


def _detect_separator(text: str, expected: Collection[str]) -> str:
    """The separator that shows the expected names, and else the one that gives the most rows of one width."""
    lines = [line[:100_000] for line in islice(filter(str.strip, io.StringIO(text)), _SAMPLE_ROWS)]

    def merit(separator: str) -> tuple[bool, int]:
        # Line by line, so that a stray quotation mark spoils one row only.
        split = (next(csv.reader([line], delimiter=separator, skipinitialspace=True)) for line in lines)
        rows = [row for row in split if len(row) > 1]
        names = (cell for row in rows[:20] for cell in row[:50] if not cell.strip().isdigit())
        return any(name_key(name) in expected for name in names), max(Counter(map(len, rows)).values(), default=0)

    merits = {separator: merit(separator) for separator in _SEPARATORS}
    best = max(merits, key=merits.__getitem__)
    if best == "," and _is_one_column_with_commas(lines, expected):
        return ";"
    return best if merits[best][1] else ","


def _is_one_column_with_commas(lines: list[str], expected: Collection[str]) -> bool:
    """A spreadsheet that separates by semicolons writes none for a single column, and leaves 0,5 unquoted."""
    return name_key(lines[0]) in expected and all(_NUMBER_WITH_COMMA.fullmatch(line) for line in lines[1:])
