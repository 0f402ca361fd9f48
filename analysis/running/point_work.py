"""The work on one point of a scenario, from its plan through its batches to its share of the tables."""

import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Protocol

from analysis.running.batch import Describe, Job, batch_size, play_batch
from analysis.running.parcel import Parcel
from analysis.running.planning import Contender, Contest, SavedPlan, plan_point
from analysis.running.progress import RunProgress
from analysis.storage.folder import write_atomically
from policies.evaluation.floor import MOST_PLANNING_STATES, planning_states
from scenarios.scenario import Point
from simulator.engines import seconds_per_replication


class Recorder(Protocol):
    """Turns a point's batches into whatever a study keeps."""

    def describer(self, point: Point, policy: str) -> Describe: ...

    def record(self, point: Point, contest: Contest, batches: list[list[Path]], folder: Path) -> None: ...


@dataclass(frozen=True)
class Task:
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    store: Callable[[Any], None]


def finished_folder(work: Path, index: int) -> Path:
    """Holds a point's share of the tables. It appears whole or not at all."""
    return work / f"tables-{index}"


def planning_seconds(point: Point) -> float:
    """A rough figure, to weigh planning against simulation."""
    seconds = 0.02 + 1e-6 * min(planning_states(point.belief), MOST_PLANNING_STATES)
    costs = {"optimal": 0.03 * point.market.locations, "tuned": 10.0}
    return seconds + sum(costs.get(entrant.name, 0.0) for entrant in point.lineup)


def simulation_seconds(point: Point) -> float:
    return len(point.lineup) * point.run.replications * seconds_per_replication(point.market, point.run.engine)


class PointWork:
    def __init__(self, point: Point, work: Path, replays: int, progress: RunProgress, recorder: Recorder) -> None:
        self.point, self.replays, self.progress, self.recorder = point, replays, progress, recorder
        self.folder, self.finished = work / f"point-{point.index}", finished_folder(work, point.index)
        self.plan: Contest | None = None
        self.batch_size = batch_size(point.market, point.run.engine)
        self.firsts = range(0, point.run.replications, self.batch_size)
        self.missing = len(point.lineup) * len(self.firsts)
        self._plan_paths = {each.name: self.folder / f"plan-{each.name}.npz" for each in point.lineup if each.built_in}
        self.batches: Iterator[Task] = iter(())

    @property
    def complete(self) -> bool:
        return self.plan is not None and self.missing == 0

    def planning_task(self, here: bool) -> Task:
        paths = self._plan_paths.items()
        stored = {name: SavedPlan.read(path, self.point.market.slots) for name, path in paths if path.exists()}
        return Task(plan_point, (Parcel(self.point), stored, self.replays, self if here else None), self._store_plan)

    def searching(self, share: float) -> None:
        self.progress.searching(share)

    def planned(self, plan: Contender) -> None:
        path = self._plan_paths.get(plan.name)
        if path is not None and plan.planned.sheet is not None and not path.exists():
            write_atomically(path, plan.planned.to_bytes())

    def finish(self) -> None:
        assert self.plan is not None
        tables = self.folder / "tables"
        tables.mkdir(parents=True, exist_ok=True)
        batches = [
            [self._batch_path(number, first) for first in self.firsts] for number in range(len(self.plan.policies))
        ]
        self.recorder.record(self.point, self.plan, batches, tables)
        tables.rename(self.finished)
        shutil.rmtree(self.folder)

    def _store_plan(self, parcel: Parcel[Contest]) -> None:
        self.plan = parcel.open()
        for plan in self.plan.policies:
            self.planned(plan)
        if self.plan.warning:
            self.progress.warn(self.plan.warning)
        self.progress.advance(planning_seconds(self.point))
        self.batches = self._batch_tasks(self.plan)

    def _batch_tasks(self, plan: Contest) -> Iterator[Task]:
        point, run = self.point, self.point.run
        seconds = seconds_per_replication(point.market, run.engine)
        for number, policy in enumerate(plan.policies):
            job = Parcel(
                Job(point.market, policy.player, run.seed, run.engine, self.recorder.describer(point, policy.name))
            )
            for first in self.firsts:
                path, count = self._batch_path(number, first), min(self.batch_size, run.replications - first)
                if path.exists():
                    self.missing -= 1
                    self.progress.skip(count * seconds)
                else:
                    yield Task(play_batch, (job, first, count), partial(self._store_batch, path, count * seconds))

    def _store_batch(self, path: Path, seconds: float, batch: bytes) -> None:
        write_atomically(path, batch)
        self.missing -= 1
        self.progress.advance(seconds)

    def _batch_path(self, number: int, first: int) -> Path:
        return self.folder / f"batch-{number}-{first}-{self.batch_size}.npy"
