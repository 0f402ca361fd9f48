"""The most that a budget buys: the highest promise, or the smallest crowd, that a policy keeps within it."""

import hashlib
import json
import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from analysis.estimates.intervals import share_interval
from analysis.estimates.measures import judged
from analysis.estimates.ranking import Row
from analysis.running.joining import join_batches
from analysis.running.planning import Contest
from analysis.running.point_work import finished_folder
from analysis.running.sizing import settled, simulation_seconds
from analysis.running.workload import run_points
from analysis.storage.csv_text import csv_table
from analysis.storage.folder import holding, refuse_to_displace_inputs, write_atomically
from analysis.studies.compare import input_paths, result_names, run_held
from analysis.studies.ladders import Ladder, ladder_for
from analysis.studies.notebook_results import Results
from analysis.studies.single_policy import PolicyChoice, with_one_policy
from scenarios.arguments import names_arguments
from scenarios.scenario import Point, Scenario
from simulator.errors import InputError

_TABLE, _TRIAL_FILE = "afford.csv", "trial.json"
_COLUMNS = ("payment", "payment_p95", "robustness", "verdict", "overrun", "overrun_low", "overrun_high", "fits")
_FEWEST_REPLICATIONS = 100
# A 95th percentile is good to about 1% at 2,000 replications, and the answer hangs on it.
_SHARPER, _SECONDS_FOR_SHARPER = 20_000, 2.0
_NARROW = 1.05  # times the budget
_CURVE = (-3, -1, 1)  # strides from the answer


@names_arguments()
def afford(
    scenario: Scenario,
    budget: float,
    out: str | PathLike[str],
    *,
    vary: str | None = None,
    policy: PolicyChoice = None,
    point: int | None = None,
    workers: int | None = 1,
    cluster: Any = None,
    overwrite: bool = False,
    report: bool = True,
) -> Results:
    """Run the most ambitious value of `vary` at which `policy` meets the guarantee with `payment_p95` within `budget`.

    `manifest["afford"]` of the results has the answer. If nothing fits, they are those of the nearest miss.
    """
    if not 0 < budget < math.inf:
        raise InputError(f"--budget is {budget:g}. It must be an amount above 0.")
    scenario, folder = _with_replications(with_one_policy(scenario, policy, point)), Path(out)
    ladder = ladder_for(scenario, vary)
    fingerprint = hashlib.sha256(repr((scenario.fingerprint, float(budget), ladder.key)).encode()).hexdigest()[:12]
    refuse_to_displace_inputs(folder, [_TABLE, *result_names(scenario)], input_paths(scenario))
    with holding(folder, fingerprint, overwrite) as work:
        search = _Search(scenario, ladder, float(budget), work, workers, cluster)
        rung = search.answer()
        search.fill_curve(rung)
        trials = [search.trials[each] for each in sorted(search.trials, reverse=ladder.key == "crowd.size")]
        rows = [[ladder.key, *_COLUMNS], *([trial[key] for key in ("value", *_COLUMNS)] for trial in trials)]
        finding = {"budget": float(budget), "key": ladder.key, "policy": scenario.point().lineup[0].name}
        finding |= {"answer": search.trials[rung], "beyond": search.trials.get(rung + 1), "trials": trials}
        market = search.at(rung).point().market
        finding |= {"size": market.crowd.size.tolist(), "locations": list(market.location_names)}
        finding |= {"participants_before": scenario.point().market.crowd.participants}
        table = {_TABLE: csv_table(rows)}
        more = {"fingerprint": fingerprint, "afford": finding}
        run_held(search.at(rung), work, folder, workers, cluster, report, table, more)
        return Results(folder)


