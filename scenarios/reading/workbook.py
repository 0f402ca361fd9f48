"""One sheet of an .xlsx workbook as rows of text."""

import datetime
import io
import warnings
from typing import Any

from scenarios.reading.names import NameIndex, listed, quoted
from scenarios.reading.options import ReadOptions
from simulator.errors import InputError


class StoredNumber(str):
    """The text of a cell that the workbook holds as a number, so that its decimal mark is not in question."""

    __slots__ = ()


def read_sheet(data: bytes, source: str, options: ReadOptions) -> list[list[str]]:
    """The sheet that the options name, or else the only one that holds a table."""
    sheets, hidden = _read_sheets(data, source)
    if options.sheet is not None:
        names = NameIndex(list(sheets))
        index = names.find(options.sheet)
        if index is None:
            raise InputError(f"{source} has no sheet {quoted(options.sheet)}. {names.advice(options.sheet)}")
        return sheets[names.names[index]]
    used = [name for name, rows in sheets.items() if name not in hidden and any(map(any, rows))]
    tables = [name for name in used if not _is_prose(sheets[name])] or used
    if len(tables) > 1:
        raise InputError(
            f"{source} has several sheets: {listed(tables)}. "
            f"Say which to read, as in {options.spell(source, 'sheet', tables[0])}."
        )
    return sheets[tables[0]] if tables else []


def _is_prose(rows: list[list[str]]) -> bool:
    """A cover sheet or a page of notes: one text to a row, and no numbers."""
    return all(sum(map(bool, row)) <= 1 and not any(isinstance(cell, StoredNumber) for cell in row) for row in rows)


def _read_sheets(data: bytes, source: str) -> tuple[dict[str, list[list[str]]], set[str]]:
    import openpyxl

    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it drops; only the values matter here.
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = {sheet.title: _sheet_rows(sheet) for sheet in book.worksheets}
            return sheets, {sheet.title for sheet in book.worksheets if sheet.sheet_state != "visible"}
    except Exception as error:  # A damaged workbook fails in zipfile, zlib, the XML parser or openpyxl itself.
        raise InputError(
            f"{source} is not an .xlsx workbook that can be read ({error}). Save it again as .xlsx or as CSV."
        ) from None


def _sheet_rows(sheet: Any) -> list[list[str]]:
    # Some programs record a wrong extent for the sheet, which would cut rows off.
    sheet.reset_dimensions()
    return [[_cell_text(cell) for cell in row] for row in sheet.iter_rows()]


def _cell_text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        # Excel shows 15 digits: beyond them lies the rounding noise of its formulas.
        text = str(value) if isinstance(value, int) else f"{value:.15g}"
        padded = set(cell.number_format or "") == {"0"}  # 7 shown as 007
        return StoredNumber(text.zfill(len(cell.number_format)) if padded else text)
    if isinstance(value, datetime.datetime):
        # Times are stored as fractions of a day, so a filled-down 09:00 may be 08:59:59.999.
        moment = (value + datetime.timedelta(milliseconds=500)).replace(microsecond=0)
        return moment.isoformat(sep=" ").removesuffix(" 00:00:00")
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value).strip()
