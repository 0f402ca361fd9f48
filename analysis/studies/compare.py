"""Run a scenario into a result folder."""

import json
import re
import shutil
import time
from os import PathLike
from pathlib import Path

from analysis.running.point_work import finished_folder
from analysis.running.workload import run_points
from analysis.storage.columns import COLUMNS
from analysis.storage.csv_text import csv_row
from analysis.storage.folder import (
    MANIFEST,
    atomic_file,
    claim,
    is_unfinished,
    manifest_bytes,
    own_files,
    publish,
    write_atomically,
)
from analysis.storage.manifest import describe_run
from analysis.storage.results import Results
from analysis.studies.point_tables import POINT_FILE, PointTables
from scenarios.scenario import Scenario
from simulator.errors import InputError, PluginError, RunError

_MOST_WORKERS = 1024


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
            description = run_points(scenario, PointTables(), work, workers, cluster)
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
        from analysis.report.page import draw_report  # the drawing libraries take seconds to import

        started = time.perf_counter()
        draw_report(Results(staged), staged)
        timings["report_seconds"] = round(time.perf_counter() - started, 3)
    publish(staged, folder, manifest)
