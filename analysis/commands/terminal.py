"""Printing in 80 columns. All text is plain, so that no name in a user's file can act as markup."""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from analysis.report.text_tables import Column, TextTable
from analysis.wording import printable

if TYPE_CHECKING:
    from analysis.report.study import Study

WIDTH = 80
_UNLIMITED_WIDTH = 10_000
_VERDICT_STYLES = {"met": "green", "unclear": "yellow", "missed": "red"}


def plain_console(width: int = WIDTH) -> Console:
    return Console(width=width, markup=False, emoji=False, highlight=False)


def print_table(
    console: Console, table: TextTable, dispensable: Sequence[str] = (), small: bool = False, gap: int = 1
) -> None:
    """Where it is too wide, the columns with the `dispensable` headings go, one by one, and then names fold.

    With `small`, an entry's second line follows it in brackets. `gap` is the number of spaces between columns.
    """
    columns = [each for each in table.columns if each.terminal is not None]
    for heading in dispensable:
        gaps = gap * (len(columns) - 1)
        if sum(_width(each, small) for each in columns) + gaps > WIDTH:
            columns = [each for each in columns if each.terminal != heading]

    printed = Table(box=box.SIMPLE_HEAD, padding=(0, gap - 1, 0, 0), pad_edge=False, show_edge=False)
    for each in columns:
        printed.add_column(
            Text(printable(each.terminal or "")),
            justify="right" if each.kind == "number" else "left",
            overflow="fold",
            no_wrap=each.kind in ("number", "verdict"),
        )
    for row in zip(*(_texts(each, small) for each in columns), strict=True):
        printed.add_row(*row)
    console.print(printed)


def _texts(column: Column, small: bool) -> list[Text]:
    styles = _VERDICT_STYLES if column.kind == "verdict" else {}
    texts = []
    for entry in column.entries:
        text = f"{entry.text} ({entry.small})" if small and entry.small else entry.text
        texts.append(Text(printable(text), styles.get(entry.text, "")))
    return texts


def _width(column: Column, small: bool) -> int:
    return max([cell_len(column.terminal or ""), *(text.cell_len for text in _texts(column, small))])


def print_folder(console: Console, folder: Path, manifest: Mapping[str, Any]) -> None:
    """Unwrapped, so that a path can be copied whole."""
    for label, name in (("Results:", ""), ("Report:", "report.html"), ("Bids:", "prices.xlsx")):
        if not name or name in manifest["files"]:
            console.print(printable(f"{label:<9}{folder / name}"), soft_wrap=True)


def print_results(console: Console, study: "Study") -> None:
    """The folder, and for a recommended policy without a sheet, the command that takes its place."""
    from analysis.report.recommendation import next_command

    folder = study.results.folder
    print_folder(console, folder, study.results.manifest)
    is_sheetless = study.is_recommended and study.featured["policy"] in study.point.get("sheetless", [])
    if is_sheetless and not study.is_sweep and (command := next_command(study, folder)):
        label = "Capped:" if "prices.xlsx" in study.results.manifest["files"] else "Bids:"  # as after `afford`
        console.print(printable(f"{label:<9}{command}"), soft_wrap=True)


def print_fit(summary: Sequence[str | TextTable], warnings: Sequence[str], folder: Path, files: Sequence[str]) -> None:
    """Unwrapped, so that a name or a path can be copied whole. `files` ends with the one that a scenario includes."""
    include = f'In a scenario: include = ["{(folder / files[-1]).as_posix()}"]'
    for part in (*summary, "", f"Wrote {', '.join(reversed(files))} to {folder}.", include):
        if isinstance(part, TextTable):
            print_table(plain_console(_UNLIMITED_WIDTH), part, gap=2)  # its headings have spaces in them
        else:
            print(printable(part))
    for warning in warnings:
        print(printable(f"Warning: {warning}"), file=sys.stderr)
