"""What all figures share: the theme, the page of panels, labels that fit, and the scale for robustness.

Margins are set in inches from measured labels. Matplotlib's layout engines would double the time that drawing takes.
"""

import io
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal

import matplotlib.style
import numpy as np
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, fontManager
from matplotlib.textpath import text_to_path
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from analysis.report.marks import Mark
from analysis.wording import printable
from simulator.arrays import Floats

WIDTH = 8.0
INK, GREY, MET_TINT = "#1c2430", "#5b6573", "#eaf5ef"
_FONT_SIZE = 9
_DPI = 150
_WIDER_SCRIPTS = ("Noto Sans CJK JP", "Microsoft YaHei", "Malgun Gothic", "Arial Unicode MS", "WenQuanYi Zen Hei")


@dataclass(frozen=True)
class Drawing:
    name: str  # of its files; never a user's text
    figure: Figure
    caption: str

    def image(self, kind: Literal["png", "svg"]) -> bytes:
        """Call it under `theme`. With a fixed salt and no date, equal results give equal bytes."""
        buffer = io.BytesIO()
        self.figure.savefig(buffer, format=kind, dpi=_DPI, metadata={"Date": None} if kind == "svg" else None)
        return buffer.getvalue()


@contextmanager
def theme() -> Iterator[None]:
    """Our settings in place of the user's, who gets them back afterwards."""
    installed = {font.name for font in fontManager.ttflist}
    settings: dict[str, Any] = sns.axes_style("whitegrid") | {
        "font.family": ["sans-serif", *(name for name in _WIDER_SCRIPTS if name in installed)],
        "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
        "font.size": _FONT_SIZE,
        "text.parse_math": False,
        "text.color": INK,
        "axes.titlesize": _FONT_SIZE,
        "axes.titlelocation": "left",
        "axes.titley": 1.0,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "grid.color": "#e4e7eb",
        "legend.frameon": False,
        # Text stays text, so a viewer shows any script that it has a font for.
        "svg.fonttype": "none",
        "svg.hashsalt": "crowdbid",
    }
    with matplotlib.style.context(["default", settings]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing|Matplotlib currently does not support")
        yield


def panels(
    title: str,
    subtitle: str,
    height: float,
    *,
    count: int = 1,
    columns: int = 1,
    left: float = 0.95,
    right: float = 0.3,
    top: float = 0.0,
    bottom: float = 0.55,
    gaps: tuple[float, float] = (0.25, 0.4),
) -> tuple[Figure, list[Axes]]:
    """`count` panels of `height` inches under a title. `gaps` lie between columns and between rows."""
    rows = -(-count // columns)
    top += 0.68 if subtitle else 0.5
    total = top + rows * height + (rows - 1) * gaps[1] + bottom
    width = (WIDTH - left - right - (columns - 1) * gaps[0]) / columns
    figure = Figure(figsize=(WIDTH, total))
    figure.text(0.12 / WIDTH, 1 - 0.27 / total, fitted(title, WIDTH * 0.62), size=11.5, weight="bold")
    if subtitle:
        figure.text(0.12 / WIDTH, 1 - 0.47 / total, fitted(subtitle, WIDTH - 0.4), color=GREY)
    axes = []
    for number in range(count):
        row, column = divmod(number, columns)
        x, y = left + column * (width + gaps[0]), total - top - height - row * (height + gaps[1])
        axes.append(figure.add_axes((x / WIDTH, y / total, width / WIDTH, height / total)))
    return figure, axes


def text_width(text: str) -> float:
    """In inches."""
    return float(text_to_path.get_text_width_height_descent(text, FontProperties(), ismath=False)[0]) / 72


def fitted(text: str, inches: float) -> str:
    """A user's text, without its middle if it is too long: names often differ at their ends only."""
    whole = printable(text).replace("\ufffe", "\ufffd").replace("\uffff", "\ufffd")  # XML forbids those two
    kept = min(len(whole), 200)
    while True:
        shown = whole if kept == len(whole) else whole[: kept - kept // 3] + "…" + whole[len(whole) - kept // 3 :]
        width = text_width(shown) if shown else 0.0
        if width <= inches or kept <= 1:
            return shown
        kept = max(1, min(kept - 1, int(kept * inches / width)))


def fitted_labels(texts: Iterable[str], inches: float) -> list[str]:
    """Labels that would read the same once shortened get a number."""
    labels = [fitted(text, inches) for text in texts]
    counts = Counter(labels)
    return [
        label if counts[label] == 1 else f"{fitted(label, inches - 0.35)} ({number})"
        for number, label in enumerate(labels, 1)
    ]


def label_margin(labels: Sequence[str]) -> float:
    """Room for these tick labels and an axis label beside them."""
    return max(map(text_width, labels)) * 1.05 + 0.5


def number_ticks(axis: Axis, most: int = 5, whole: bool = False) -> None:
    axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10], integer=whole, min_n_ticks=1 if whole else 2))
    axis.set_major_formatter(lambda value, _: f"{value + 0.0:,.7g}")


def marker_style(mark: Mark, filled: bool = True, size: float = 7) -> dict[str, Any]:
    return {
        "marker": mark.shape,
        "markersize": size * (1.35 if mark.shape == "*" else 0.85 if mark.shape in "sD" else 1),
        "markeredgecolor": mark.colour,
        "markerfacecolor": mark.colour if filled else "white",
        "linestyle": "none",
        "zorder": 4,
    }


def evenly(count: int, most: int) -> list[int]:
    """At most `most` of the numbers below `count`, with both ends."""
    return sorted({round(number) for number in np.linspace(0, count - 1, min(count, most)).tolist()})


class RobustnessScale:
    """Stretches chances near 1, where the target lies, and still has room for 0 and 1 themselves."""

    LABEL = "Robustness (scale stretched near 1)"

    def __init__(self, targets: Iterable[float]) -> None:
        self._slack = min((1 - target for target in targets if target < 1), default=0.01)

    def __call__(self, chances: ArrayLike) -> Floats:
        """Positions from 0 to 1."""
        slack = self._slack
        return np.asarray(np.log((1 + slack) / (1 - np.asarray(chances, float) + slack)) / np.log(1 + 1 / slack))

    def mark(self, axis: Axis, first: Sequence[float] = (), apart: float = 0.085) -> None:
        """Round ticks that keep `apart` from each other, with those in `first` before any other."""
        nines = [round(1 - 10.0**-digits, digits) for digits in range(1, 13)]
        ticks: list[float] = []
        for tick in (*first, 1.0, 0.0, 0.5, *nines, 0.95, 0.8, 0.98, 0.25):
            room = apart * (max(1.0, len(f"{tick:.12g}") / 5) if axis.axis_name == "x" else 1.0)  # type: ignore[attr-defined]
            if all(abs(self(tick) - self(other)) >= room for other in ticks):
                ticks.append(tick)
        axis.set_ticks(self(ticks), [f"{tick:.12g}" for tick in ticks])
