"""The trials of `afford`, and which value to try next."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from analysis.estimates.intervals import share_interval
from analysis.estimates.measures import campaign_row
from analysis.estimates.ranking import Row
from analysis.running.joining import join_batches
from analysis.running.planning import PlannedPoint
from analysis.running.point_work import finished_folder, has_saved_plan, plan_path
from analysis.running.workload import run_points
from analysis.storage.folder import write_atomically
from analysis.studies.search_grid import SearchGrid
from scenarios.scenario import Point, Scenario
from simulator.market.decimals import at_most

COLUMNS = ("payment", "payment_p95", "robustness", "verdict", "overrun", "overrun_low", "overrun_high", "fits")
_TRIAL_FILE = "trial.json"
_PLAN_FILE = "plan.npz"
_NARROW = 1.05  # times the budget
_CURVE = (-3, -1, 1)  # strides from the answer


@dataclass
class BudgetSearch:
    """Each trial is a run without its tables. Finished ones stay in `work`, so a search can be resumed."""

    scenario: Scenario
    grid: SearchGrid
    budget: float
    work: Path
    workers: int | None
    cluster: Any
    trials: dict[int, Row] = field(default_factory=dict)
    plan_files: dict[int, Path] = field(default_factory=dict)
    wants_all_figures, simulates_exact = False, True

    def at(self, position: int) -> Scenario:
        return self.scenario.replacing(self.grid.settings(position))

    def settled_answer(self) -> int:
        """The answer, with trials around it for the curve. None of those may fit better than the answer does."""
        while True:
            position, tried = self.answer(), len(self.trials)
            self.fill_curve(position)
            if len(self.trials) == tried:
                return position

    def answer(self) -> int:
        """The highest position that was found to fit. The next one has been tried, and does not.

        If none fits, it is the highest that may, and failing that the cheapest that does not miss the guarantee.
        """
        # A verdict of "unclear" can come by chance far from the answer, so at first it does not turn the search back.
        hopeful = self._climb(self.grid.start, self.grid.stride)
        if self.grid.key == "crowd.size" and (hopeful is None or self._cost_rises_with_the_crowd()):
            self._search_all_crowds()
        while (hopeful := max(filter(self._may_fit, self.trials), default=None)) is not None:
            if self._climb(hopeful, 1) == hopeful:
                break
        if hopeful is None:
            return self._cheapest()
        self.grid.highest(self._fits, hopeful, hopeful, 1)
        while (fitting := max(filter(self._fits, self.trials), default=None)) is not None:
            if fitting == hopeful or not self._fits(fitting + 1):
                return fitting
        return hopeful

    def is_unsettled(self, answer: int) -> bool:
        """Whether more replications could improve the answer: an unclear verdict is no miss."""
        return any(self._may_fit(each) and not self._fits(each) for each in self.trials if each >= answer)

    def _fits(self, position: int) -> bool:
        return bool(self.trial(position)["fits"])

    def _is_no_miss(self, position: int) -> bool:
        return bool(self.trial(position)["verdict"] != "missed")

    def _may_fit(self, position: int, slack: float = 1.0) -> bool:
        return self._is_no_miss(position) and at_most(self.trial(position)["payment_p95"], slack * self.budget)

    def _climb(self, start: int, stride: int) -> int | None:
        """A position that may fit while the next cannot, on the view that each position costs more than the last."""
        grid, top = self.grid, len(self.grid.values) - 1
        position = grid.highest(self._may_fit, start, top, stride)
        # A plan that is searched by simulation can come out dear by chance, so one narrow miss is not the end.
        by_chance = not self.scenario.point().belief.has_exact_figures
        while (
            by_chance
            and position is not None
            and position + 2 <= top
            and self._may_fit(position + 1, _NARROW)
            and self._may_fit(position + 2)
        ):
            position = grid.highest(self._may_fit, position + 2, top, 1)
        return position

    def _cost_rises_with_the_crowd(self) -> bool:
        """Whether some crowd has cost clearly more than a smaller one, which stands at a higher position."""
        costs = np.array([self.trials[each]["payment"] for each in sorted(self.trials)])
        return bool((np.maximum.accumulate(costs) > _NARROW * costs).any())

    def _search_all_crowds(self) -> None:
        """Without the view that more people cost less. At fixed bids they cost more, since more cells succeed.

        It finds the smallest crowd that does not miss the guarantee. If that is too dear, it closes in on the cheapest
        crowd, by halving the gaps on both sides of the cheapest so far, until one may fit or the gaps are closed.
        """
        grid = self.grid
        start = max(filter(self._is_no_miss, self.trials), default=0)
        if grid.highest(self._is_no_miss, start, len(grid.values) - 1, grid.stride) is None:
            return
        while not any(map(self._may_fit, self.trials)):
            cheapest = self._cheapest()
            below = max((each for each in self.trials if each < cheapest), default=cheapest)
            above = min((each for each in self.trials if each > cheapest), default=cheapest)
            halfway = {(below + cheapest) // 2, (cheapest + above) // 2} - self.trials.keys()
            if not halfway:
                return
            self._run(sorted(halfway))

    def _cheapest(self) -> int:
        kept = filter(self._is_no_miss, self.trials)
        return min(kept, key=lambda each: (self.trials[each]["payment_p95"], -each), default=0)

    def fill_curve(self, answer: int) -> None:
        stride, positions = self.grid.stride, range(len(self.grid.values))
        wanted = (answer + strides * stride for strides in _CURVE)
        self._run(
            each for each in wanted if each in positions and all(2 * abs(each - done) > stride for done in self.trials)
        )

    def trial(self, position: int) -> Row:
        if position not in self.trials:
            self._run([position])
        return self.trials[position]

    def _run(self, wanted: Iterable[int]) -> None:
        if not (positions := list(wanted)):
            return
        work = self.work / f"trials-{'-'.join(map(str, positions))}"
        points = [replace(self.at(position).point(), index=index) for index, position in enumerate(positions)]
        run_points(points.__getitem__, len(points), self, work, self.workers, self.cluster)
        for index, position in enumerate(positions):
            found = json.loads((finished_folder(work, index) / _TRIAL_FILE).read_bytes())
            self.trials[position] = {"value": self.grid.values[position], **found}
            self.plan_files[position] = finished_folder(work, index) / _PLAN_FILE

    def hand_over_plan(self, position: int, work: Path) -> None:
        """Leave a trial's plan for the full run of that position in `work`, which would only find the same again."""
        (spec,) = self.at(position).point().lineup
        if self.plan_files[position].exists():
            path = plan_path(work, 0, spec.name)
            path.parent.mkdir(exist_ok=True)
            write_atomically(path, self.plan_files[position].read_bytes())

    def describer(self, point: Point, policy: str) -> None:
        return None

    def record(self, point: Point, plan: PlannedPoint, batches: list[list[Path]], folder: Path) -> None:
        (policy,), count = plan.policies, point.run.replications
        outcome, _ = join_batches(point.market, policy, batches[0], count)
        row = campaign_row(point.market, outcome, policy.exact, bool(plan.obstacle))
        row |= {key: row.get(f"exact_{key}", row[key]) for key in ("payment", "robustness")}
        overrun = share_interval(int(np.sum(~at_most(outcome.payment, self.budget))), count)
        row |= dict(zip(("overrun", "overrun_low", "overrun_high"), overrun, strict=True))
        row["fits"] = int(row["verdict"] == "met" and at_most(row["payment_p95"], self.budget))
        trial = {key: row[key] for key in COLUMNS} | {"has_sheet": policy.planned.sheet is not None}
        write_atomically(folder / _TRIAL_FILE, json.dumps(trial).encode())
        if has_saved_plan(point.policy_spec(policy.name)):
            write_atomically(folder / _PLAN_FILE, policy.planned.to_bytes())
