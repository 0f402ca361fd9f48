"""`steady`: the policy to deploy.

For a given penalty, a dynamic program gives the bids. This module finds the penalty. Where the market has no exact
figures, it uses the search of `policies.tuning` on the parameter x, with

    penalty = scale · exp(x / 2)

The scale is what an average cell costs at the highest bid, so x means the same in any currency.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from policies.base import Policy, StoredSheet, search_progress
from policies.solvers.cheapest import steady_sheet, steady_sheet_at
from policies.tuning.bracketing import SearchRange, bracket_root
from policies.tuning.confirmation import Tuning, confirm
from policies.tuning.effort import SearchEffort, screening_size
from policies.tuning.goals import attainable_goal
from policies.tuning.least_penalty import least_penalties
from policies.tuning.memoryless_twin import MENU_POINTS, PILOT_RUNS, memoryless_twin
from policies.tuning.trials import Trials, trial_seconds
from simulator.arrays import Floats
from simulator.bidding import View
from simulator.market import Market
from simulator.sheets import PriceSheet

# A judgement that weighs the wait against the margin: a confirmation expects 300 misses, and gives the risk to 6%.
_EFFORT = SearchEffort(default_effort=0.3, seconds=30, screenings=6)
LEARNING_SECONDS = 6e-7  # roughly what the learner adds to one cell of one replication
# With the class of the example `own-people`, 40 people and 30 slots take 2.4 to 3.4 times the engine's rough figure.
_OWN_PARTICIPANTS_SLOWDOWN = 3

_LOG_PENALTY_PER_UNIT = 0.5
# Penalties from 1 / 3,000 of the scale to 3,000 times it. The first step multiplies or divides the penalty by e.
# The first guess is about 7 times the scale, near the answers for the pilot example.
_RANGE = SearchRange(lowest=-16.0, highest=16.0, first_step=2.0, first_guess=4.0)
_UNCONFIRMED_PARAMETER = 10.0  # a judgement for where no search is possible: about 150 times the scale

# A pilot run gets about a second, within these numbers of replications.
_SMALLEST_PILOT = 10
_LARGEST_PILOT = 500

_TOO_LARGE = "This market is too large to plan for the budget or max_change, so its bids are only held to them."

# Makes the policy for the given penalties, [locations].
_PlayerAt = Callable[[Floats], Policy]


class Steady(Policy):
    """Minimises cost + `penalty` × slots short of the quota, so it never lets a location go.

    Under [uncertainty] it learns the crowd's level and price as it goes. By default the penalty is the least that
    meets the guarantee: exactly where there are exact figures, and elsewhere by simulation.
    """

    name = "steady"
    guarantees = ("soft",)
    penalty: float | Sequence[float] | None = None

    def plan(self) -> None:
        market = self.market
        if market.has_exact_figures and self.penalty is None:
            sheet, _ = steady_sheet(market)
            self.player: Policy = StoredSheet(market, self.name, sheet)
            return

        size = _confirmation_size(market)
        risk = 1 - market.guarantee.target
        expected_replications = 0 if market.crowd.memoryless else PILOT_RUNS * _pilot_size(market)
        if size and self.penalty is None:
            expected_replications += _EFFORT.total_replications(size, risk)
        trials = Trials(market, self.seed, expected_replications)
        twin = _market_to_plan_on(trials)
        within_terms = _players_within_terms(market, twin) if market.terms.links_slots else None
        player_at = within_terms or self._players(twin)
        caveat = _TOO_LARGE if market.terms.links_slots and within_terms is None else ""

        if self.penalty is not None:
            penalties = np.array(np.broadcast_to(self.penalty, market.locations), float)
        elif size is None:
            penalties = _penalties_at(market, _UNCONFIRMED_PARAMETER)
            self.note = "A search would take too long to confirm this target, so it takes a high penalty on trust."
        else:
            tuning = _search(trials, player_at, size)
            penalties = _penalties_at(market, tuning.parameter)
            self.note = tuning.note(market)
        self.note = " ".join(filter(None, [self.note, caveat]))
        search_progress.get()(1.0)
        self.player = player_at(penalties)
        self.findings: dict[str, Any] = {"penalty": penalties.tolist()}  # as options, they spare a second search

    def bids(self, view: View) -> ArrayLike:
        return self.player.bids(view)

    @property
    def planned_sheet(self) -> PriceSheet | None:
        return self.player.planned_sheet if type(self).bids is Steady.bids else None

    def _players(self, twin: Market) -> _PlayerAt:
        """Do the work that all penalties share, and return what makes the policy for any of them."""
        market = self.market
        if market.uncertainty is None:
            return lambda penalties: StoredSheet(market, self.name, steady_sheet_at(twin, penalties, MENU_POINTS))
        from policies.learning.learner import Learner, MarketTables  # most markets need not load its kernels

        return partial(Learner, market, MarketTables.of(twin))


def _players_within_terms(market: Market, twin: Market) -> _PlayerAt | None:
    """As `Steady._players`, under a budget or `max_change`. It is None if the market is too large for their tables."""
    # Most markets need not load these kernels.
    from policies.linked.known_market import RampTable, known_program
    from policies.linked.ramp_learner import RampLearner, uncertain_program
    from policies.linked.rationing import Rationing

    if market.uncertainty is None:
        if (program := known_program(twin)) is None:
            return None
        player: Callable[..., Policy] = partial(RampTable, market, program)
    else:
        if (found := uncertain_program(twin)) is None:
            return None
        tables, program = found
        player = partial(RampLearner, market, tables, program)
    rationing = Rationing(twin, program)
    return lambda penalties: player(rationing.tiers(penalties))


def _search(trials: Trials, player_at: _PlayerAt, confirmation_size: int) -> Tuning:
    """Find and confirm the least penalties that meet the guarantee."""
    market = trials.market
    risk = 1 - market.guarantee.target

    def policy_at(parameter: Floats) -> Policy:
        return player_at(_penalties_at(market, parameter))

    def least_for(payments: Floats) -> Floats:
        return _parameter_at(market, least_penalties(market, payments))

    goal = attainable_goal(trials, confirmation_size)
    replications = trials.fresh(screening_size(confirmation_size, risk))
    start = bracket_root(trials, policy_at, replications, goal, _RANGE, least_for)
    return confirm(trials, policy_at, start, goal, confirmation_size, least_for(start.cost), eager=True)


def _market_to_plan_on(trials: Trials) -> Market:
    """The blended market or, if its crowd has memory, one without memory in which as many accept.

    A stored run replays by planning again with its penalty, so the pilots must take the first fresh replications.
    """
    twin = trials.market.blended
    if twin.crowd.memoryless:
        return twin
    for _ in range(PILOT_RUNS):
        sheet, _penalties = steady_sheet(twin, MENU_POINTS)
        twin = memoryless_twin(trials, sheet, _pilot_size(trials.market))
    return twin


def _pilot_size(market: Market) -> int:
    """It must never change for a given market, since a stored run replays with the twin that its pilots gave."""
    replications_per_second = 1 / _replication_seconds(market)
    return int(np.clip(replications_per_second, _SMALLEST_PILOT, _LARGEST_PILOT))


def _confirmation_size(market: Market) -> int | None:
    """The replications in one confirmation, or None if a search would take too long."""
    risk = 1 - market.guarantee.target
    effort = _EFFORT.grown_for(risk).eased_for(market.slots)
    slowdown = _OWN_PARTICIPANTS_SLOWDOWN if market.crowd.participant else 1
    return effort.confirmation_size(risk, slowdown * _replication_seconds(market))


def _replication_seconds(market: Market) -> float:
    return trial_seconds(market, LEARNING_SECONDS if market.uncertainty else 0.0)


def _penalty_scale(market: Market) -> Floats:
    """[locations]: what an average cell costs at the highest bid."""
    highest_costs = market.required * market.terms.price(market.max_bid)
    scale: Floats = np.maximum(highest_costs.mean(axis=0), 1e-9)  # above 0 even where nobody is required
    if market.guarantee.scope == "each":
        return scale
    # One guarantee for all locations puts one price on all shortfalls.
    return np.full(market.locations, scale.mean())


def _penalties_at(market: Market, parameter: Floats | float) -> Floats:
    """[locations]: the penalties for a parameter of the search."""
    return np.asarray(_penalty_scale(market) * np.exp(_LOG_PENALTY_PER_UNIT * parameter))


def _parameter_at(market: Market, penalties: Floats) -> Floats:
    """The inverse of `_penalties_at`, kept finite at a penalty of 0. Both arrays are [guarantees]."""
    scale = _penalty_scale(market)[: penalties.size]  # locations that share a guarantee have the same scale
    multiple = penalties / scale
    return np.asarray(np.log(multiple + 1e-9) / _LOG_PENALTY_PER_UNIT)
