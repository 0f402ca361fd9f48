"""Set a plan's dials so that the guarantee is just met, then confirm that on fresh replications."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from policies.base import StoredSheet
from policies.tuning.trials import Trial, Trials
from simulator.arrays import Bools, Floats
from simulator.bidding import Bidder
from simulator.confidence import chance_at_least
from simulator.market import Market
from simulator.sheets import Schedule

# A plan for a setting of its dials, one for each promise. A higher setting makes it safer.
Dialled = Callable[[Floats], Bidder]
FULL_TURN = 16.0
# At effort 1 a confirmation is long enough to expect this many misses, which tells the risk to about 3%.
_MISSES = 1000
_FEWEST_MISSES = 10
_MOST_REPLICATIONS = 2_000_000
_LONGEST_SECONDS = 1800
_SCREENING_SHARE = 1 / 20
_SCREENING_STEPS = 14
_CONFIRMATIONS = 4
# Every confirmation is another chance to be lucky, so they share the 2.5%.
_TAIL = 0.025 / _CONFIRMATIONS
_TYPICAL_CONFIRMATIONS = 2.5
# The run that judges the plan is taken to be the longest default one, unless the target is too strict for that.
LONGEST_DEFAULT_RUN, _REPORTED_MISSES = 20_000, 200


@dataclass(frozen=True)
class Budget:
    """What a search may spend by default."""

    effort: float
    seconds: float  # beyond this, the effort is lowered as far as 0.05
    screenings: int  # about how many short trials it makes

    def confirmation_size(self, risk: float, seconds: float, effort: float | None = None) -> int | None:
        """At so many seconds a replication. None where the search could not succeed, or by default would take hours."""
        if risk * _MOST_REPLICATIONS * max(effort or 1.0, 1.0) < _FEWEST_MISSES:
            return None
        if effort is not None:
            return round(min(effort * _MISSES / risk, _MOST_REPLICATIONS * max(effort, 1.0)))
        full, work = _MISSES / risk, _TYPICAL_CONFIRMATIONS + _SCREENING_SHARE * self.screenings
        count = round(
            min(np.clip(self.seconds / (work * seconds), 0.05 * full, self.effort * full), _MOST_REPLICATIONS)
        )
        return count if self.replications(count, risk) * seconds <= _LONGEST_SECONDS else None

    def replications(self, count: int, risk: float) -> int:
        return int(_TYPICAL_CONFIRMATIONS * count + self.screenings * screening_size(count, risk))


@dataclass(frozen=True)
class Tuning:
    plan: Bidder
    dials: Floats
    confirmed: Bools  # by promise
    lower_bounds: Floats  # on each promise's robustness
    replications: int

    def note(self, market: Market) -> str:
        bound = np.floor(self.lower_bounds.min() * 1e6) / 1e6
        evidence = f"on {self.replications:,} fresh replications its robustness is at least {bound:g}"
        if self.confirmed.all():
            return f"Confirmed in its search: {evidence}."
        weakest = market.location_names[int(self.lower_bounds.argmin())]
        where = f", at {weakest}" if market.guarantee.scope == "each" else ""
        return f"Its search found no plan that it could confirm, and this is its best: {evidence}{where}."


@dataclass(frozen=True)
class Screening:
    """By promise: where a plan's dial meets the goal, or comes closest, and what it costs there."""

    dials: Floats
    reach: Floats  # how far the dial moves the risk by one unit of its probit; 0 where the goal was not crossed
    cost: Floats
    excess: Floats  # the probit of the risk above that of the goal; 0 where it is met


def screening_size(count: int, risk: float) -> int:
    return min(count, max(int(count * _SCREENING_SHARE), math.ceil(_FEWEST_MISSES / risk)))


def goal_for(trials: Trials, count: int, caution: float = 2.0) -> float:
    """The probit of a risk at which every promise is likely to pass, here and in the run that reports it.

    A `caution` of 2 allows for bad luck both in the aim and in the confirmation. At 1, some must be repeated.
    """
    risk, luck = 1 - trials.market.guarantee.target, -ndtri(0.02 / trials.promises)
    shorter = math.sqrt(count / max(LONGEST_DEFAULT_RUN, _REPORTED_MISSES / risk))
    deviations = max(caution * luck - ndtri(_TAIL), 1 + (luck - ndtri(0.025)) * shorter)
    return float(ndtri(risk / (1 + deviations * math.sqrt((1 - risk) / (risk * count)))))


