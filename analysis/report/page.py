"""Put the page together, and write it and its figures."""

from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from analysis.report import cell_figures, listings, policy_figures
from analysis.report.advice import own_notes
from analysis.report.answer import answer, sweep_answer
from analysis.report.canvas import Drawing
from analysis.report.digests import Cells, Sheet, digest_cells, digest_sheets
from analysis.report.publishing import FIGURES, PAGE, write_page
from analysis.report.study import Study
from analysis.report.sweep_figures import sweep_curves
from analysis.storage.results import Results

__all__ = ["FIGURES", "PAGE", "draw_report", "drawings"]


def draw_report(results: Results, into: Path) -> None:
    """Write `report.html` and `figures/` into a folder. Equal results give an equal page, wherever they are stored."""
    study = Study(results)
    cells, sheets = digest_cells(study), digest_sheets(study)
    contents = _contents(study, cells, sheets)
    write_page("page.html.jinja", contents, partial(drawings, study, cells, sheets), into, study.marks)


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


def _contents(study: Study, cells: Cells, sheets: Mapping[str, Sheet]) -> dict[str, Any]:
    featured, priced = study.featured["policy"], next(iter(sheets), None)
    contents = {
        "manifest": study.results.manifest,
        "study": study,
        "point": study.point,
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
