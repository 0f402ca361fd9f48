"""Forecast footfall from the weeks before, and measure how wrong such forecasts have been.

A count is its slot's share of the week times the week's level. Holidays and festivals are set aside first. The level is
a blend of simple rules, each weighted by how well it has foretold the history. The errors of forecasting each past week
in that way, with its level from earlier weeks only, then give the [uncertainty].
"""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from simulator.arrays import Bools, Floats, Ints
from simulator.errors import InputError

FEWEST_WEEKS = 3
_FEWEST_ERRORS = 12
_BUSY = 10  # below this many people an error is mostly the rounding of a small count
_ODD_CELL, _ODD_DAY, _ODD_DEVIATIONS = 0.35, 0.25, 3.5  # in logarithms; an odd count is beyond both measures
_MOST_LAGS = 20
# A few weeks rarely show the holiday or the roadworks that the next will bring, so these are assumed in any case.
_USUAL_SLUMPS, _SLUMP_DEPTH, _SLUMP_DAYS = 0.01, 0.95, 0.25
_LEAST_DRIFT, _DRIFT_PER_SWING = 0.1, 0.5


@dataclass(frozen=True)
class Forecast:
    counts: Floats  # [slots, places]: the passers-by to expect, outside slumps
    uncertainty: dict[str, Any]