def goal_within_reach(trials: Trials, count: int) -> Floats | float:
    """Where even the highest bids run much of the risk, the last of it would cost without end: aim short of that."""
    market, goal = trials.market, goal_for(trials, count, caution=1.0)
    if not market.crowd.memoryless:  # the highest bids may use up the crowd, and so are no limit
        return goal
    risk = 1 - market.guarantee.target
    least = trials.run(StoredSheet(market, "max-bid", Schedule(market.max_bid)), trials.fresh(count)).misses / count
    near = np.where(least < risk, (least + risk) / 2, least + 0.15 * least * (1 - least))
    # A quota that is all but lost is still played for.
    return np.asarray(np.where(least < 0.9, np.maximum(goal, ndtri(near)), goal))


def screen(trials: Trials, dialled: Dialled, replications: range, goal: Floats | float, first_step: float) -> Screening:
    """Bracket the goal for all promises at once, on the same replications throughout."""
    promises = trials.promises
    # Rows: the dial, the excess and the cost. `short` misses the goal and `ample` meets it.
    short, ample = np.full((3, promises), np.nan), np.full((3, promises), np.nan)
    closest = np.full((3, promises), np.inf)
    dials, settled = np.zeros(promises), np.zeros(promises, bool)
    step = first_step
    for _ in range(_SCREENING_STEPS):
        trial = trials.run(dialled(dials), replications)
        seen = np.array([dials, _probit(trial) - goal, trial.cost])
        meets = (seen[1] <= 0) | (trial.misses == 0)
        # People roam, so a settled promise may change sides as its neighbours' dials move. Its bracket must stay.
        short, ample = np.where(meets | settled, short, seen), np.where(meets & ~settled, seen, ample)
        closest = np.where(seen[1] < closest[1], seen, closest)
        crossed = ~np.isnan(short[0] + ample[0])
        narrow = (short[1] - ample[1] < 1.0) | (ample[0] - short[0] < first_step / 16)
        settled = np.where(crossed, narrow, np.abs(dials) >= FULL_TURN)
        if settled.all():
            break
        onward = np.clip(dials + np.where(meets, -step, step), -FULL_TURN, FULL_TURN)
        dials = np.where(settled, dials, np.where(crossed, (short[0] + ample[0]) / 2, onward))
        step *= 2
    fall = np.maximum(short[1] - ample[1], 0.3)
    between = short + (ample - short) * np.minimum(short[1] / np.maximum(short[1] - ample[1], 1e-9), 1.0)
    found = np.where(crossed, between, np.where(np.isnan(ample[0]), closest, ample))
    reach = np.where(crossed, np.maximum((ample[0] - short[0]) / fall, first_step / 8), 0.0)
    return Screening(found[0], reach, found[2], np.where(np.isnan(ample[0]), closest[1], 0.0))


def confirm(
    trials: Trials,
    dialled: Dialled,
    dials: Floats,
    reach: Floats,
    goal: Floats | float,
    count: int,
    lowest: Floats | float = -np.inf,
) -> Tuning:
    """Newton steps on fresh replications: three to aim, and one after each confirmation that fails or overshoots."""
    market, results, aims = trials.market, [], [count // 4 + 1, count // 4 + 1, count]
    for number, size in enumerate(aims + [count] * _CONFIRMATIONS):
        dials = np.maximum(dials, lowest)
        plan = dialled(dials)
        trial = trials.run(plan, trials.fresh(size))
        excess = _probit(trial) - goal
        if number >= len(aims):
            bounds = chance_at_least(size - trial.misses, trial.misses, _TAIL)
            passed = bounds >= market.guarantee.target
            results.append(((~passed).sum(), trial.cost.sum(), Tuning(plan, dials, passed, bounds, size)))
            overshoots = (excess < -0.2) & (trial.misses + _FEWEST_MISSES < size * (1 - market.guarantee.target) / 2)
            overshoots &= dials > lowest
            if not (reach * (overshoots | ~passed)).any():
                break
            excess = np.where(overshoots, excess, np.maximum(excess, 0.05 * ~passed))
        dials = dials + reach * np.clip(excess, -1.0, 1.0) * (1.0 if number == 0 else 0.8)
    return min(results, key=lambda result: result[:2])[2]


def _probit(trial: Trial) -> Floats:
    """The risk on a scale on which it falls about evenly as a dial rises."""
    return np.asarray(ndtri((trial.misses + 0.5) / (trial.replications + 1)))
