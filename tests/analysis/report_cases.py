"""Small runs for the report's tests, and what a reader sees of a page."""

import html
import re

import tomli_w

from analysis.studies.compare import run_scenario
from scenarios.scenario import load_scenario

HARD = {"kind": "hard", "epsilon": 0.1}
ODD_NAMES = ["<b>x</b>", "=1+1", "$a^$", "[/red]", "../x", "_x", "東京", "a\x07b\uffff", "NA", "007", "W" * 90]
_LONG_CLASS = "Long" * 20
OWN_POLICIES = [f"own.py:{name}" for name in ("_Low", "東京", _LONG_CLASS)]
_OWN = "from policies import Policy\n" + "".join(
    f"class {name}(Policy):\n    def bids(self, view):\n        return {bid}\n"
    for name, bid in (("_Low", 0.1), ("東京", 2.5), (_LONG_CLASS, 2.0))
)


def small_run(folder, guarantee=None, sweep=None, name="Small", **sections):
    """Results without a report. Each of `sections` is merged into the section of that name."""
    scenario = {
        "campaign": {"slots": 8, "locations": ["North", "South"], "required": {"random": [1, 4]}},
        "response": {"curve": "power", "max_bid": 3, "exponent": 2},
        "crowd": {"size": 8},
        "run": {"replications": 200, "seed": 1, "engine": "fast", "policies": ["soft", "max-bid", "steady"]},
    }
    scenario = {key: scenario.get(key, {}) | sections.get(key, {}) for key in scenario | sections}
    scenario |= {"name": name, "guarantee": guarantee or {"kind": "soft", "alpha": 0.75, "beta": 0.9}}
    folder.mkdir(exist_ok=True)
    (folder / "own.py").write_text(_OWN, encoding="utf-8")
    (folder / "small.toml").write_bytes(tomli_w.dumps(scenario | ({"sweep": sweep} if sweep else {})).encode())
    return run_scenario(load_scenario(folder / "small.toml"), folder / "results", report=False)


def dated_run(folder, **sections):
    """Two evenings of four hours, paid in steps of five cents."""
    rows = (f"{slot + 1},2025-06-0{2 + slot // 4},{20 + slot % 4}:00,{21 + slot % 4}:00\n" for slot in range(8))
    (folder / "slots.csv").write_text("slot,date,start,end\n" + "".join(rows))
    campaign = {"calendar": "slots.csv"} | sections.pop("campaign", {})
    return small_run(folder, campaign=campaign, terms={"currency": "EUR", "step": 0.05}, **sections)


def page_text(folder):
    body = (folder / "report.html").read_text(encoding="utf-8").partition("<body>")[2]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", body)).split())


def texts(listing):
    return [[entry.text for entry in row] for row in [listing.headers, *listing.rows]]
