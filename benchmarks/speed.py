"""Speed and memory, as ratios within one run. Run `python benchmarks/speed.py [SECTION]...` on an idle machine."""

import gc
import logging
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

import mesa
import numpy as np
from plain_mesa import GroupedMarket, PlainMarket
from timing import HERE, PROGRAM, Work, show, side_by_side

from analysis import Results, run_scenario
from policies import BUILT_IN, exact_figures
from policies.solvers.menus import menu_for
from scenarios import Scenario, load_scenario
from simulator import Market, simulate

REFERENCE = HERE.parent / "tests" / "reference"
CATCH_UP = f"{HERE / 'catch_up.py'}:CatchUp"
PLAIN_REPLICATIONS = 200
COMMAND = [*PROGRAM, REFERENCE / "deep-soft.toml"]


def scenario(name: str, policy: str, count: int, engine: str = "fast", **keys: Any) -> Scenario:
    overrides = {key.replace("__", "."): value for key, value in keys.items()}
    return load_scenario(REFERENCE / f"{name}.toml", overrides, policies=[policy], replications=count, engine=engine)


def whole_run(loaded: Scenario) -> None:
    """Planning, simulating, storing the batches and writing every table."""
    with tempfile.TemporaryDirectory() as folder:
        run_scenario(loaded, folder, report=False)


def command(*words: object, cache: str | None = None) -> None:
    """In a new process. `cache` is the folder for its compiled kernels."""
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | ({"NUMBA_CACHE_DIR": cache} if cache else {})
        subprocess.run([*map(str, words), "--out", folder], check=True, capture_output=True, env=environment)


def plain_mesa(name: str, count: int = PLAIN_REPLICATIONS, **keys: Any) -> Work:
    """At the bids of `optimal`."""
    point = scenario(name, "optimal", 0, **keys).point()
    bids = point.policy("optimal").planned_sheet.bids
    market, model = point.market, PlainMarket
    chances = market.curve.accept(bids)
    if groups := market.crowd.groups:
        by_group = [market.curve.accept(np.minimum(bids / group.price, market.max_bid)) for group in groups]
        model, chances = GroupedMarket, np.stack(by_group, axis=1)
    lists = bids.tolist(), chances.tolist()

    def play() -> None:
        for seed in range(count):
            model(market, *lists, seed).run_model()
            getattr(mesa.Agent, "_ids", {}).clear()  # or Mesa 3.3 keeps every model, which would slow the baseline

    return play


def engines() -> None:
    rows = {
        "deep-soft": [
            ("A fixed schedule on fast", "optimal", 500_000, "fast", "200"),
            ("A policy that reads view, on fast", CATCH_UP, 300_000, "fast", "100"),
            ("adaptive on fast", "adaptive", 300_000, "fast", "100"),
            ("Our mesa engine", "optimal", 400, "mesa", "0.33"),
        ],
        "restless-soft": [("A crowd with memory on fast", "optimal", 30_000, "fast", "100")],
    }
    for name, work in rows.items():
        jobs = [scenario(name, policy, count, engine) for _, policy, count, engine, _ in work]
        baseline, *times = side_by_side([plain_mesa(name), *(partial(whole_run, job) for job in jobs)])
        market = jobs[0].point().market
        decision = baseline / PLAIN_REPLICATIONS / market.slots / market.crowd.participants
        print(f"Plain Mesa on {name}: {decision * 1e9:.0f} ns a decision")
        for (label, _, count, _, target), time_taken in zip(work, times, strict=True):
            show(label, baseline / PLAIN_REPLICATIONS / (time_taken / count), "× plain Mesa", f"at least {target}")