def _with_replications(scenario: Scenario) -> Scenario:
    """One number for all trials and for the answer, so that they differ by the varied key alone.

    A flag fixes it. The number in the file was chosen for comparing means, and is only the least.
    """
    given = scenario.settings.get(("run", "replications"))
    if given and given.origin.startswith("--"):
        if given.value < _FEWEST_REPLICATIONS:
            given.must_be(f"at least {_FEWEST_REPLICATIONS}, since afford needs the payment's 95th percentile")
        return scenario
    point = settled(scenario.replacing({}, without=["run.replications"]).point())
    count = point.run.replications
    sharper = min(_SHARPER, int(count * _SECONDS_FOR_SHARPER / simulation_seconds(point)) // 1000 * 1000)
    return scenario.replacing({"run.replications": max(count, sharper, given.value if given else 0)})


@dataclass
class _Search:
    """Each trial is a run without its tables. Finished ones stay in `work`, so a search can be resumed."""

    scenario: Scenario
    ladder: Ladder
    budget: float
    work: Path
    workers: int | None
    cluster: Any
    trials: dict[int, Row] = field(default_factory=dict)
    yardsticks, simulates_exact = False, True

    def at(self, rung: int) -> Scenario:
        return self.scenario.replacing(self.ladder.settings(rung))

    def answer(self) -> int:
        """The rung that fits while the next does not; failing that, the cheapest that keeps the guarantee."""
        ladder, top = self.ladder, len(self.ladder.values) - 1

        def may_fit(rung: int, slack: float = 1.0) -> bool:
            trial = self.trial(rung)
            return bool(trial["verdict"] != "missed" and trial["payment_p95"] <= slack * self.budget)

        # A verdict of "unclear" can come by chance far from the answer, so at first it does not turn the search back.
        rung = ladder.highest(may_fit, ladder.start, top, ladder.stride)
        # A plan that is searched by simulation can come out dear by chance, so one narrow miss is not the end.
        by_chance = not self.scenario.point().belief.has_exact_figures
        while by_chance and rung is not None and rung + 2 <= top and may_fit(rung + 1, _NARROW) and may_fit(rung + 2):
            rung = ladder.highest(may_fit, rung + 2, top, 1)
        if rung is not None:
            rung = ladder.highest(lambda each: bool(self.trial(each)["fits"]), rung, rung, 1)
        if rung is not None:
            return rung
        kept = [each for each, trial in self.trials.items() if trial["verdict"] == "met"]
        return min(kept, key=lambda each: (self.trials[each]["payment_p95"], -each), default=0)

    def fill_curve(self, answer: int) -> None:
        stride, rungs = self.ladder.stride, range(len(self.ladder.values))
        wanted = (answer + strides * stride for strides in _CURVE)
        self._run(
            each for each in wanted if each in rungs and all(2 * abs(each - done) > stride for done in self.trials)
        )

    def trial(self, rung: int) -> Row:
        if rung not in self.trials:
            self._run([rung])
        return self.trials[rung]

    def _run(self, wanted: Iterable[int]) -> None:
        if not (rungs := list(wanted)):
            return
        work = self.work / f"trials-{'-'.join(map(str, rungs))}"
        points = [replace(self.at(rung).point(), index=index) for index, rung in enumerate(rungs)]
        run_points(points.__getitem__, len(points), self, work, self.workers, self.cluster)
        for index, rung in enumerate(rungs):
            found = json.loads((finished_folder(work, index) / _TRIAL_FILE).read_bytes())
            self.trials[rung] = {"value": self.ladder.values[rung], **found}

    def describer(self, point: Point, policy: str) -> None:
        return None

    def record(self, point: Point, contest: Contest, batches: list[list[Path]], folder: Path) -> None:
        (policy,), count = contest.policies, point.run.replications
        outcome, _ = join_batches(point.market, policy, batches[0], count)
        row = judged(point.market, outcome, policy.exact, bool(contest.obstacle))
        row |= {key: row.get(f"exact_{key}", row[key]) for key in ("payment", "robustness")}
        overrun = share_interval(int(np.sum(outcome.payment > self.budget)), count)
        row |= dict(zip(("overrun", "overrun_low", "overrun_high"), overrun, strict=True))
        row["fits"] = int(row["verdict"] == "met" and row["payment_p95"] <= self.budget)
        write_atomically(folder / _TRIAL_FILE, json.dumps({key: row[key] for key in _COLUMNS}).encode())
