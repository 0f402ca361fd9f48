"""However a user writes the class, it gets its market, seed and options, and is planned once."""

from pathlib import Path

import pytest

from scenarios import load_scenario
from simulator import InputError, RunError, simulate

pytestmark = pytest.mark.usefixtures("crowdbid")
HEAD = "from dataclasses import dataclass\nfrom policies import BUILT_IN, Policy\nfrom simulator import Participant\n"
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