def forecast(history: Floats, *, ahead: Ints, position: Ints, day: Ints) -> Forecast:
    """`history` is [weeks, a week's slots, places], oldest first, with NaN for gaps; `day` is each such slot's day.

    Slot i of the forecast is the week's slot `position[i]`, `ahead[i]` weeks after the last week of the history.
    """
    if len(history) < FEWEST_WEEKS or (len(history) - 1) * history.shape[1] < _FEWEST_ERRORS:
        wanted = max(FEWEST_WEEKS, 1 - _FEWEST_ERRORS // -history.shape[1])
        raise InputError(
            f"A history of {len(history)} week(s) is too short to tell how far a forecast may be off. "
            f"For these days and hours it takes {wanted} or more: raise --history, or use a longer file."
        )
    with warnings.catch_warnings(), np.errstate(invalid="ignore", divide="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)  # means of nothing but gaps are gaps
        return _forecast(history, ahead, position, day)


def _forecast(history: Floats, ahead: Ints, position: Ints, day: Ints) -> Forecast:
    typical = np.nanmedian(history, axis=0)
    busy = typical >= np.minimum(_BUSY, np.nanmedian(np.where(typical > 0, typical, np.nan), axis=0))
    logs = np.where(busy, np.log(history + 0.5), np.nan)
    odd, halved = _odd_cells(logs, day)
    slumps = min(2 * halved.sum() / max(np.isfinite(logs).sum(), 1), 1.0)  # about half of all slumps are that deep
    logs, usual = np.where(odd, np.nan, logs), np.where(odd, np.nan, history)
    levels = _levels(logs, np.nanmean)

    horizon = float(np.mean(ahead))
    tested = int(np.clip(round(horizon), 1, max(1, len(history) // 3)))
    past, coming = zip(*(_foretold(level, tested, ahead) for level in levels.T), strict=True)
    shapes = logs - levels[:, np.newaxis]
    others = (np.nansum(shapes, axis=0) - shapes) / (np.isfinite(shapes).sum(axis=0) - 1)
    errors = logs - others - np.column_stack(past)[:, np.newaxis]
    errors[~np.isfinite(errors)] = np.nan

    factors = np.exp(np.nan_to_num(levels))[:, np.newaxis] * np.isfinite(usual)
    shape = np.nansum(usual, axis=0) / factors.sum(axis=0)
    for column in shape.T:
        if not (known := np.isfinite(column)).all():
            column[:] = np.interp(np.arange(column.size), np.flatnonzero(known), column[known]) if known.any() else 0.0

    # The market's own draws already vary as a count of that size does.
    swing, persistence, noise = _swings(errors, np.nan_to_num(np.nanmean(np.where(busy, 1 / (typical + 1), np.nan), 0)))
    drift = np.maximum(_DRIFT_PER_SWING * swing, _LEAST_DRIFT) * np.sqrt(max(horizon / tested, 1.0))
    doubt = {
        "swing": swing,
        "persistence": persistence,
        "noise": noise,
        "together": _together(errors, swing),
        "drift": drift,
        "slumps": (3 * _USUAL_SLUMPS + slumps) / 4,
        "slump_depth": _SLUMP_DEPTH,
        "slump_slots": max(1.0, _SLUMP_DAYS * day.size / np.unique(day).size),
    }
    rounded = {
        key: np.round(value if key == "slump_slots" else np.minimum(value, 3), 3).tolist()
        for key, value in doubt.items()
    }
    return Forecast(shape[position] * np.exp(np.column_stack(coming)), rounded)


def _levels(logs: Floats, average: Any) -> Floats:
    """[weeks, places]: the weeks' part of a table that is a week's part plus a slot's."""
    levels = np.zeros((len(logs), logs.shape[2]))
    for _ in range(3):
        levels = average(logs - average(logs - levels[:, np.newaxis], axis=0), axis=1)
    return levels


def _odd_cells(logs: Floats, day: Ints) -> tuple[Bools, Bools]:
    """Counts, and whole days, that are far from the usual ones of their week; and those of them below half."""
    shapes = logs - _levels(logs, np.nanmedian)[:, np.newaxis]
    days = np.stack([np.nanmean((shapes - np.nanmedian(shapes, 0))[:, day == each], 1) for each in np.unique(day)], 1)

    def beyond(values: Floats, least: float) -> Floats:
        # From one week to the next, since among few weeks too many are their own median.
        deviation = 1.05 * np.nanmedian(np.abs(np.diff(values, axis=0)), axis=(0, 1))
        off = values - np.nanmedian(values, axis=0)
        return np.where(np.abs(off) > np.fmax(least, _ODD_DEVIATIONS * deviation), off, 0.0)

    cells, days = beyond(shapes, _ODD_CELL), beyond(days, _ODD_DAY)[:, np.unique(day, return_inverse=True)[1]]
    return ((cells != 0) | (days != 0)) & np.isfinite(logs), cells < np.log(0.5)


def _foretold(levels: Floats, tested: int, ahead: Ints) -> tuple[Floats, Floats]:
    """One place's level in each past week, as foretold `tested` weeks before it; and in the weeks ahead."""
    weeks, known = np.arange(levels.size), np.flatnonzero(np.isfinite(levels))
    if not known.size:
        return levels, np.zeros(ahead.size)

    def by_rule(last: int, week: Any) -> Floats:
        seen = known[known <= last]
        if not seen.size:
            return np.full(4, np.nan)
        mean, recent = levels[seen].mean(), np.average(levels[seen], weights=0.5 ** (seen[-1] - seen))
        slope = np.polyfit(seen, levels[seen], 1)[0] if seen.size > 2 else 0.0
        # No trend lasts: it fades by a fifth each week.
        onward = levels[seen[-1]] + slope * (1 - 0.8 ** (week - seen[-1])) / 0.2
        return np.stack(np.broadcast_arrays(mean, recent, levels[seen[-1]], onward), axis=-1)

    tries = np.array([by_rule(week - tested, week) for week in weeks.tolist()])
    misses = np.nan_to_num(np.nanmean((tries - levels[:, np.newaxis]) ** 2, axis=0)) + 1e-6
    weights = (misses / misses.min()) ** (-known.size / 2) * [1, 2, 1, 1]
    weights /= weights.sum()
    return tries @ weights, by_rule(weeks[-1], weeks[-1] + ahead) @ weights


def _swings(errors: Floats, counting: Floats) -> tuple[Floats, float, Floats]:
    """Fit swing² · persistence^lag to the errors' covariances. What is left at lag 0, beyond `counting`, is noise."""
    total = np.nanmean(errors**2, axis=(0, 1))
    total = np.where(np.isfinite(total), total, np.nan_to_num(np.nanmax(total), nan=0.25))
    lags = np.arange(1, min(_MOST_LAGS, errors.shape[1] // 2) + 1)
    if not lags.size:
        return np.sqrt(total), 0.0, np.zeros_like(total)
    # From differences, which a week's common error leaves alone.
    steps = [np.nanmean((errors[:, lag:] - errors[:, :-lag]) ** 2, axis=(0, 1)) / 2 for lag in lags]
    shares = 1 - np.array(steps) / np.maximum(total, 1e-12)
    weights = np.isfinite(shares) / lags[:, np.newaxis] ** 2  # the next slot matters most, and is measured best
    shares, tried = np.nan_to_num(shares), np.linspace(0.3, 0.995, 140)
    decay = tried[:, np.newaxis, np.newaxis] ** lags[:, np.newaxis]
    fitted = np.clip(np.nan_to_num((weights * decay * shares).sum(1) / (weights * decay**2).sum(1), nan=1.0), 0, 1)
    best = int((weights * (shares - fitted[:, np.newaxis] * decay) ** 2).sum(axis=(1, 2)).argmin())
    lasting = np.minimum(fitted[best] * total, np.maximum(total - counting, 0))
    return np.sqrt(lasting), float(tried[best]), np.sqrt(np.maximum(total - lasting - counting, 0))


def _together(errors: Floats, swing: Floats) -> float:
    """The covariance between places, as a share of what it would be if their levels moved as one."""
    flat, apart = errors.reshape(-1, swing.size), ~np.eye(swing.size, dtype=bool)
    known, values = np.isfinite(flat).astype(float), np.nan_to_num(flat)
    whole = (known.T @ known * np.outer(swing, swing))[apart].sum()
    return float(np.clip((values.T @ values)[apart].sum() / whole, 0, 1)) if whole > 0 else 0.0
