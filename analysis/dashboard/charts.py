"""The dashboard's line charts, laid out for SVG. The browser draws them, many times faster than Matplotlib could."""

from dataclasses import dataclass

import numpy as np
from matplotlib.ticker import EngFormatter, MaxNLocator

from analysis.dashboard.watched import Frame
from analysis.wording import in_currency
from simulator.arrays import Floats
from simulator.market import Market

# Paul Tol's muted colours: safe for colour-blind readers, and unlike those of the participants.
_LINE_COLOURS = ("#5544AA", "#CC6677", "#117733", "#C2AE3A", "#44AA99", "#AA4499")
_SUMMARY = ("highest location", "mean", "lowest location")
_MOST_POINTS = 600
_FIRST_SLOTS = 100
WIDTH, HEIGHT = 320, 190
LEFT, RIGHT, TOP, BOTTOM = 62, 302, 10, 152


@dataclass(frozen=True)
class Chart:
    title: str
    axis_label: str
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    lines: list[tuple[str, str]]  # colour and SVG points
    goal: float | None  # the height of a dashed line


def line_key(market: Market) -> list[tuple[str, str]]:
    """The name and colour of each line: one for each location, or a summary where they are too many."""
    names = market.location_names if _has_line_each(market) else _SUMMARY
    return list(zip(names, _LINE_COLOURS, strict=False))


def charts(market: Market, frame: Frame) -> list[Chart]:
    required = market.required[: frame.played]
    succeeded = frame.accepted >= required
    paid = market.terms.payment(frame.accepted, required, frame.bids).cumsum(axis=0)
    progress = 100 * succeeded.cumsum(axis=0) / market.quota
    currency = market.terms.currency
    drawn = [
        _chart("Bids", in_currency("Bid per person", currency), market, frame.bids),
        _chart("Payments", in_currency("Paid so far", currency), market, paid),
        _chart("Progress toward the quota", "Successes, % of quota", market, progress, goal=100),
    ]
    if market.uncertainty and market.uncertainty.moves_presence:
        drawn.append(_chart("This week's crowd", "Presence, % of expected", market, 100 * frame.levels, goal=100))
    return drawn


def _has_line_each(market: Market) -> bool:
    return market.locations <= len(_LINE_COLOURS)


def _chart(title: str, axis_label: str, market: Market, values: Floats, goal: float = 0) -> Chart:
    """`values` is [played, locations]."""
    if not _has_line_each(market):
        values = np.column_stack([values.max(axis=1), values.mean(axis=1), values.min(axis=1)])
    highest = max(float(values.max(initial=0)), goal) or 1.0
    levels = [level for level in MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]).tick_values(0, highest) if level >= 0]
    # In a long campaign the axis doubles as it fills, or the first slots would be a speck.
    last = min(market.slots, _FIRST_SLOTS << (len(values) // _FIRST_SLOTS).bit_length())
    slots = [slot for slot in MaxNLocator(7, steps=[1, 2, 5], integer=True).tick_values(0, last) if 0 <= slot <= last]

    def x(slot: float) -> float:
        return round(LEFT + (RIGHT - LEFT) * float(slot) / last, 1)

    def y(level: float) -> float:
        return round(BOTTOM - (BOTTOM - TOP) * float(level / levels[-1]), 1)

    lines = []
    for series, (_, colour) in zip(values.T, line_key(market), strict=True):
        points = [f"{x(slot + 1)},{y(series[slot])}" for slot in _telling_slots(series)]
        lines.append((colour, " ".join(points[:1] + points)))  # a point alone is drawn only if it is given twice
    x_ticks = [(x(slot), f"{slot:.0f}") for slot in slots]
    y_ticks = [(y(level), f"{level:g}" if levels[-1] < 1e4 else EngFormatter(sep="")(level)) for level in levels]
    return Chart(title, axis_label, x_ticks, y_ticks, lines, y(goal) if goal else None)


def _telling_slots(series: Floats) -> list[int]:
    """All slots, or in a long campaign the lowest and highest of each stretch, so that no spike is lost."""
    if series.size <= _MOST_POINTS:
        return list(range(series.size))
    slots = {0, series.size - 1}
    for stretch in np.array_split(np.arange(series.size), _MOST_POINTS // 2):
        slots |= {int(stretch[series[stretch].argmin()]), int(stretch[series[stretch].argmax()])}
    return sorted(slots)
