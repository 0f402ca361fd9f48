"""Find where a plan starts to meet its constraint, and stay on the side where it does."""

import math
from collections.abc import Callable
from contextlib import suppress

from scipy.optimize import brentq

# Positive or zero where the constraint holds. It may jump.
Slack = Callable[[float], float]
_LOG_LIMIT = 600.0


def crossing(slack: Slack, low: float, high: float, tolerance: float) -> tuple[float, float]:
    """Narrow [low, high], where the slack is negative at `low` and not at `high`, to two such points close together."""
    return _narrow(slack, {low: slack(low), high: slack(high)}, low, high, tolerance)


def least_multiplier(slack: Slack, start: float, tolerance: float, step: float = 1.0) -> tuple[float, float] | None:
    """The crossing of a rising slack over (0, ∞), to a relative tolerance; None if the slack stays negative.

    The search widens from `start` by the factor exp(step), and doubles the step each time.
    """

    def in_logs(exponent: float) -> float:
        return slack(math.exp(exponent))

    previous = point = math.log(start)
    known = {point: in_logs(point)}
    direction = 1 if known[point] < 0 else -1
    while (known[point] < 0) == (direction > 0):
        if direction * point >= _LOG_LIMIT:
            return None if direction > 0 else (0.0, math.exp(point))
        previous, point = point, max(-_LOG_LIMIT, min(_LOG_LIMIT, point + direction * step))
        known[point] = in_logs(point)
        step *= 2
    low, high = _narrow(in_logs, known, min(previous, point), max(previous, point), tolerance)
    return math.exp(low), math.exp(high)


def first_count(holds: Callable[[int], bool], count: int) -> int:
    """An n in 1..count at which `holds(n)` and not `holds(n − 1)`, given that it holds at `count` and not at 0."""
    low, high = 0, count
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


def _narrow(slack: Slack, known: dict[float, float], low: float, high: float, tolerance: float) -> tuple[float, float]:
    bracket = [low, high]

    def watched(point: float, slack: Slack) -> float:
        value = known[point] if point in known else slack(point)
        if bracket[0] < point < bracket[1]:
            bracket[1 if value >= 0 else 0] = point
        # Brent's method would stop at a zero, and the least point of a flat stretch is wanted.
        return value or 1e-300

    with suppress(RuntimeError):  # out of iterations: the bracket is wider than asked, and still right
        # SciPy keeps the function in a reference cycle, which must not hold a whole program until it is collected.
        brentq(watched, low, high, (slack,), xtol=tolerance, maxiter=300)
    return bracket[0], bracket[1]
