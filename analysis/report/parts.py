"""What a page is made of, besides figures: cards and tables, as text."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from analysis.wording import ABSENT


@dataclass(frozen=True)
class Fact:
    label: str
    value: str
    detail: str


@dataclass(frozen=True)
class Entry:
    text: str
    small: str = ""  # a second line
    kind: str = "number"  # or "name", "label", "policy", or a verdict


@dataclass(frozen=True)
class Listing:
    headers: list[Entry]
    rows: list[Sequence[Entry]]
    caption: str = ""


def listing(columns: Mapping[str, list[Entry]], caption: str = "") -> Listing:
    """Without the columns that are empty throughout."""
    kept = {header: cells for header, cells in columns.items() if any(cell.text != ABSENT for cell in cells)}
    headers = [Entry(header, kind="number" if cells[0].kind == "number" else "name") for header, cells in kept.items()]
    return Listing(headers, list(zip(*kept.values(), strict=True)), caption)
