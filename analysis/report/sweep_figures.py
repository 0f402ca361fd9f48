"""Each measure against a swept key, with a panel for each setting of the other keys."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from analysis.report.canvas import (
    GREY,
    INK,
    WIDTH,
    Drawing,
    RobustnessScale,
    evenly,
    fitted,
    fitted_labels,
    marker_style,
    number_ticks,
    panels,
    text_width,
)
from analysis.report.marks import Mark
from analysis.report.study import Study

_MOST_PANELS = 6
_MOST_MARKERS = 25
_SOURCE = "Figures are exact where they can be; bars or bands are the simulation's 95% intervals."


@dataclass(frozen=True)
class _Measure:
    name: str
    title: str
    label: str
    caption: str
    reference: str = ""  # the name of a line to compare with
    crowded: bool = False  # many policies share its highest value


_MEASURES = (
    _Measure("payment", "Payment", "Mean payment", _SOURCE, "Floor"),
    _Measure("robustness", "Robustness", RobustnessScale.LABEL.replace(" (", "\n("), _SOURCE, "Target", crowded=True),
    _Measure(
        "gap-per-slot",
        "Gap per slot",
        "Gap per slot",
        f"The paper's measure: the payment less that of lower-bound, divided by the slots. {_SOURCE}",
    ),
    _Measure(
        "coverage",
        "Coverage",
        "Cells that succeed (%)",
        "The simulated share of cells that succeed. The tables hold no interval for it.",
        crowded=True,
    ),
)


class _Plan:
    """Which key runs along the x axis, and which points fall in which panel."""

    def __init__(self, study: Study) -> None:
        def is_numeric(key: str) -> bool:
            return not any(isinstance(value, str) for value in study.values[key])

        # Of equals the last key wins, which is the one that changes fastest in the tables.
        self.key = max(
            reversed(study.values),
            key=lambda key: (len(study.values[key]) > 1, is_numeric(key), len(study.values[key])),
        )
        self.is_numeric = is_numeric(self.key)
        self.values = sorted(study.values[self.key]) if self.is_numeric else study.values[self.key]
        low, middle, high = self.values[0], self.values[(len(self.values) - 1) // 2], self.values[-1]
        self.is_log = self.is_numeric and len(self.values) > 2 and 0 < 50 * low <= high and middle < high / 8
        x = np.array(self.values, float) if self.is_numeric else np.arange(len(self.values), dtype=float)
        self.x = np.log10(x) if self.is_log else x
        self.span = float(np.ptp(self.x)) or abs(float(self.x[0])) or 1.0

        points = [point["values"] for point in study.results.points]
        settings = [tuple(f"{key} = {value}" for key, value in each.items() if key != self.key) for each in points]
        distinct = list(dict.fromkeys(settings))
        self.settings = [distinct[number] for number in evenly(len(distinct), _MOST_PANELS)]
        self.left_out = len(distinct) - len(self.settings)
        panel_of = {setting: number for number, setting in enumerate(self.settings)}
        step_of = {value: number for number, value in enumerate(self.values)}
        index = study.standings["point"].to_numpy()
        rows = study.standings.drop(columns=study.results.swept).assign(
            panel=np.array([panel_of.get(setting, -1) for setting in settings])[index],
            step=np.array([step_of[each[self.key]] for each in points])[index],
            slots=np.array([point["slots"] for point in study.results.points])[index],
        )
        self.rows = rows[rows["panel"] >= 0].sort_values("step", kind="stable")
        self.columns = len(self.settings) if len(self.settings) <= 3 else 2 if len(self.settings) == 4 else 3
        self.width = (WIDTH - 1.45) / self.columns - 0.2
        self.ticks, self.labels, self.upright = self._ticks()

    def _ticks(self) -> tuple[list[float], list[str], bool]:
        """Ticks at the swept values, or none where round numbers serve better; and whether their labels are turned."""
        steps = evenly(len(self.values), int(self.width / 0.3))
        if not self.is_numeric:
            labels = fitted_labels([str(self.values[step]) for step in steps], 1.8)
            return list(self.x[steps]), labels, max(map(text_width, labels)) > 0.85 * self.width / len(steps)
        if len(self.values) > 12 and not self.is_log:
            return [], [], False
        room = (max(text_width(f"{self.values[step]:,.10g}") for step in steps) + 0.15) / self.width * self.span
        kept = [0]
        for step in steps[1:]:
            if self.x[step] - self.x[kept[-1]] >= room:
                kept.append(step)
        return list(self.x[kept]), [f"{self.values[step]:,.10g}" for step in kept], False


def sweep_curves(study: Study) -> Iterator[Drawing]:
    if not study.values:
        return
    plan = _Plan(study)
    scale = RobustnessScale(plan.rows["target"])
    for measure in _MEASURES:
        rows = _measured(plan.rows, measure, scale).dropna(subset="y")
        if not rows.empty:
            yield _draw(study, plan, measure, rows, scale)


def _measured(rows: pd.DataFrame, measure: _Measure, scale: RobustnessScale) -> pd.DataFrame:
    """The rows with the measure as `y`, its interval as `low` and `high`, and the line to compare it with."""
    if measure.name == "payment":
        columns = [rows[name] for name in ("expected", "payment_low", "payment_high", "payment_floor")]
    elif measure.name == "robustness":
        columns = [rows[name].pipe(scale) for name in ("sure", "robustness_low", "robustness_high", "target")]
    elif measure.name == "gap-per-slot":
        ends = [
            rows["gap_per_slot"] + (rows[f"payment_{end}"] - rows["expected"]) / rows["slots"]
            for end in ("low", "high")
        ]
        columns = [rows["gap_per_slot"], *ends, math.nan]
    else:
        columns = [100 * rows["coverage"], math.nan, math.nan, math.nan]
    return rows.assign(**dict(zip(("y", "low", "high", "reference"), columns, strict=True)))


def _draw(study: Study, plan: _Plan, measure: _Measure, rows: pd.DataFrame, scale: RobustnessScale) -> Drawing:
    policies = [name for name in study.marks if name in set(rows["policy"].unique())]
    keys = _legend_keys(study, measure, rows, policies)
    figure, axes = _frame(plan, measure, legend_rows=math.ceil(len(keys) / 4))
    figure.legend(handles=keys, labels=[str(key.get_label()) for key in keys], loc="lower center", ncols=4)

    nudged = not plan.is_numeric or (measure.crowded and len(plan.values) <= 12)
    nearest = float(np.diff(plan.x).min()) if len(plan.values) > 1 else plan.span
    nudge = min(0.012 * plan.span, 0.4 * nearest / len(policies)) if plan.is_numeric else 0.6 / len(policies)
    shifts = {name: (number - (len(policies) - 1) / 2) * nudge * nudged for number, name in enumerate(policies)}
    rows = rows.assign(x=plan.x[rows["step"]] + rows["policy"].map(shifts).to_numpy(float))
    for number, panel in enumerate(axes):
        _draw_panel(panel, study, plan, rows[rows["panel"] == number])
        panel.set_ylim(_limits(measure, rows))
        if measure.name == "robustness":
            scale.mark(panel.yaxis, apart=0.09)
        else:
            number_ticks(panel.yaxis)
        is_first = number % plan.columns == 0
        panel.tick_params(labelleft=is_first)
        panel.set_ylabel(measure.label if is_first else "")
        _mark_x(panel, plan)

    caption = measure.caption + (" Policies are set slightly apart sideways." if nudged and len(policies) > 1 else "")
    if len(plan.values) > _MOST_MARKERS and plan.is_numeric:
        caption += " Only some points have a marker."
    if plan.left_out:
        caption += f" The panels show {len(axes)} of {len(axes) + plan.left_out:,} settings; summary.csv has them all."
    return Drawing(f"sweep-{measure.name}", figure, caption)


def _legend_keys(study: Study, measure: _Measure, rows: pd.DataFrame, policies: list[str]) -> list[Line2D]:
    keys = [
        # Matplotlib takes a leading underscore to mean "leave this out".
        Line2D([], [], label=f" {label}", **marker_style(study.marks[name]))
        for name, label in zip(policies, fitted_labels(policies, 1.3), strict=True)
    ]
    if rows["reference"].notna().any():
        keys.append(Line2D([], [], color=INK, ls="--", lw=1, label=f" {measure.reference}"))
    if (rows["verdict"] != "met").any():
        keys.append(Line2D([], [], label=" Missed or unclear", **marker_style(Mark(GREY, "o"), filled=False)))
    return keys


def _frame(plan: _Plan, measure: _Measure, legend_rows: int) -> tuple[Figure, list[Axes]]:
    below = 0.6 + (max(map(text_width, plan.labels)) if plan.upright else 0)
    above = 0.16 * len(plan.settings[0])
    figure, axes = panels(
        f"{measure.title} against {plan.key}",
        "",
        2.8 if len(plan.settings) == 1 else 2.2,
        count=len(plan.settings),
        columns=plan.columns,
        left=1.15,
        top=above,
        bottom=below + 0.2 * legend_rows + 0.15,
        gaps=(0.25, below + above + 0.1),
    )
    lines = [fitted_labels(dict.fromkeys(texts), plan.width) for texts in zip(*plan.settings, strict=True)]
    shown = [
        dict(zip(dict.fromkeys(texts), labels, strict=True))
        for texts, labels in zip(zip(*plan.settings, strict=True), lines, strict=True)
    ]
    for panel, setting in zip(axes, plan.settings, strict=True):
        panel.set_title("\n".join(labels[text] for labels, text in zip(shown, setting, strict=True)))
    return figure, axes


def _draw_panel(axes: Axes, study: Study, plan: _Plan, rows: pd.DataFrame) -> None:
    if rows.empty:
        axes.text(0.5, 0.5, "No figures here", ha="center", color=GREY, transform=axes.transAxes)
        return
    is_dense = plan.is_numeric and len(plan.values) > _MOST_MARKERS
    reference = rows.groupby("step")["reference"].first().reindex(range(len(plan.values)))
    if plan.is_numeric and len(plan.values) > 1:
        axes.plot(plan.x, reference, color=INK, ls="--", lw=1, zorder=3)
        # A line breaks where its policy has no figure.
        stretches = rows.assign(stretch=rows["step"] - rows.groupby("policy").cumcount())
        palette = {name: mark.colour for name, mark in study.marks.items()}
        sns.lineplot(
            stretches,
            x="x",
            y="y",
            hue="policy",
            units="stretch",
            estimator=None,
            palette=palette,
            legend=False,
            ax=axes,
        )
    else:
        half = 0.04 * plan.span if plan.is_numeric else 0.4
        axes.hlines(reference, plan.x - half, plan.x + half, INK, "--", lw=1)
    for name, own in rows.groupby("policy", sort=False):
        mark = study.marks[str(name)]
        if is_dense:
            ends = own.set_index("step").reindex(range(len(plan.values)))
            axes.fill_between(plan.x, ends["low"], ends["high"], color=mark.colour, alpha=0.2, lw=0)
            own = own.iloc[evenly(len(own), 12)]
        else:
            axes.vlines(own["x"], own["low"], own["high"], mark.colour, lw=1.5, alpha=0.6)
        for is_met, marked in own.groupby(own["verdict"] == "met"):
            axes.plot(marked["x"], marked["y"], **marker_style(mark, bool(is_met), 6))


def _limits(measure: _Measure, rows: pd.DataFrame) -> tuple[float, float]:
    if measure.name == "robustness":
        return -0.05, 1.05
    values = rows[["y", "low", "high", "reference"]].to_numpy(float)
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    low, high = (min(low, 99.0), 100.0) if measure.name == "coverage" else (min(low, 0.0), max(high, 0.0))
    margin = 0.05 * (high - low) or 1.0
    return low - margin, high + margin


def _mark_x(axes: Axes, plan: _Plan) -> None:
    margin = 0.07 * plan.span if plan.is_numeric else 0.5
    axes.set_xlim(plan.x[0] - margin, plan.x[-1] + margin)
    axes.set_xlabel(fitted(plan.key + (" (log scale)" if plan.is_log else ""), plan.width))
    if plan.ticks:
        axes.set_xticks(plan.ticks, plan.labels, rotation=90 if plan.upright else 0)
    else:
        number_ticks(axes.xaxis, max(2, int(plan.width / 0.8)))
