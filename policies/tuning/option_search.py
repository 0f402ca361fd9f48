"""Find the least value of a policy's option that meets the guarantee.

1. A scan of the whole range gives an interval that holds the value.
2. `bracket_root` and `confirm` find it in there, as they do for `tuned`. Their parameter x runs from 0 at the
   interval's lower end to 1 at its upper end.
3. Where the risk falls in jumps, as it does for whole numbers, Newton's steps would stall between two jumps. There the
   interval is bisected instead, on as many replications as a confirmation has, and the result is then confirmed.

A policy that has exact figures needs neither simulation nor a margin, and is bisected on those figures.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from policies.base import Policy, search_progress
from policies.evaluation.exact import exact_figures
from policies.tuning.bracketing import RootEstimate, SearchRange, bracket_root
from policies.tuning.confirmation import Tuning, confirm
from policies.tuning.effort import SearchEffort, screening_size
from policies.tuning.goals import goal_with_margin
from policies.tuning.option_range import Tune
from policies.tuning.option_scan import Scan, scanned_values
from policies.tuning.trials import Trial, Trials, trial_seconds
from simulator.arrays import Bools, Floats
from simulator.market import Market

# That of `steady`, so that the two have the same margin. The scan and the bracket take about 14 short trials.
_EFFORT = SearchEffort(default_effort=0.3, seconds=30, screenings=14)
BIDDING_SECONDS = 3e-7  # a judgement of what a policy written with NumPy adds to one cell of one replication

_INTERVAL = SearchRange(lowest=0.0, highest=1.0, first_step=0.5)
# A probit within this share of the interval is a jump, for `bracket_root` measures no slope that is much steeper.
_JUMP = 1 / 15
# A bisection by simulation ends at this share of the value, which is about what its sampling error comes to.
_SIMULATED_TOLERANCE = 0.004

_FOUND = "_found_options"


@dataclass(frozen=True)
class Found:
    option: str
    value: Any  # a number, or an array [locations]
    note: str

    def enter(self, policy: Policy) -> None:
        """Leave it with the policy that plays with this value, for the results."""
        note = f"{self.note} {policy.note or ''}".rstrip()
        vars(policy).update({"note": note, _FOUND: {self.option: np.asarray(self.value).tolist()}})


def found_options(policy: Policy) -> dict[str, Any]:
    """The option that was tuned for this policy, if any, with its value as a number or a list."""
    return dict(vars(policy).get(_FOUND, {}))


def tune_option(market: Market, seed: int, option: str, tune: Tune, policy_with: Callable[[Any], Policy]) -> Found:
    """`policy_with(value)` plans the policy with that value of the option."""
    market.require_data()
    search = _Search(market, tune, policy_with)
    highest = np.full(search.guarantees, float(tune.high))
    has_exact_figures = exact_figures(market, search.policy_at(highest)) is not None
    risk = 1 - market.guarantee.target
    size = _EFFORT.grown_for(risk).confirmation_size(risk, _replication_seconds(market))
    if has_exact_figures:
        result = search.by_exact_figures()
    elif size is None:
        result = _Result(highest, "A search would take too long to confirm this target, so that is taken on trust.")
    else:
        result = search.by_simulation(seed, size)
    search_progress.get()(1.0)
    value = tune.as_option(result.values, market.locations)
    return Found(option, value, _note(option, tune, value, result))


@dataclass(frozen=True)
class _Result:
    values: Floats  # [guarantees]
    evidence: str
    falls_short: bool = False  # no value was found to meet the target
    less_safe: tuple[float, float] | None = None


class _Search:
    """Its arrays run over the values to find: one for each guarantee under `each`, and otherwise one in all."""

    def __init__(self, market: Market, tune: Tune, policy_with: Callable[[Any], Policy]) -> None:
        self.market, self.tune, self._policy_with = market, tune, policy_with
        self.guarantees = market.locations if tune.each and market.guarantee.scope == "each" else 1

    def policy_at(self, values: Floats) -> Policy:
        return self._policy_with(self.tune.as_option(values, self.market.locations))

    def by_exact_figures(self) -> _Result:
        target = self.market.guarantee.target
        tried = scanned_values(self.tune)
        robustness = np.array([self._exact_robustness(np.full(self.guarantees, value)) for value in tried])
        scan = Scan.exact(tried, robustness, target)
        values = self._bisect(lambda values: self._exact_robustness(values) >= target, *scan.interval(), tolerance=0.0)
        least = self._exact_robustness(values).min()
        evidence = f"It needs no margin, since its robustness is exact: {math.floor(least * 1e6) / 1e6:g}."
        return _Result(values, evidence, least < target, scan.less_safe())

    def by_simulation(self, seed: int, size: int) -> _Result:
        market = self.market
        risk = 1 - market.guarantee.target
        trials = Trials(market, seed, _EFFORT.total_replications(size, risk))
        goal = goal_with_margin(market.guarantee.target, trials.guarantees, size, error_allowances=1)
        if self.guarantees < trials.guarantees:
            trials = _WeakestLocation(trials)

        replications = trials.fresh(screening_size(size, risk))
        tried = scanned_values(self.tune)
        screened = [trials.run(self.policy_at(np.full(self.guarantees, value)), replications) for value in tried]
        scan = Scan.simulated(tried, screened, goal)
        lower, upper = scan.interval()

        def values_at(parameter: Floats) -> Floats:
            return self.tune.rounded(lower + parameter * (upper - lower))

        def policy_at(parameter: Floats) -> Policy:
            return self.policy_at(values_at(parameter))

        start = bracket_root(trials, policy_at, replications, goal, _INTERVAL)
        moves = upper > lower
        is_steep = moves & (start.excess == 0) & (start.inverse_slope < _JUMP)
        if self.tune.whole or market.terms.step or is_steep.any():
            values, tuning = self._across_jumps(trials, goal, size, lower, upper)
        else:
            tuning = confirm(trials, policy_at, start, goal, size, _INTERVAL.lowest, _INTERVAL.highest)
            values = values_at(tuning.parameter)
        evidence = f"The search aimed at a robustness of {1 - ndtr(goal):.6g}. {tuning.note(market)}"
        return _Result(values, evidence, not tuning.confirmed.all(), scan.less_safe())

    def _across_jumps(
        self, trials: Trials, goal: float, size: int, lower: Floats, upper: Floats
    ) -> tuple[Floats, Tuning]:
        replications = trials.fresh(size)

        def meets(values: Floats) -> Bools:
            return trials.run(self.policy_at(values), replications).probit_risk <= goal

        values = self._bisect(meets, lower, upper, tolerance=0.0 if self.tune.whole else _SIMULATED_TOLERANCE)
        nothing = np.zeros(self.guarantees)
        fixed = RootEstimate(values, inverse_slope=nothing, cost=nothing, excess=nothing)
        return values, confirm(trials, self.policy_at, fixed, goal, size)

    def _bisect(self, meets: Callable[[Floats], Bools], lower: Floats, upper: Floats, tolerance: float) -> Floats:
        """The least values that meet the goal, or `upper` where none before it does."""
        if (at_low_end := lower == self.tune.low).any():  # any other lower end is known to miss
            upper = np.where(at_low_end & meets(lower), lower, upper)
        while True:
            close_enough = tolerance * np.minimum(np.abs(upper), self.tune.high - self.tune.low)
            middle = self.tune.rounded((lower + upper) / 2)
            is_open = (lower < middle) & (middle < upper) & (upper - lower > close_enough)
            if not is_open.any():
                return upper
            met = meets(np.where(is_open, middle, upper))
            upper = np.where(is_open & met, middle, upper)
            lower = np.where(is_open & ~met, middle, lower)

    def _exact_robustness(self, values: Floats) -> Floats:
        exact = exact_figures(self.market, self.policy_at(values))
        if exact is None:
            raise ValueError("it has a price sheet at some values of the option that is tuned, and none at others")
        return exact.location_robustness if self.guarantees > 1 else np.array([exact.robustness])


class _WeakestLocation(Trials):
    """Makes one guarantee of those for each location: a value is as safe as it is where it misses most."""

    def __init__(self, trials: Trials) -> None:
        self._trials = trials
        self.market, self.guarantees = trials.market, 1

    def fresh(self, count: int) -> range:
        return self._trials.fresh(count)

    def run(self, *arguments: Any, **keywords: Any) -> Trial:
        trial = self._trials.run(*arguments, **keywords)
        return Trial(trial.replications, trial.misses.max(keepdims=True), trial.cost.sum(keepdims=True))


def _replication_seconds(market: Market) -> float:
    return trial_seconds(market, BIDDING_SECONDS)


def _note(option: str, tune: Tune, value: Any, result: _Result) -> str:
    shown = ", ".join(f"{each:.12g}" for each in np.atleast_1d(value))
    shown = f"[{shown}]" if tune.each else shown
    within = f"among the whole numbers {tune}" if tune.whole else str(tune)
    sentences = [f"Tuned {within}: {option} = {shown}."]
    if result.falls_short:
        sentences.append("That range does not reach the target, as far as the search can tell.")
    elif (result.values == tune.low).any():
        sentences.append("The low end meets the target already, so a lower value may too.")
    if result.less_safe:
        lower, higher = result.less_safe
        sentences.append(f"More is not safer: it misses more often at {higher:.12g} than at {lower:.12g}.")
    return " ".join([*sentences, result.evidence])
