"""Results stay what they were, and say so when they cannot."""

import csv
import errno
import json
import os
import shutil
import sys
import tempfile
from pathlib import Path

import pandas as pd
import pytest

from analysis import Results, run_scenario
from analysis.storage import table_file
from analysis.storage.columns import COLUMNS
from analysis.storage.folder import claim
from scenarios import load_scenario
from simulator import InputError
from tests.release import released
from tests.small_scenario import ROOT

pytestmark = pytest.mark.usefixtures("crowdbid")
FORMAT_1 = ROOT / "tests" / "release" / "format-1"
FLAG = """\
from policies import Policy

class Flag(Policy):
    eager = False

    def bids(self, view):
        return (0.9 if self.eager else 0.3) * self.market.max_bid[view.slot]
"""


def run(keys=None, policies=("optimal", "adaptive"), out="out", **options):
    scenario = load_scenario("small.toml", keys, policies=policies, engine="fast")
    return run_scenario(scenario, out, report=False, overwrite=True, **options)


def assert_same_tables(one, other):
    for name in COLUMNS:
        pd.testing.assert_frame_equal(one.table(name), other.table(name))


def test_a_later_run_into_the_folder_changes_nothing(monkeypatch):
    first, apart = run(), run(out="apart")
    run({"guarantee.beta": 0.5})
    monkeypatch.chdir("apart")
    assert_same_tables(first, apart)


def test_a_table_too_large_to_hold_is_refused_once_it_is_replaced(monkeypatch):
    monkeypatch.setattr(table_file, "_MOST_BYTES_HELD", 0)
    first = run()
    assert len(first.table("replications")) == 100
    run({"guarantee.beta": 0.5})
    with pytest.raises(InputError, match="has been replaced"):
        first.table("replications")


def test_results_that_are_not_kept_leave_nothing_and_stay_usable(monkeypatch, tmp_path):
    monkeypatch.setattr(table_file, "_MOST_BYTES_HELD", 0)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    fleeting = run(out=None, keep=False)
    assert list(tmp_path.iterdir()) == [tmp_path / "small.toml"]
    assert_same_tables(fleeting, run())
    assert "adaptive" in fleeting._repr_html_()
    with pytest.raises(InputError, match="keep=False"):
        run(keep=False)


@pytest.mark.parametrize("source", ["now", "sweep", "memory"])
def test_any_table_that_was_cut_short_is_noticed(crowdbid, source):
    folder = run().folder if source == "now" else Path(shutil.copytree(FORMAT_1 / source, source))
    Results(folder).check()
    for path in folder.glob("*.csv"):
        whole = path.read_bytes()
        lines = whole.splitlines(keepends=True)
        for cut in (whole[:-2], b"".join(lines[:-1]), b"".join(lines[: len(lines) // 2]), lines[0], b""):
            path.write_bytes(cut)
            refused = crowdbid("report", folder)
            assert (refused.status, path.name in refused.err) == (2, True), (path.name, len(cut), refused.err)
        path.write_bytes(whole.replace(b"\n", b"\r\n"))  # as a checkout on Windows leaves it
    Results(folder).check()


def test_format_1_has_the_later_columns_and_tables_empty():
    results = Results(FORMAT_1 / "sweep")
    assert list(results.summary.columns[2:]) == [*released.COLUMNS["summary"], "abandoned", "exact_abandoned"]
    assert results.summary["abandoned"].isna().all()
    assert (len(results.thinner), len(results.earnings), results.calendar()) == (0, 0, None)


@pytest.mark.parametrize("stored_format", [1, 2])
def test_swept_booleans_are_booleans(stored_format):
    Path("flag.py").write_text(FLAG)
    run({"sweep.policy.Flag.eager": [True, False]}, ["flag.py:Flag"])
    if stored_format == 1:
        manifest = json.loads(Path("out/manifest.json").read_text()) | {"format": 1}
        for point, text in zip(manifest["points"], ("true", "false"), strict=True):
            point["values"]["policy.Flag.eager"] = text
        Path("out/manifest.json").write_text(json.dumps(manifest))
    results = Results("out")
    assert Path("out/summary.csv").read_text().splitlines()[1].startswith("true,Flag,")
    assert [point["values"]["policy.Flag.eager"] for point in results.points] == [True, False]
    assert results.summary[results.summary["policy.Flag.eager"]]["payment"].item() == results.summary["payment"].max()
    assert results.table("cells", point=1)["bid"].max() == pytest.approx(0.6)


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_a_name_stays_text_under_any_separator(crowdbid, separator):
    names = ["A;=1+1;", "B\t@SUM(1),+2;'=3"]
    assert run({"campaign.locations": names}).bids["location"].unique().tolist() == names
    assert crowdbid("replay", "out", "--policy", "adaptive", "--replication", 1, "--log", "out/log.csv").status == 0
    for path in Path("out").rglob("*.csv"):
        with path.open(newline="") as file:
            assert not [c for row in csv.reader(file, delimiter=separator) for c in row if c.startswith(tuple("=+@"))]


@pytest.mark.skipif(sys.platform == "win32", reason="needs flock")
@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_a_file_system_without_locks(crowdbid, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", refuse)
    with claim(Path("out"), "another", overwrite=False), pytest.raises(InputError, match="in use"):
        run()
    assert len(run().summary) == 2
    assert not Path("out/.unfinished").exists()


@pytest.mark.parametrize("workers", [0, 1.5, "2"])
def test_bad_arguments_of_a_run_are_named(crowdbid, workers):
    with pytest.raises(InputError, match=r"`workers` is .* whole number"):
        run_scenario(load_scenario("small.toml"), workers=workers, keep=False)
    with pytest.raises(InputError, match="load_scenario"):
        run_scenario("small.toml")