def groups() -> None:
    two = {"students": {"share": 0.3, "price": 0.5, "presence": 0.6}, "others": {"price": 1.0}}
    keys = {"crowd": {"size": [17, 32, 57, 92, 137, 192], "presence": 0.8, "groups": two}}
    job, plain = scenario("deep-soft", "optimal", 50_000, **keys), 50
    baseline, time_taken = side_by_side([plain_mesa("deep-soft", plain, **keys), partial(whole_run, job)], rounds=3)
    print("Two groups, on deep-soft with the 527 people of restless-soft")
    show("A fixed schedule on fast", baseline / plain / (time_taken / 50_000), "× plain Mesa", "at least 100")


def learning() -> None:
    keys = {
        "crowd": {"size": [20, 80, 180, 320, 500, 720], "presence": 0.2},
        "uncertainty": {"swing": 0.25, "persistence": 0.9, "noise": 0.1, "price": 0.35},
    }
    point, plain, count = scenario("deep-soft", "steady", 0, "auto", **keys).point(), 20, 10_000
    plan, baseline = partial(point.policy, "steady"), plain_mesa("deep-soft", plain, **keys)
    plays = [partial(simulate, point.market, plan(), count, engine=engine) for engine in ("fast", "counts")]
    mesa_time, *times = side_by_side([baseline, *plays], rounds=3)
    print("steady under uncertainty, on deep-soft with ten times the people")
    for engine, time_taken in zip(("fast", "counts"), times, strict=True):
        show(f"Simulating on {engine}", mesa_time / plain / (time_taken / count), "× plain Mesa", "at least 30")
    show("Planning", side_by_side([plan], rounds=1)[0], "s", "")


