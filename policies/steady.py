"""`steady`: the policy to deploy."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from policies.base import Policy, StoredSheet, search_progress
from policies.solvers.cheapest import steady_sheet, steady_sheet_at
from policies.tuning.dials import Budget, confirm, goal_within_reach, screen, screening_size
from policies.tuning.family import CORRECTIONS, corrected
from policies.tuning.trials import Trials, trial_seconds
from simulator.arrays import Floats
from simulator.bidding import View
from simulator.sheets import PriceSheet

BUDGET = Budget(effort=0.3, seconds=30, screenings=6)
LEARNING_SECONDS = 6e-7  # for one cell of one replication
_PENALTY_PER_TURN = 0.5  # in logarithms
_UNCONFIRMED_TURN = 10.0
_MENU_POINTS = 256
_PILOT = 500
# How often slumps come is more guessed than measured. So where there are any, safety that is cheap is bought beyond
# the target: a slot short is priced at no less than this many times the payment, over the risk (1.5 times at 0.95).
_LEAST_PENALTY = 0.075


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
            self.player: Policy = StoredSheet(market, self.name, steady_sheet(market)[0])
            return
        risk = 1 - market.guarantee.target
        seconds = trial_seconds(market) + LEARNING_SECONDS * market.required.size * bool(market.uncertainty)
        # Below 0.95, as many misses would leave a margin that is small beside the risk, but many points wide.
        more = max(1.0, (risk / 0.05) ** 2 * (1 - risk))
        count = replace(BUDGET, effort=BUDGET.effort * more).confirmation_size(risk, seconds)
        trials = Trials(market, self.seed, BUDGET.replications(count, risk) if count else _PILOT)
        player_at = self._players(trials, int(np.clip(1 / seconds, 10, _PILOT)))
        # About what a cell costs at the highest bid. One promise for all locations puts one price on all shortfalls.
        usual = np.maximum((market.required * market.terms.price(market.max_bid)).mean(axis=0), 1e-9)
        usual = usual if market.guarantee.scope == "each" else np.full(market.locations, usual.mean())

        def penalties(dials: Floats | float) -> Floats:
            return np.asarray(usual * np.exp(_PENALTY_PER_TURN * dials))

        def dialled(dials: Floats) -> Policy:
            return player_at(penalties(dials))

        if self.penalty is not None:
            found = np.array(np.broadcast_to(self.penalty, market.locations), float)
        elif count is None:
            found = penalties(_UNCONFIRMED_TURN)
            self.note = "A search would take too long to confirm this target, so it takes a high penalty on trust."
        else:
            goal, lowest = goal_within_reach(trials, count), np.full(trials.promises, -np.inf)
            screened = screen(trials, dialled, trials.fresh(screening_size(count, risk)), goal, first_step=2.0)
            if market.uncertainty and market.uncertainty.has_slumps:
                lowest = np.log(_LEAST_PENALTY / risk * screened.cost / usual + 1e-9) / _PENALTY_PER_TURN
            tuning = confirm(trials, dialled, screened.dials, screened.reach, goal, count, lowest)
            found, self.note = penalties(tuning.dials), tuning.note(market)
        search_progress.get()(1.0)
        self.player = player_at(found)
        self.findings: dict[str, Any] = {"penalty": found.tolist()}  # as options, they spare a second search

    def bids(self, view: View) -> ArrayLike:
        return self.player.bids(view)

    @property
    def planned_sheet(self) -> PriceSheet | None:
        return self.player.planned_sheet if type(self).bids is Steady.bids else None

    def _players(self, trials: Trials, pilot_size: int) -> Callable[[Floats], Policy]:
        """The policy for any penalties. It plans on a crowd without memory in which as many accept as in this one."""
        market = twin = self.market
        if not market.crowd.memoryless:
            for _ in range(CORRECTIONS):
                twin = corrected(trials, steady_sheet(twin, _MENU_POINTS)[0], pilot_size)
        if market.uncertainty is None:
            return lambda penalties: StoredSheet(market, self.name, steady_sheet_at(twin, penalties, _MENU_POINTS))
        from policies.learning.learner import Learner, Lore  # most markets need not load its kernels

        return partial(Learner, market, Lore.of(twin))
