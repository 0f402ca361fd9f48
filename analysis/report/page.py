"""Put the page together, and write it and its figures."""

from base64 import b64encode
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from analysis.report import cell_figures, listings, policy_figures
from analysis.report.advice import own_notes
from analysis.report.answer import answer, sweep_answer
from analysis.report.canvas import Drawing, theme
from analysis.report.digests import Cells, Sheet, digest_cells, digest_sheets
from analysis.report.study import Study
from analysis.report.sweep_figures import sweep_curves
from analysis.storage.results import Results
from analysis.wording import printable

PAGE = "report.html"
FIGURES = "figures"


@dataclass(frozen=True)
class _Picture:
    source: Markup
    caption: str


def draw_report(results: Results, into: Path) -> None:
    """Write `report.html` and `figures/` into a folder. Equal results give an equal page, wherever they are stored."""
    study = Study(results)
    cells, sheets = digest_cells(study), digest_sheets(study)
    into.mkdir(parents=True, exist_ok=True)
    with theme():
        pictures = {each.name: _save(each, into / FIGURES) for each in drawings(study, cells, sheets)}
    page = _environment().get_template("page.html.jinja").render(_contents(study, cells, sheets), pictures=pictures)
    (into / PAGE).write_bytes(page.encode())


def drawings(study: Study, cells: Cells, sheets: Mapping[str, Sheet]) -> Iterator[Drawing]:
    """Every figure that these results have the numbers for. Call it under `theme`."""
    yield from filter(
        None,
        [
            policy_figures.payment_against_robustness(study),
            policy_figures.payment_spread(study),
            policy_figures.weakest_locations(study),
            cell_figures.failure_map(study, cells),
            cell_figures.bid_maps(study, cells, sheets),
        ],
    )
    yield from cell_figures.quota_sheets(study, sheets)
    yield from sweep_curves(study)


def _save(drawing: Drawing, folder: Path) -> _Picture:
    folder.mkdir(exist_ok=True)
    vector = drawing.image("svg")
    (folder / f"{drawing.name}.svg").write_bytes(vector)
    (folder / f"{drawing.name}.png").write_bytes(drawing.image("png"))
    return _Picture(Markup(f"data:image/svg+xml;base64,{b64encode(vector).decode()}"), drawing.caption)


def _contents(study: Study, cells: Cells, sheets: Mapping[str, Sheet]) -> dict[str, Any]:
    featured, priced = study.featured["policy"], next(iter(sheets), None)
    contents = {
        "manifest": study.results.manifest,
        "study": study,
        "point": study.point,
        "mark_numbers": {name: number for number, name in enumerate(study.marks)},
        "featured": featured,
        "answer": answer(study),
        "comparison": listings.comparison(study),
        "notes": own_notes(study.table, study.point["market_note"]),
        "weakest_locations": listings.weakest_locations(study),
        "weakest_cells": listings.weakest_cells(study, cells),
        "priced": priced,
        "priced_verdict": study.table.set_index("policy")["verdict"].get(priced),
        "by_needed": priced is not None and sheets[priced].schedule is None,
        "price_sheet": None if priced is None else listings.price_sheet(study, sheets[priced]),
    }
    if study.values:
        contents |= {
            "sweep_answer": sweep_answer(study),
            "winners": listings.winners(study),
            "robustness_by_point": listings.robustness_by_point(study),
        }
    return contents


def _environment() -> Environment:
    def spell_out(value: Any) -> Any:
        return printable(value) if type(value) is str else value

    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=spell_out,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["count"] = "{:,}".format
    return environment
