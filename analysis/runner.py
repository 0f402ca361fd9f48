"""Run a scenario into a result folder."""

import json
import re
import shutil
import time
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from analysis.batches.pipeline import work_through
from analysis.batches.point_work import POINT_FILE, PointWork, finished_folder, planning_seconds, simulation_seconds
from analysis.batches.progress import showing_progress
from analysis.batches.workers import cluster_workers, local_workers, usable_cores
from analysis.folder import (
    MANIFEST,
    atomic_file,
    claim,
    is_unfinished,
    manifest_bytes,
    own_files,
    publish,
    write_atomically,
)
from analysis.manifest import describe_run
from analysis.results import Results
from analysis.tables.columns import COLUMNS
from analysis.tables.csv_text import csv_row
from scenarios.scenario import Scenario
from simulator.engines import engine_for, seconds_per_replication
from simulator.errors import InputError, PluginError, RunError

_SECONDS_THAT_REPAY_WORKERS = 6.0
_REPLAY_SECONDS = 1.0
_MOST_REPLAYS = 5
_MOST_WORKERS = 1024


@dataclass(frozen=True)
class _Forecast:
    planning: float
    simulation: float
    one_replay: float  # of every policy
    most_replays: int


def run_scenario(
    scenario: Scenario,
    out: str | PathLike[str] | None = None,
    *,
    workers: int | None = 1,
    cluster: str | None = None,
    overwrite: bool = False,
    report: bool = True,
) -> Results:
    """Run every point and policy, or go on with an unfinished run of the same scenario in `out`.

    `workers=None` takes all cores if the job repays starting them. With more than one worker, a script must call this
    under `if __name__ == "__main__":`.
    """
    if workers is not None and not 1 <= workers <= _MOST_WORKERS:
        raise InputError(f"--workers is {workers}. It must be a whole number from 1 to {_MOST_WORKERS:,}.")
    folder = default_folder(scenario) if out is None else Path(out)
    _refuse_to_displace_inputs(scenario, folder)
    try:
        with claim(folder, scenario.fingerprint, overwrite) as work:
            started = time.perf_counter()
            description = _work(scenario, work, workers, cluster)
            timings = {"workers": description, "simulation_seconds": round(time.perf_counter() - started, 3)}
            _assemble(scenario, work, folder, timings, report)
    except PluginError:
        raise
    except (OSError, MemoryError, RunError) as error:
        cause = str(error)
        if isinstance(error, OSError):
            cause = f"Writing to {folder} failed: {error.strerror or error}."
        elif isinstance(error, MemoryError):
            cause = "There is not enough memory for this run."
        kept = " Finished work is kept, and the same command goes on from there." if is_unfinished(folder) else ""
        raise RunError(cause + kept) from error
    return Results(folder)


def default_folder(scenario: Scenario) -> Path:
    stem = re.sub(r"[\x00-\x1f]", "_", scenario.path.stem)[:100]
    return Path("results") / f"{stem}-{scenario.fingerprint}"


def _refuse_to_displace_inputs(scenario: Scenario, folder: Path) -> None:
    """The same command must find its inputs again."""
    names = {*(f"{table}.csv" for table in COLUMNS), *(f"scenario/{name}" for name in scenario.stored_files())}
    targets = {(folder / name).resolve() for name in names - own_files(folder)}
    for path in (scenario.path, *(file.path for file in scenario.files.by_name.values())):
        if path.resolve() in targets:
            raise InputError(f"{path} is an input, and a result file of that name goes there. Choose another --out.")


def _work(scenario: Scenario, work: Path, workers: int | None, cluster: str | None) -> str:
    forecasts = [_forecast(scenario, index) for index in range(scenario.sweep.size)]
    replays = _share_replays(forecasts)
    left = [index for index in range(scenario.sweep.size) if not finished_folder(work, index).exists()]
    planning = sum(forecasts[index].planning for index in left)
    simulation = sum(forecasts[index].simulation for index in left)
    # A single plan is made here, where its search can show progress. So are light ones, which spares each worker
    # loading the solvers.
    plan_here = len(left) == 1 or planning < simulation / 50
    seconds = planning + simulation
    if workers is None:
        shared = simulation if plan_here else seconds
        workers = max(1, min(usable_cores(), round(shared / 2))) if shared > _SECONDS_THAT_REPAY_WORKERS else 1
    with cluster_workers(cluster) if cluster else local_workers(workers) as pool, showing_progress(seconds) as progress:
        points = (PointWork(scenario.point(index), work, replays[index], progress) for index in left)
        work_through(points, pool, plan_here)
    return pool.description


def _forecast(scenario: Scenario, index: int) -> _Forecast:
    point = scenario.point(index)
    checked = point.run.engine == "auto" and engine_for(point.market, "auto") == "fast"
    one_replay = len(point.lineup) * seconds_per_replication(point.market, "mesa")
    most_replays = min(_MOST_REPLAYS, point.run.replications) if checked else 0
    return _Forecast(planning_seconds(point), simulation_seconds(point), one_replay, most_replays)


def _share_replays(forecasts: list[_Forecast]) -> list[int]:
    """One more replay for each point in turn, while the time for them lasts."""
    replays, seconds = [0] * len(forecasts), _REPLAY_SECONDS
    for _ in range(_MOST_REPLAYS):
        for index, forecast in enumerate(forecasts):
            if replays[index] < forecast.most_replays and forecast.one_replay <= seconds:
                replays[index] += 1
                seconds -= forecast.one_replay
    return replays


def _assemble(scenario: Scenario, work: Path, folder: Path, timings: dict[str, object], report: bool) -> None:
    staged = work / "staged"
    shutil.rmtree(staged, ignore_errors=True)
    shares = [finished_folder(work, index) for index in range(scenario.sweep.size)]
    for name, columns in COLUMNS.items():
        with atomic_file(staged / f"{name}.csv") as table:
            table.write(csv_row([*scenario.sweep.keys, *columns]).encode())
            for share in shares:
                with (share / f"{name}.csv").open("rb") as rows:
                    shutil.copyfileobj(rows, table)
    for name, data in scenario.stored_files().items():
        write_atomically(staged / "scenario" / name, data)
    manifest = describe_run(scenario, [json.loads((share / POINT_FILE).read_bytes()) for share in shares], timings)
    write_atomically(staged / MANIFEST, manifest_bytes(manifest))
    if report:
        from analysis.report import draw_report  # the drawing libraries take seconds to import

        started = time.perf_counter()
        draw_report(Results(staged), staged)
        timings["report_seconds"] = round(time.perf_counter() - started, 3)
    publish(staged, folder, manifest)
