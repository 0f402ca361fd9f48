"""Heat maps: bids and successes over slots and locations, and price sheets by the state of the quota."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize, PowerNorm
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from analysis.estimates.ranking import MOST_ABANDONED
from analysis.report.canvas import (
    Drawing,
    evenly,
    fitted,
    fitted_labels,
    is_narrow,
    label_margin,
    marker_style,
    number_ticks,
    panels,
    width,
)
from analysis.report.digests import CellMap, Cells, Sheet, StateGrid, slot_step
from analysis.report.study import Study
from analysis.report.time_axis import mark_slots
from simulator.arrays import Floats

_MOST_POLICIES = 8
_BID_COLOURS = "YlGnBu"


def bid_maps(study: Study, cells: Cells, sheets: Mapping[str, Sheet]) -> Drawing | None:
    maps: Mapping[str, CellMap] = cells.bids or {name: each.schedule for name, each in sheets.items() if each.schedule}
    ranking = [name for name in dict.fromkeys([study.featured["policy"], *study.table["policy"]]) if name in maps]
    if not ranking:
        return None
    shown, columns = ranking[:_MOST_POLICIES], _columns(len(ranking))
    height = min(1.5, max(0.65, 0.16 * study.point["locations"]))
    figure, axes = _map_panels(study, "Bids over slots and locations", height, len(shown), columns)
    norm = _bid_norm(max(float(np.nanmax(maps[name].mean)) for name in shown))
    for panel, name, label in zip(axes, shown, fitted_labels(shown, 1.7), strict=True):
        image = _paint_cells(panel, study, maps[name].mean, norm, _BID_COLOURS)
        lift = 1 + 0.11 / height
        panel.plot(0.02, lift, transform=panel.transAxes, clip_on=False, **marker_style(study.marks[name], size=6))
        panel.text(
            0.06 if columns > 1 or is_narrow() else 0.04,
            lift,
            label,
            transform=panel.transAxes,
            va="center",
            weight="bold",
        )
    _colour_bar(figure, axes, image, study.in_currency("Mean bid" if cells.bids else "Bid"))
    caption = "The mean bid in each cell" if cells.bids else "The bid in each cell, for policies with a fixed schedule"
    caption += ", on one colour scale that stretches the low bids."
    if maps[shown[0]].is_pooled:
        caption += " Neighbouring cells are averaged."
    if len(shown) < len(ranking):
        caption += f" These are the best {len(shown)} of {len(ranking)} policies."
    return Drawing("bids", figure, caption)


def failure_map(study: Study, cells: Cells) -> Drawing | None:
    if cells.success is None or cells.weakest is None or cells.weakest.empty:
        return None
    height = min(3.0, max(1.1, 0.22 * study.point["locations"]))
    figure, axes = _map_panels(study, f"Where cells fail under {study.featured['policy']}", height, 1, 1)
    failures = 100 * (1 - cells.success.lowest)
    norm = Normalize(0, float(np.nanmax(failures)))
    image = _paint_cells(axes[0], study, failures, norm, "OrRd")
    _colour_bar(figure, axes, image, "Failures (%)")
    caption = f"The share of the {study.replications:,} simulated campaigns in which a cell failed."
    if cells.success.is_pooled:
        caption += " Each patch shows the worst of several neighbouring cells."
    return Drawing("cell-failures", figure, caption)


def quota_sheet(study: Study, sheet: Sheet | None) -> Drawing | None:
    """The featured policy's sheet, if its bids depend on the successes still needed."""
    if sheet is None or sheet.schedule or sheet.excerpt.empty:
        return None
    slots, step, policy = study.point["slots"], slot_step(study.point["slots"]), study.featured["policy"]
    grids = [StateGrid(rows, slots) for _, rows in sheet.excerpt.groupby("place")]
    figure, axes = panels(
        f"The price sheet of {policy}",
        study.label,
        1.35,
        count=len(grids),
        columns=_columns(len(grids)),
        left=0.8,
        top=0.2,
        gaps=(0.8, 0.95 if study.calendar else 0.8),
        **_room_for_bar(study),
    )
    norm = _bid_norm(max(float(np.nanmax(grid.bids)) for grid in grids))
    for panel, grid in zip(axes, grids, strict=True):
        extent = (0.5, grid.slots.size * step + 0.5, grid.levels[0] - 0.5, grid.levels[-1] + 0.5)
        image = panel.imshow(
            grid.bids, _BID_COLOURS, norm, aspect="auto", interpolation="none", origin="lower", extent=extent
        )
        panel.set(ylabel="Slots to spare" if grid.by_spare else "Successes needed", xlim=(0.5, slots + 0.5))
        panel.set_title(fitted(f"Location: {grid.location}", 2.2), weight="bold")
        panel.grid(False)
        panel.tick_params(bottom=True, left=True, length=2, pad=3)
        mark_slots(panel, study.calendar)
        number_ticks(panel.yaxis, 4, whole=True)
    _colour_bar(figure, axes, image, study.in_currency("Bid"))
    caption = (
        "The bid in each slot, by how the location is doing. Slots to spare are the slots left, this one included, "
        "less the successes still needed. White states cannot occur, or have met the quota."
    )
    if study.featured["abandons"] > MOST_ABANDONED or study.results.format == 1:
        caption += " Where a location is far behind, a bid of 0 gives its quota up; the robustness allows for that."
    if len(grids) < study.point["locations"]:
        caption += f" These are {len(grids)} of the {study.point['locations']:,} locations."
    if step > 1:
        caption += f" One slot in {step} is drawn."
    return Drawing("price-sheet", figure, caption)


