"""Bad input: exit 2, one message that names the cause, and nothing written."""

from pathlib import Path

import pytest

from tests.small_scenario import SMALL, SURGE

TABLE = 'curve = "table"\nbids = [0, 1, 2]\naccept = [0.1, 0.6, 0.5]'
POWER = 'curve = "power"\nmax_bid = [1, 2]\nexponent = 2'
EDITS = [
    ("presence =", "presense =", ["crowd.presense = 0.9", "Did you mean presence?"]),
    ("[crowd]", "[crowds]", ["crowds", "Did you mean crowd?"]),
    ("beta = 0.9", "beta = 0.9\nherding = 1", ["Did you mean crowd.herding?"]),
    ("beta = 0.9", "beta = 95", ["guarantee.beta is 95", "at most 1", "write 0.95"]),
    ("beta = 0.9", 'beta = "0.9"', ['guarantee.beta is "0.9"', "a number"]),
    ("beta = 0.9", "beta = true", ["guarantee.beta is true"]),
    ("beta = 0.9", "", ["guarantee.beta is missing"]),
    ("beta = 0.9", "epsilon = 0.1", ["guarantee.epsilon = 0.1 does not apply", "alpha, beta"]),
    ('"soft"', '"firm"', ['guarantee.kind is "firm"', '"hard" or "soft"']),
    ("presence = 0.9", "presence = nan", ["crowd.presence is nan", "from 0 to 1"]),
    ("presence = 0.9", "herding = nan", ["crowd.herding is nan", "from 0 to 1"]),
    ("presence = 0.9", "herding = 0.6\nhabit = 0.6", ["crowd.habit is 0.6", "at most 1"]),
    ("presence = 0.9", "moves = [[1, -1], [1, 1]]", ["crowd.moves is -1 in row 1 at South"]),
    ("max_bid = [1, 2]", "max_bid = [1, inf]", ["response.max_bid is inf at South", "above 0"]),
    ("[2, 3]", "[2, 3, 4]", ["campaign.required has 3 entries", "must have 2"]),
    ("[2, 3]", "[[2, 3], [2, 3]]", ["campaign.required has 2 rows", "must have 6"]),
    ("[2, 3]", "[2, 2.5]", ["2.5 at South", "whole number"]),
    ("[2, 3]", "{ random = [5, 1] }", ["campaign.required", "low end"]),
    ("[2, 3]", '"gone.csv"', ["campaign.required", "gone.csv", "no such file"]),
    ('"South"', '"North"', ['campaign.locations has "North" 2 times']),
    ("slots = 6", "slots = = 6", ["line 2", "not valid TOML"]),
    ("slots = 6", "slots = 1e12", ["campaign.slots", "100,000"]),
    ('6\nlocations = ["North", "South"]', "100000\nlocations = 10000", ["1,000,000,000 cells", "20,000,000"]),
    ('["North", "South"]', "1000000000", ["campaign.locations is 1000000000", "10,000"]),
    ("[8, 10]", "15000000", ["30,000,000 participants", "20,000,000"]),
    (POWER, TABLE, ["response.accept falls from 0.6 to 0.5"]),
    (POWER, TABLE.replace("1, 2]", "1, 1]"), ["response.bids", "above the one before"]),
    (POWER, 'curve = "saturating"\nmax_bid = 1\nscale = 1\nfloor = 0.9\nceiling = 0.5', ["floor is 0.9", "0.5"]),
    ("[campaign]", 'include = ["bad.toml"]\n[campaign]', ["include", "leads back"]),
    ("[campaign]", 'include = ["gone.toml"]\n[campaign]', ["include", "gone.toml"]),
    ("[run]", '[run]\npolicies = ["hard"]', ['"hard"', "needs a hard guarantee", "adaptive"]),
    ("[run]", '[run]\npolicies = ["optimum"]', ["Did you mean optimal?"]),
    ("[run]", '[run]\npolicies = ["soft", "soft"]', ["two policies called soft"]),
    ("[run]", '[run]\npolicies = ["gone.py:X"]', ["gone.py", "no such file"]),
    ("[run]", '[run]\npolicies = ["broken.py:X"]', ["broken.py, line 2", "ZeroDivisionError"]),
    ("[run]", '[run]\npolicies = ["unparsed.py:X"]', ["unparsed.py", "SyntaxError", "line 1"]),
    ("[run]", '[run]\npolicies = ["mine.py:Surg"]', ["Did you mean Surge?"]),
    ("[run]", '[run]\npolicies = ["mine.py:np"]', ["subclass of policies.Policy"]),
    ("[run]", '[run]\npolicies = ["mine.py"]', ["my_file.py:MyClass"]),
    ("[run]", "[policy.soft]\nsigma_lo = 0.1\n[run]", ["Did you mean sigma_low?"]),
    ("[run]", "[policy.sofft]\nsamples = 5\n[run]", ["Did you mean soft?"]),
    ("[run]", "[policy.soft]\nsigma_high = 0.001\n[run]", ["sigma_high is 0.001", "at least sigma_low"]),
    ("[run]", '[sweep]\n"guarantee.beta" = [0.9, 1.1]\n[run]', ["sweep.guarantee.beta is 1.1"]),
    ("[run]", '[sweep]\n"guarantee.bta" = [0.9]\n[run]', ["Did you mean beta?"]),
    ("[run]", '[sweep]\n"crowd.herding" = { from = 0, to = 1, step = 0.3 }\n[run]', ["land on `to`"]),
    ("[run]", '[sweep]\n"crowd.herding" = { from = 0, to = 1, step = 1e-12 }\n[run]', ["limit is 10,000"]),
    ("[run]", "[belief.crowd]\npresence = 2\n[run]", ["belief.crowd.presence is 2"]),
]
FLAGS = [
    (["--replications", "-1"], ["--replications", "is -1"]),
    (["--replications", "1000000000000"], ["100,000,000"]),
    (["--engine", "turbo"], ["--engine", '"turbo"', '"mesa"']),
    (["--policy", "hard"], ["--policy", "needs a hard guarantee"]),
    (["--set", "guarantee.beta=95"], ["--set", "guarantee.beta is 95"]),
    (["--set", "beta"], ["KEY=VALUE"]),
    (["--set", "campaign.required=short.csv"], ["short.csv", "6"]),
    (["--workers", "0"], ["--workers is 0"]),
    (["--out", "small.toml"], ["a file is in the way"]),
    (["--out", "."], ["holds other files", "--overwrite"]),
    (["--policy", "adaptive", "--set", "campaign.slots=100000"], ["states", "30,000,000"]),
]


