"""Result folders that release 0.1.0 wrote must open, redraw, replay and run.

They stand for the folders on users' disks, so `format-1/` is never written anew to make a test pass.
"""

import csv
import shutil
from pathlib import Path

import pandas as pd
import pytest

from analysis import Results
from tests.release.released import COLUMNS, DECISIONS
from tests.small_scenario import tables

STORED = Path(__file__).parent / "format-1"
POLICIES = {
    "sweep": ["optimal", "adaptive", "random"],
    "memory": ["Jitter", "tuned", "adaptive", "max-bid"],
    "participant": ["optimal", "random", "max-bid"],
}
SWEPT = {"sweep": ["guarantee.beta", "crowd.size"], "memory": [], "participant": []}


@pytest.fixture(params=POLICIES)
def folder(request, tmp_path):
    return Path(shutil.copytree(STORED / request.param, tmp_path / request.param))


def test_it_opens_whole(folder):
    results = Results(folder)
    assert results.swept == SWEPT[folder.name]
    assert list(results.summary["policy"].unique()) == POLICIES[folder.name]
    for name, columns in COLUMNS.items():
        with (folder / f"{name}.csv").open(encoding="utf-8", newline="") as file:
            rows = list(csv.DictReader(file))
        assert rows
        for column in [*results.swept, *columns]:
            read, written = getattr(results, name)[column], [row[column] for row in rows]
            if pd.api.types.is_numeric_dtype(read):
                expected = [float(cell or "nan") for cell in written]
                assert list(read) == pytest.approx(expected, rel=0, abs=0, nan_ok=True), (name, column)
            else:
                assert list(read) == [cell.removeprefix("'") for cell in written], (name, column)


def test_it_redraws(crowdbid, folder):
    finished = crowdbid("report", folder)
    assert finished.status == 0, finished.err
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert all(word in page for word in [Results(folder).manifest["name"], *POLICIES[folder.name]])
    png, svg = ({path.stem for path in folder.glob(f"figures/*.{kind}")} for kind in ("png", "svg"))
    assert png == svg != set()
    assert tables(folder) == tables(STORED / folder.name)


def test_it_replays(crowdbid, folder):
    results = Results(folder)
    for point in range(len(results.points)):
        where = ["--point", point + 1] if results.swept else []
        for policy in POLICIES[folder.name]:
            for stored in results.table("replications", point, policy).iloc[[0, 6, 11]].itertuples():
                out = f"{point}-{policy}-{stored.replication}.csv"
                finished = crowdbid(
                    "replay", folder, "--policy", policy, "--replication", stored.replication, *where, "--out", out
                )
                assert finished.status == 0, finished.err
                decisions = pd.read_csv(out)[DECISIONS]
                assert decisions["paid"].sum() == pytest.approx(stored.payment, rel=1e-9)
                assert len(decisions.query("hired == 1").groupby(["slot", "location"])) == stored.successes


def test_its_scenario_runs_again(crowdbid, folder):
    finished = crowdbid(folder / "scenario" / "scenario.toml", "--no-report", "--workers", 1, "--out", "again")
    assert finished.status == 0, finished.err
    columns = [*SWEPT[folder.name], *COLUMNS["replications"]]
    if folder.name == "participant":  # the draws of `self.uniform()` are promised to replays, and not to new runs
        columns = ["policy", "replication"]
    again, stored = (Results(each).replications[columns] for each in ("again", folder))
    # Another processor or release of NumPy or SciPy may change a plan's last digits.
    pd.testing.assert_frame_equal(again, stored, rtol=1e-6, atol=1e-9)