def _city(people: int, policy: str, count: int, reachable: float) -> Scenario:
    """168 slots × 100 locations. `reachable` is the mean number in a cell."""
    size = people // 100
    keys = {
        "campaign": {"slots": 168, "locations": 100, "required": {"random": [reachable // 50, reachable // 5]}},
        "guarantee": {"kind": "soft", "alpha": 0.9, "beta": 0.95},
        "response": {"curve": "power", "max_bid": 3, "exponent": 2},
        "crowd": {"size": size, "presence": reachable / size},
    }
    return load_scenario(keys, policies=[policy], replications=count, engine="counts")


def _playing(loaded: Scenario) -> Work:
    point = loaded.point()
    return partial(simulate, point.market, point.policy(point.lineup[0].name), point.run.replications, engine="counts")


def city() -> None:
    print("168 slots × 100 locations on counts")
    rows = (
        ("A million people, a fixed schedule", "optimal", 20_000, 20),
        ("The same, reading view", CATCH_UP, 2000, 1),
    )
    for label, policy, count, target in rows:
        loaded, chances = _city(10**6, policy, count, 1000), []
        point = loaded.point()
        crowd, player = point.market.crowd, point.policy(point.lineup[0].name)
        simulate(point.market, player, 1, engine="counts", observer=partial(_keep_chances, chances))
        binomial = partial(np.random.default_rng(1).binomial, crowd.size, crowd.presence * chances, (200, 168, 100))
        theirs, ours = side_by_side([binomial, _playing(loaded)], rounds=3)
        show(label, theirs / 200 / (ours / count), "× NumPy's binomial", f"at least {target}")
    for label, policy, count in (("a fixed schedule", "optimal", 20_000), ("reading view", CATCH_UP, 1000)):
        few, many = side_by_side([_playing(_city(people, policy, count, 50)) for people in (10**4, 10**7)], rounds=3)
        show(f"10 million against 10,000, {label}", many / few, "× the time", "at most 1.5")


def _keep_chances(kept: list[Any], _slot: int, chances: Any, _accepted: Any) -> None:
    kept.append(chances[:, 0])


_HOLDS_AN_ARRAY = """
import numpy as np
from policies import Policy

TABLE = np.ones({at_the_top})

class Mine(Policy):
    def plan(self):
        self.table = np.ones({on_self})

    def bids(self, view):
        self.last = 0.3 * TABLE[0] * self.table[0] * self.market.max_bid[view.slot]
        return self.last
"""


def plugins() -> None:
    print("A whole run of 200 replications of deep-soft on mesa, with a policy that holds 48 MB")
    with tempfile.TemporaryDirectory() as folder:
        runs = []
        for number, (at_the_top, on_self) in enumerate([(1, 1), (6_000_000, 1), (1, 6_000_000)]):
            file = Path(folder, f"mine{number}.py")
            file.write_text(_HOLDS_AN_ARRAY.format(at_the_top=at_the_top, on_self=on_self))
            runs.append(partial(whole_run, scenario("deep-soft", f"{file}:Mine", 200, "mesa")))
        without, top, own = side_by_side(runs, rounds=3)
    show("At the top of its file", top / without, "× the time", "at most 2")
    show("On self", own / without, "× the time", "at most 2")


def environment() -> None:
    import gymnasium

    def stepping(name: str, **options: Any) -> Work:
        envs = gymnasium.make_vec(name, 1024, "vector_entry_point", **options)
        envs.reset(seed=1)
        envs.action_space.seed(1)
        actions = [envs.action_space.sample() for _ in range(71)]
        return lambda: [envs.step(action)[1].sum() for action in actions * 30]

    ours = stepping("analysis.environment:Crowdbid-v0", scenario=REFERENCE / "deep-soft.toml")
    cartpole, time_taken = side_by_side([stepping("CartPole-v1"), ours])
    print(
        f"1,024 copies at random actions. CartPole takes {1024 * 71 * 30 / cartpole / 1e6:.1f} million steps a second"
    )
    show("The vector environment on deep-soft", cartpole / time_taken, "× CartPole", "at least 0.2")


def startup() -> None:
    print("The command with its default policies and the report, on one worker")
    starter = partial(command, *PROGRAM, HERE.parent / "scenario.toml", "--workers=1")
    with tempfile.TemporaryDirectory() as caches:
        turns = [side_by_side([partial(starter, cache=f"{caches}/{turn}")] * 2, rounds=1) for turn in range(3)]
    first, later = np.min(turns, axis=0)
    show("A later run of the starter", later, "s", "")
    show("Its first run", first / later, "× a later one", "at most 3")
    point = load_scenario(REFERENCE / "deep-soft.toml").point()
    baseline, time_taken = side_by_side([plain_mesa("deep-soft"), partial(command, *COMMAND, "--workers=1")], rounds=3)
    plain = baseline / PLAIN_REPLICATIONS * point.run.replications * len(point.lineup)
    show("The whole default run of deep-soft", plain / time_taken, "× plain Mesa", "")


def workers() -> None:
    print("The command on deep-soft with optimal: four sweep points of 3,000,000 replications")
    flags = ["--policy=optimal", "--replications=3000000", "--set=sweep.guarantee.beta=[0.93, 0.95, 0.97, 0.99]"]
    one, two = side_by_side([partial(command, *COMMAND, *flags, "--no-report", f"--workers={n}") for n in (1, 2)], 2)
    show("Two workers", one / two, "× one worker", "at least 1.7")


def _large_market(guarantee: dict[str, Any], **crowd: Any) -> Market:
    rank = np.arange(100) % 6 + 1
    keys = {
        "campaign": {"slots": 168, "locations": 100, "required": {"random": [1, rank**2]}},
        "guarantee": guarantee,
        "response.max_bid": rank,
        "crowd": {"size": 2 * rank**2, **crowd},
    }
    return load_scenario(REFERENCE / "deep-soft.toml", keys).point().market


def _plan(policy: str, market: Market) -> None:
    menu_for.cache_clear()
    BUILT_IN[policy](market)


def planning() -> None:
    import cvxpy

    hard, soft = {"kind": "hard", "epsilon": 0.04}, {"alpha": {"random": [0.75, 1]}}
    market = _large_market(hard, herding=1)
    weights, optimum = (market.required * market.max_bid).ravel(), []

    def solve() -> None:
        chances = cvxpy.Variable(weights.size)
        limits = [chances >= 0, chances <= 1, cvxpy.sum(1 - chances) <= 0.04]
        optimum.append(cvxpy.Problem(cvxpy.Minimize(weights @ cvxpy.power(chances, 4)), limits).solve(cvxpy.CLARABEL))

    rows = {"Planning hard": partial(BUILT_IN["hard"], market)}  # it has no menu, and must not pay for freeing one
    for label, crowd in (("", {}), (", all cells unlike", {"presence": {"random": [0.7, 1]}, "herding": 0.2})):
        for policy, guarantee in (("optimal", hard), ("optimal", soft), ("adaptive", soft)):
            large = _large_market(guarantee, **crowd)
            rows[f"Planning {policy} ({large.guarantee.kind}{label})"] = partial(_plan, policy, large)
    yardstick, paper, *others = side_by_side([solve, *rows.values()], rounds=3)
    difference = abs(optimum[0] / exact_figures(market, BUILT_IN["hard"](market)).payment - 1)
    print(f"CVXPY with Clarabel on PA2, 168 × 100: {yardstick:.2f} s; its optimum and ours differ by {difference:.0e}")
    show("Planning hard", yardstick / paper, "× as fast", "at least 300")
    for label, time_taken in zip(list(rows)[1:], others, strict=True):
        show(label, time_taken / yardstick, "× CVXPY's time", "at most 10")


def scaling() -> None:
    print("Ten times as much of deep-soft")
    sizes, even = np.array([2, 8, 18, 32, 50, 72]), {"campaign__required": {"random": [1, [1, 4, 9, 16, 25, 36]]}}
    base = scenario("deep-soft", "uniform", 100_000, **even)
    larger = {
        "Replications": scenario("deep-soft", "uniform", 1_000_000, **even),
        "Participants": scenario("deep-soft", "uniform", 100_000, crowd__size=10 * sizes, **even),
        "Slots": scenario("deep-soft", "uniform", 100_000, campaign__slots=700, **even),
    }
    first, *times = side_by_side([partial(whole_run, job) for job in (base, *larger.values())], rounds=3)
    for label, time_taken in zip(larger, times, strict=True):
        show(label, time_taken / first, "× the time", "at most about 10")


def _peak_megabytes(*words: object) -> float:
    # A new process starts from the peak of the one that forked it, so a small one stands between.
    meter = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    peak = int(subprocess.check_output([sys.executable, "-c", meter, *map(str, words)]))
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def memory() -> None:
    print("The command on deep-soft, with its default policies and the report")
    for count in (100_000, 1_000_000):
        with tempfile.TemporaryDirectory() as folder:
            megabytes = _peak_megabytes(*COMMAND, f"--replications={count}", "--out", folder)
        show(f"Largest process, {count:,} replications", megabytes, "MB", "under 500")


def year() -> None:
    print("The default run of 8,760 slots × 10 locations, each cell with a presence of its own, on one worker")
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        megabytes = _peak_megabytes(*PROGRAM, HERE / "year.toml", "--workers=1", "--out", folder)
        show("Time", time.perf_counter() - start, "s", "a few minutes")
        show("Memory", megabytes, "MB", "under 2,000")
        show("Tables", sum(path.stat().st_size for path in Path(folder).glob("*.csv")) / 1e6, "MB", "under 300")
        steady = Results(folder).summary.set_index("policy").loc["steady"]
    gap = steady["exact_payment"] * steady["target"] / steady["payment_floor"] - 1
    show(f"steady ({steady['verdict']}), above the floor / β", 100 * gap, "%", "at most 1.5")


def main() -> None:
    parts = (engines, groups, learning, city, plugins, environment, startup, planning, scaling, workers, memory, year)
    sections = {section.__name__: section for section in parts}
    logging.getLogger("crowdbid.progress").disabled = True
    gc.freeze()  # so that neither side pays for searching the libraries for garbage
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    for name in sys.argv[1:] or sections:
        if cores:
            os.sched_setaffinity(0, cores if name in ("workers", "memory") else {min(cores)})
        sections[name]()


if __name__ == "__main__":
    main()
