"""Choose a plan and set its dials so that the guarantee is just met, then confirm that on fresh replications."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from policies.tuning import family
from policies.tuning.trials import Trial, Trials
from simulator.arrays import Bools, Floats
from simulator.confidence import chance_at_least
from simulator.engines import seconds_per_replication
from simulator.market import Market
from simulator.sheets import PriceSheet

# At effort 1 a confirmation is long enough to expect this many misses, which tells the risk to about 3%.
_MISSES = 1000
_FEWEST_MISSES = 10
_MOST_REPLICATIONS = 2_000_000
_USUAL_SECONDS, _LONGEST_SECONDS = 60, 1800
_SCREENING_SHARE = 1 / 20
_SCREENING_STEPS = 14
_CONFIRMATIONS = 4
# Every confirmation is another chance to be lucky, so they share the 2.5%.
_TAIL = 0.025 / _CONFIRMATIONS
_TYPICAL_CONFIRMATIONS, _TYPICAL_SCREENINGS = 2.5, family.CORRECTIONS + 5 * family.CANDIDATES
_TYPICAL_WORK = _TYPICAL_CONFIRMATIONS + _SCREENING_SHARE * _TYPICAL_SCREENINGS


@dataclass(frozen=True)
class Tuning:
    sheet: PriceSheet
    confirmed: Bools  # by promise
    lower_bounds: Floats  # on each promise's robustness
    replications: int


@dataclass(frozen=True)
class _Screening:
    """By promise: where a plan's dial meets the goal, or comes closest, and what it costs there."""

    dials: Floats
    reach: Floats  # how far the dial moves the risk by one unit of its probit; 0 where the goal was not crossed
    cost: Floats
    excess: Floats  # the probit of the risk above that of the goal; 0 where it is met


def confirmation_size(market: Market, effort: float | None) -> int | None:
    """The replications of one confirmation; None where the search could not succeed, or by default would take hours."""
    risk, seconds = 1 - market.guarantee.target, seconds_per_replication(market, "auto")
    if risk * _MOST_REPLICATIONS * max(effort or 1.0, 1.0) < _FEWEST_MISSES:
        return None
    if effort is not None:
        return round(min(effort * _MISSES / risk, _MOST_REPLICATIONS * max(effort, 1.0)))
    full = _MISSES / risk
    count = round(min(np.clip(_USUAL_SECONDS / (_TYPICAL_WORK * seconds), 0.05 * full, full), _MOST_REPLICATIONS))
    return count if _foreseen_replications(count, risk) * seconds <= _LONGEST_SECONDS else None


def tune(market: Market, seed: int, count: int, adaptive: bool) -> Tuning:
    """`count` is the `confirmation_size`."""
    risk = 1 - market.guarantee.target
    trials = Trials(market, seed, _foreseen_replications(count, risk))
    # Aim far enough below the risk that every promise is likely to pass, here and in a reported run as long.
    deviations = -ndtri(_TAIL) - 2 * ndtri(0.02 / trials.promises)
    goal = float(ndtri(risk / (1 + deviations * math.sqrt((1 - risk) / (risk * count)))))

    screening_size = _screening_size(count, risk)
    sheets = family.candidates(trials, min(screening_size, 1000), adaptive)
    common = trials.fresh(screening_size)
    screenings = [_screen(trials, sheet, common, goal) for sheet in sheets]
    table = np.array([[each.dials, each.reach, each.cost, each.excess] for each in screenings])
    chosen = np.lexsort((table[:, 2], table[:, 3]), axis=0)[0]
    dials, reach, _, _ = table[chosen, :, np.arange(trials.promises)].T
    return _confirm(trials, family.spliced(sheets, market, chosen), dials, reach, goal, count)


def _screening_size(count: int, risk: float) -> int:
    return min(count, max(int(count * _SCREENING_SHARE), math.ceil(_FEWEST_MISSES / risk)))


def _foreseen_replications(count: int, risk: float) -> int:
    return int(_TYPICAL_CONFIRMATIONS * count + _TYPICAL_SCREENINGS * _screening_size(count, risk))


def _screen(trials: Trials, sheet: PriceSheet, replications: range, goal: float) -> _Screening:
    """Bracket the goal for all promises at once, on the same replications throughout."""
    market, promises = trials.market, trials.promises
    # Rows: the dial, the excess and the cost. `short` misses the goal and `ample` meets it.
    short, ample = np.full((3, promises), np.nan), np.full((3, promises), np.nan)
    closest = np.full((3, promises), np.inf)
    dials, settled = np.zeros(promises), np.zeros(promises, bool)
    step = first_step = 0.4 / math.sqrt(1 + market.required.mean())
    for _ in range(_SCREENING_STEPS):
        trial = trials.run(family.dialled(sheet, market, dials), replications)
        seen = np.array([dials, _probit(trial) - goal, trial.cost])
        meets = (seen[1] <= 0) | (trial.misses == 0)
        # People roam, so a settled promise may change sides as its neighbours' dials move. Its bracket must stay.
        short, ample = np.where(meets | settled, short, seen), np.where(meets & ~settled, seen, ample)
        closest = np.where(seen[1] < closest[1], seen, closest)
        crossed = ~np.isnan(short[0] + ample[0])
        narrow = (short[1] - ample[1] < 1.0) | (ample[0] - short[0] < first_step / 16)
        settled = np.where(crossed, narrow, np.abs(dials) >= family.FULL_TURN)
        if settled.all():
            break
        onward = np.clip(dials + np.where(meets, -step, step), -family.FULL_TURN, family.FULL_TURN)
        dials = np.where(settled, dials, np.where(crossed, (short[0] + ample[0]) / 2, onward))
        step *= 2
    fall = np.maximum(short[1] - ample[1], 0.3)
    between = short + (ample - short) * np.minimum(short[1] / np.maximum(short[1] - ample[1], 1e-9), 1.0)
    found = np.where(crossed, between, np.where(np.isnan(ample[0]), closest, ample))
    reach = np.where(crossed, np.maximum((ample[0] - short[0]) / fall, first_step / 8), 0.0)
    return _Screening(found[0], reach, found[2], np.where(np.isnan(ample[0]), closest[1], 0.0))


def _confirm(trials: Trials, sheet: PriceSheet, dials: Floats, reach: Floats, goal: float, count: int) -> Tuning:
    """Newton steps on fresh replications: three to aim, and one after each confirmation that fails or overshoots."""
    market, results, aims = trials.market, [], [count // 4 + 1, count // 4 + 1, count]
    for number, size in enumerate(aims + [count] * _CONFIRMATIONS):
        plan = family.dialled(sheet, market, dials)
        trial = trials.run(plan, trials.fresh(size))
        excess = _probit(trial) - goal
        if number >= len(aims):
            bounds = chance_at_least(size - trial.misses, trial.misses, _TAIL)
            passed = bounds >= market.guarantee.target
            results.append(((~passed).sum(), trial.cost.sum(), Tuning(plan, passed, bounds, size)))
            overshoots = (excess < -0.2) & (trial.misses + _FEWEST_MISSES < size * (1 - market.guarantee.target) / 2)
            if not (reach * (overshoots | ~passed)).any():
                break
            excess = np.where(overshoots, excess, np.maximum(excess, 0.05 * ~passed))
        dials = dials + reach * np.clip(excess, -1.0, 1.0) * (1.0 if number == 0 else 0.8)
    return min(results, key=lambda result: result[:2])[2]


def _probit(trial: Trial) -> Floats:
    """The risk on a scale on which it falls about evenly as a dial rises."""
    return np.asarray(ndtri((trial.misses + 0.5) / (trial.replications + 1)))
