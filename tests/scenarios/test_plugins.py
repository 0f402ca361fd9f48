"""However a user writes the class, it gets its market, seed and options, and is planned once."""

from pathlib import Path

import pytest

from analysis import run_scenario
from scenarios import load_scenario
from simulator import InputError, RunError, simulate

pytestmark = pytest.mark.usefixtures("crowdbid")
HEAD = """\
from dataclasses import dataclass
import numpy as np
from policies import BUILT_IN, Policy
from simulator import Participant
"""
BODY = """
    def plan(self):
        self.seen = [*getattr(self, "seen", []), (self.market.slots, self.seed, self.step)]
    def bids(self, view):
        return self.step
"""


def point(source, overrides=None, policy="mine.py:Mine"):
    Path("mine.py").write_text(HEAD + source)
    return load_scenario("small.toml", overrides, policies=[policy], seed=7).point()


@pytest.mark.parametrize(
    "start",
    [
        "class Mine(Policy):\n    step = 0.1",
        "class Mine(Policy):\n    step: float",
        "@dataclass\nclass Mine(Policy):\n    step: float = 0.1",
        "@dataclass\nclass Mine(Policy):\n    market: object\n    step: float = 0.1",
        "class Mine(Policy):\n    step = 0.1\n    def __init__(self, market): super().__init__(market)",
        "class Mine(Policy):\n    step = 0.1\n    def __init__(self, *a, **k): super().__init__(*a, **k)",
        "class Mine(Policy):\n    def __init__(self, market, step=0.1): self.step = step",
        "class Mine(Policy):\n    def __init__(self, step=0.1): self.step = step",
        "class Mine(Policy):\n    step = 0.1\n    def __init__(self): pass",
    ],
)
def test_each_way_to_write_a_policy(start):
    assert point(start + BODY, {"policy.Mine.step": 0.5}).policy("Mine").seen == [(6, 7, 0.5)]


def test_a_subclass_of_a_built_in_policy_has_its_sheet_and_its_checks():
    source = "class Mine(BUILT_IN['soft']):\n    def plan(self): pass"
    bids = point(source).policy("Mine").planned_sheet.bids
    assert (bids == point(source, policy="soft").policy("soft").planned_sheet.bids).all()
    with pytest.raises(InputError, match="sigma_low is -5"):
        point(source, {"policy.Mine.sigma_low": -5})


@pytest.mark.parametrize("answer", ["None", "0.4"])
def test_a_participant_must_answer_yes_or_no(answer):
    source = f"class Vague(Participant):\n    def accepts(self, bid): return {answer}"
    loaded = point(source, {"crowd.participant": "mine.py:Vague"}, "max-bid")
    with pytest.raises(RunError, match=f"returned {answer}"):
        simulate(loaded.market, loaded.policy("max-bid"), 1)


OPTIONS = """
class Mine(Policy):
    eager, count, share, label, free = False, 1, 0.5, "a", None
    steps, weights = (0.5,), np.ones(2)
    def __init__(self, bold=True): pass
    def bids(self, view): return 0.9 if self.eager else 0.3
"""


@pytest.mark.parametrize(
    ("assignment", "wanted"),
    [
        ("eager=False", "true or false"),
        ("eager=0", "true or false"),
        ("bold=no", "true or false"),
        ("count=true", "a number"),
        ("share=0,5", "a number"),
        ("label=1", "text"),
        ("steps=0.5", "a list"),
        ('steps=["0.5"]', "a list in which each entry is a number"),
    ],
)
def test_an_option_must_have_the_type_of_its_default(crowdbid, assignment, wanted):
    Path("mine.py").write_text(HEAD + OPTIONS)
    finished = crowdbid("small.toml", "--policy", "mine.py:Mine", "--set", f"policy.Mine.{assignment}")
    assert (finished.status, f"It must be {wanted}" in finished.err) == (2, True)


def test_numbers_are_one_type_none_takes_anything_and_an_array_stays_one():
    policy = point(OPTIONS, {"policy.Mine": {"count": 1.5, "share": 1, "free": ["x"], "weights": [2, 3]}}).policy(
        "Mine"
    )
    assert (policy.count, policy.share, policy.free, (policy.weights * 2).tolist()) == (1.5, 1, ["x"], [4, 6])


def test_swept_booleans_come_back_as_booleans():
    Path("mine.py").write_text(HEAD + OPTIONS)
    scenario = load_scenario("small.toml", {"sweep.policy.Mine.eager": [False, True]}, policies=["mine.py:Mine"])
    cells = run_scenario(scenario, "out", report=False).cells
    assert cells["policy.Mine.eager"].dtype == bool
    assert cells["bid"].tolist() == pytest.approx([0.9 if eager else 0.3 for eager in cells["policy.Mine.eager"]])


READER = """
from scenarios import data_file
LEVEL = data_file("../level.txt")
class Mine(Policy):
    def plan(self): self.level = float(LEVEL.read_text())
    def bids(self, view): return self.level
"""


def test_a_declared_data_file_joins_the_fingerprint_and_the_stored_scenario(crowdbid):
    Path("code").mkdir()
    Path("code/mine.py").write_text(HEAD + READER)
    assert "level.txt: there is no such file" in crowdbid("small.toml", "--policy", "code/mine.py:Mine").err
    Path("level.txt").write_text("0.25")
    first = load_scenario("small.toml", policies=["code/mine.py:Mine"])
    run_scenario(first, "out", report=False)
    Path("level.txt").write_text("0.5")
    second, stored = (
        load_scenario("small.toml", policies=["code/mine.py:Mine"]),
        load_scenario("out/scenario/scenario.toml"),
    )
    assert second.fingerprint != first.fingerprint == stored.fingerprint
    assert [each.point().policy("Mine").level for each in (second, stored)] == [0.5, 0.25]
    assert crowdbid("replay", "out", "--policy", "Mine", "--replication", 3).status == 0
    with pytest.raises(InputError, match="has changed since the scenario was loaded"):
        first.point()