def assert_refused(crowdbid, words, expected):
    Path("mine.py").write_text(SURGE)
    Path("broken.py").write_text("import math\n1 / 0\n")
    Path("unparsed.py").write_text("class (:\n")
    Path("short.csv").write_text("North,South\n1,2\n")
    before = set(Path().rglob("*"))
    finished = crowdbid(*words)
    assert (finished.status, finished.out, finished.err.count("\n")) == (2, "", 1)
    assert [part for part in expected if part not in finished.err] == [], finished.err
    assert set(Path().rglob("*")) == before


@pytest.mark.parametrize(("old", "new", "expected"), EDITS)
def test_a_bad_file(crowdbid, old, new, expected):
    Path("bad.toml").write_text(SMALL.replace(old, new, 1))
    assert_refused(crowdbid, ["bad.toml"], ["bad.toml", *expected])


@pytest.mark.parametrize(("flags", "expected"), FLAGS)
def test_a_bad_flag(crowdbid, flags, expected):
    assert_refused(crowdbid, ["small.toml", *flags], expected)


def test_a_missing_scenario(crowdbid):
    assert_refused(crowdbid, ["gone.toml"], ["gone.toml", "no such file"])


def test_a_fault_in_an_included_file_names_that_file(crowdbid):
    Path("part.toml").write_text("[crowd]\nherding = 7")
    Path("whole.toml").write_text('include = ["part.toml"]\n' + SMALL)
    assert_refused(crowdbid, ["whole.toml"], ["part.toml: crowd.herding is 7"])


def test_running_out_of_memory_is_an_error_without_a_traceback(crowdbid, monkeypatch):
    monkeypatch.setattr("scenarios.fitting.crowd_fit.read_crowd_table", lambda *_: bytearray(2**62))
    finished = crowdbid("fit-crowd", "small.toml", "--out", "out")
    assert (finished.status, finished.err) == (1, "Error: There is not enough memory for this input.\n")
