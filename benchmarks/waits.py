"""How long a planner waits, in CPU time against importing our libraries. Run `python benchmarks/waits.py [PART]...`."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from timing import HERE, PROGRAM, show

IMPORTS = (sys.executable, "-c", "import mesa, numba, pandas, seaborn, scipy.special, pydantic, typer")
FIT_RESPONSE = "fit-response offers.csv --bid bid --accepted accepted --confidence 0.95 --out fitted"
FIT_CROWD = "fit-crowd footfall.csv --from 2025-08-25 --to 2025-08-31 --history 8 --hours 8-18 --slot 2h --share 0.03"
RUN_FLAGS = ("--workers", "1", "--overwrite", "--out", "results")
# About what `fit-crowd` measures in the pilot example.
UNCERTAINTY = {"swing": 0.12, "persistence": 0.86, "noise": 0.1, "drift": 0.1, "slumps": 0.015, "slump_depth": 0.95}


class Usage(NamedTuple):
    seconds: float  # of CPU time
    megabytes: float


def measure(folder: Path, *words: object) -> Usage:
    """Run a command in `folder`, which also holds the plans that it keeps."""
    environment = os.environ | {"XDG_CACHE_HOME": str(folder / "cache")}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # the libraries have their bytecode, so our side must too
    with subprocess.Popen(list(map(str, words)), cwd=folder, env=environment, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"This failed: {words}")
    return Usage(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1000)  # Linux counts kilobytes


def against_imports(label: str, most: int, folder: Path, *words: object, rounds: int = 2) -> Usage:
    """The least time of each side, taken in turns. So the first round may compile kernels, or make a plan to keep."""
    imports, commands = [], []
    for _ in range(rounds):
        imports.append(measure(folder, *IMPORTS))
        commands.append(measure(folder, *PROGRAM, *words))
    show(label, min(commands).seconds / min(imports).seconds, "× the imports", f"at most {most}")
    return min(commands)


def pilot(folder: Path) -> None:
    for command in ("init pilot", FIT_RESPONSE, f"{FIT_CROWD} --out fitted"):
        measure(folder, *PROGRAM, *command.split())
    against_imports("The pilot's plan, with its report", 5, folder, "pilot.toml", *RUN_FLAGS)
    against_imports("Its afford", 10, folder, "afford", "pilot.toml", "--budget", 500, *RUN_FLAGS)
    against_imports("next with a kept plan", 1, folder, "next", "pilot.toml", "--log", "log.csv", rounds=3)


def online(folder: Path) -> None:
    measure(folder, *PROGRAM, "init", "no-data")
    against_imports("next with online", 1, folder, "next", "no-data.toml", "--log", "log.csv", rounds=3)


def year(folder: Path) -> None:
    words = [HERE / "year.toml", "--policy", "steady", *RUN_FLAGS]
    for key, value in UNCERTAINTY.items():
        words += ["--set", f"uncertainty.{key}={value}"]
    measure(folder, *PROGRAM, *words, "--set", "campaign.slots=10", "--no-report")  # to compile the kernels
    usage = against_imports("steady for a year under [uncertainty]", 100, folder, *words, rounds=1)
    show("Its memory", usage.megabytes, "MB", "at most 2,000")
    print(pd.read_csv(folder / "results" / "summary.csv").loc[0, ["payment", "robustness", "verdict", "note"]].tolist())


def main() -> None:
    parts = {part.__name__: part for part in (pilot, online, year)}
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Path(folder))


if __name__ == "__main__":
    main()
