import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from analysis.folder import claim
from analysis.tables import sheet_rows
from tests.small_scenario import SURGE, tables

RUN = ("small.toml", "--no-report", "--out", "out")


def test_a_finished_run_is_run_again_and_other_results_need_overwrite(crowdbid):
    Path("mine.py").write_text(SURGE)
    mine = (*RUN, "--policy", "mine.py:Surge")
    assert crowdbid(*mine).status == 0
    first = tables("out")
    Path("out/summary.csv").write_text("spoilt")
    assert crowdbid(*mine).status == 0
    assert tables("out") == first
    refused = crowdbid(*RUN)
    assert (refused.status, tables("out")) == (2, first)
    assert "--overwrite" in refused.err

    crowdbid("replay", "out", "--policy", "Surge", "--replication", 1)
    notes = [Path("out/notes.txt"), Path("out/scenario/notes.txt")]
    for path in notes:
        path.write_text("mine")
    assert crowdbid(*RUN, "--overwrite").status == 0
    assert [path.read_text() for path in notes] == ["mine", "mine"]
    listed = {*json.loads(Path("out/manifest.json").read_text())["files"], "manifest.json"}
    present = {path.relative_to("out").as_posix() for path in Path("out").rglob("*")}
    assert present == listed | {"scenario", "notes.txt", "scenario/notes.txt"}


def test_a_manifest_cannot_have_files_outside_the_folder_removed(crowdbid):
    crowdbid(*RUN)
    manifest = json.loads(Path("out/manifest.json").read_text())
    Path("out/manifest.json").write_text(json.dumps(manifest | {"files": ["../small.toml"]}))
    assert crowdbid(*RUN).status == 0
    assert Path("small.toml").exists()


def test_a_folder_in_use_is_refused(crowdbid):
    with claim(Path("out"), "another", overwrite=False):
        refused = crowdbid(*RUN, "--overwrite")
    assert refused.status == 2
    assert "in use" in refused.err


def test_a_newer_format_is_refused(crowdbid):
    Path("out").mkdir()
    Path("out/manifest.json").write_text('{"format": 2}')
    for words in (["report", "out"], ["replay", "out", "--policy", "soft", "--replication", 1]):
        refused = crowdbid(*words)
        assert refused.status == 2
        assert "format 2, which is newer" in refused.err


@pytest.mark.parametrize("policy", ["adaptive", "optimal", "random", "Surge"])
@pytest.mark.parametrize("most_rows", [0, 1000])
def test_a_replay_matches_its_row_wherever_the_folder_is(crowdbid, monkeypatch, policy, most_rows):
    monkeypatch.setattr(sheet_rows, "_MOST_ROWS_WITH_CLOSED_STATES", most_rows)
    Path("mine.py").write_text(SURGE)
    spec = "mine.py:Surge" if policy == "Surge" else policy
    crowdbid(*RUN, "--policy", spec, "--set", "sweep.crowd.rest=[0, 1]")
    shutil.move("out", "moved")
    Path("mine.py").unlink()
    stored = pd.read_csv("moved/replications.csv").query("`crowd.rest` == 1").sort_values("successes").iloc[0]
    finished = crowdbid("replay", "moved", "--policy", policy, "--replication", stored["replication"], "--point", 2)
    assert finished.status == 0
    assert f"{12 - stored['successes']} cells failed" in finished.out
    decisions = pd.read_csv(next(Path("moved/replays").iterdir()))
    assert len(decisions) == 6 * 18
    assert decisions["paid"].sum() == pytest.approx(stored["payment"])
    assert not (decisions["resting"] & decisions["reachable"]).any()
    accepted = decisions.groupby(["location", "slot"])["accepted"].sum()
    listed = [line.split() for line in finished.out.splitlines() if line.startswith(("North", "South"))]
    short = [{"North": 2, "South": 3}[row[0]] - accepted[row[0], int(row[1])] for row in listed]
    assert [int(row[-1]) for row in listed] == short
    assert len(short) == 12 - stored["successes"]


def test_a_replay_that_differs_or_does_not_exist_is_an_error(crowdbid):
    crowdbid(*RUN)
    assert "from 1 to 50" in crowdbid("replay", "out", "--policy", "soft", "--replication", 51).err
    assert "Did you mean soft?" in crowdbid("replay", "out", "--policy", "sift", "--replication", 1).err
    scenario = Path("out/scenario/scenario.toml")
    scenario.write_text(scenario.read_text().replace("presence = 0.9", "presence = 0.1"))
    finished = crowdbid("replay", "out", "--policy", "soft", "--replication", 1)
    assert finished.status == 1
    assert "differs from the stored row" in finished.err
    assert not list(Path("out").glob("replays/*"))