def _bid_norm(highest: float) -> Normalize:
    """Good policies bid a small part of the highest bid, and would all be one pale shade on an even scale."""
    return PowerNorm(0.5, 0, highest or 1.0)


def _map_panels(study: Study, title: str, height: float, count: int, columns: int) -> tuple[Figure, list[Axes]]:
    places = evenly(study.point["locations"], int(height / 0.155))
    if len(places) < study.point["locations"]:  # unevenly rounded ticks need more room
        places = evenly(study.point["locations"], int(height / 0.26))
    names = fitted_labels(study.locations["location"].iloc[places], 0.9 if is_narrow() else 1.3)
    figure, axes = panels(
        title,
        study.label,
        height,
        count=count,
        columns=columns,
        left=label_margin(names),
        top=0.15,
        gaps=(0.3, 0.36),
        **_room_for_bar(study),
    )
    for number, panel in enumerate(axes):
        panel.grid(False)
        panel.tick_params(bottom=True, left=True, length=2, pad=3)
        panel.set(xticks=[], yticks=[], xlim=(0.5, study.point["slots"] + 0.5))
        if number % columns == 0:
            panel.set_yticks(places, names, size=8)
            panel.set_ylabel("Location")
        if number >= count - columns:
            mark_slots(panel, study.calendar)
    return figure, axes


def _paint_cells(axes: Axes, study: Study, values: Floats, norm: Normalize, colours: str) -> AxesImage:
    extent = (0.5, study.point["slots"] + 0.5, study.point["locations"] - 0.5, -0.5)
    image = axes.imshow(values, colours, norm, aspect="auto", interpolation="none", extent=extent)
    axes.set_autoscale_on(False)
    return image


def _columns(count: int) -> int:
    return 1 if is_narrow() else min(2, count)


def _room_for_bar(study: Study) -> dict[str, Any]:
    below = 0.7 if study.calendar else 0.55
    return {"right": 0.3, "bottom": below + 0.72} if is_narrow() else {"right": 1.4, "bottom": below}


def _colour_bar(figure: Figure, axes: list[Axes], image: AxesImage, label: str) -> None:
    """Beside the panels, or on a phone below them."""
    first, inch = axes[0].get_position(), 1 / figure.get_figheight()
    if is_narrow():
        bar = figure.add_axes((first.x0, 0.52 * inch, 0.88 * first.width, 0.1 * inch))
        figure.colorbar(image, cax=bar, label=label, orientation="horizontal").outline.set_visible(False)
        number_ticks(bar.xaxis, 3 if image.norm.vmax < 1e3 else 1)
    else:
        height = min(first.y1 - axes[-1].get_position().y0, 2.4 * inch)
        bar = figure.add_axes((1 - 1.12 / width(), first.y1 - height, 0.12 / width(), height))
        figure.colorbar(image, cax=bar, label=label).outline.set_visible(False)
        number_ticks(bar.yaxis, 5 if height > inch else 2)
