"""A scenario: its file, includes and flags merged and checked, with every file that it names."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from policies.base import Policy
from policies.catalogue import BUILT_IN, plan_policy
from scenarios import schema
from scenarios.files import SCENARIO_FILE, InputFiles
from scenarios.lineup import Entrant, build_lineup, policy_names
from scenarios.markets import build_markets
from scenarios.sections import validated
from scenarios.settings import Settings, flatten, merge, read_settings, section, suggest
from scenarios.sweep import Sweep, at_point, table_value
from simulator.errors import InputError
from simulator.market import Market
from simulator.version import __version__

_POLICY_LISTS = (("run", "policies"), ("sweep", "run", "policies"))


@dataclass(frozen=True)
class Point:
    """One combination of the swept values. A scenario without a sweep has one."""

    index: int
    values: dict[str, str | float]
    market: Market
    belief: Market  # what the policies plan on; `market` itself without [belief]
    lineup: list[Entrant]
    run: schema.Run

    def entrant(self, name: str) -> Entrant:
        entrants = {entrant.name: entrant for entrant in self.lineup}
        if name not in entrants:
            raise InputError(
                f"The scenario runs no policy {name!r}. {suggest(name, entrants, 'policies that it runs')}"
            )
        return entrants[name]

    def policy(self, name: str) -> Policy:
        """One of the scenario's policies, planned and ready for an engine."""
        entrant = self.entrant(name)
        return plan_policy(entrant.kind, self.belief, self.run.seed, entrant.options)


@dataclass(frozen=True, eq=False)
class Scenario:
    path: Path
    settings: Settings
    sweep: Sweep
    files: InputFiles

    @property
    def name(self) -> str | None:
        return str(self.settings["name",].value) if ("name",) in self.settings else None

    def settings_at(self, index: int) -> Settings:
        return at_point(self.settings, self.sweep.at(index))

    def point(self, index: int = 0) -> Point:
        """Built anew at each call, so that a long sweep holds few markets at a time."""
        if not 0 <= index < self.sweep.size:
            raise IndexError(f"the scenario has {self.sweep.size} point(s), counted from 0")
        swept = self.sweep.at(index)
        settings, source = self.settings_at(index), str(self.path)
        given = section(settings, "run")
        run = validated(schema.Run, given, "run", source)
        market, belief = build_markets(settings, self.files, source)
        if run.engine == "fast" and market.crowd.participant:
            given["engine"].must_be('"mesa" or "auto", since crowd.participant names a class of your own')
        values = {".".join(key): table_value(setting.value) for key, setting in swept.items()}
        return Point(index, values, market, belief, build_lineup(settings, self.files, market, belief), run)

    def stored_files(self) -> dict[str, bytes]:
        """A copy that runs by itself: one scenario file with includes and flags worked in, and the files it names."""
        order = ["name", *schema.SECTION_KEYS, "belief", "policy", "sweep"]
        document: dict[str, Any] = {}
        for key in sorted(self.settings, key=lambda key: (order.index(key[0]), () if key[0] == "sweep" else key)):
            *sections, last = ("sweep", ".".join(key[1:])) if key[0] == "sweep" else key
            table = document
            for name in sections:
                table = table.setdefault(name, {})
            table[last] = self.settings[key].value
        named = {name: file.data for name, file in sorted(self.files.by_name.items())}
        return {SCENARIO_FILE: tomli_w.dumps(document).encode(), **named}

    @cached_property
    def fingerprint(self) -> str:
        digest = hashlib.sha256(__version__.encode())
        for name, data in self.stored_files().items():
            digest.update(f"\0{name}\0{len(data)}\0".encode() + data)
        return digest.hexdigest()[:12]


def load_scenario(
    path: str | PathLike[str],
    overrides: Mapping[str, Any] | None = None,
    *,
    policies: Sequence[str] | None = None,
    replications: int | None = None,
    seed: int | None = None,
    engine: str | None = None,
) -> Scenario:
    """Read a scenario and check every point of it, or raise `InputError`.

    `overrides` maps dotted keys, such as "guarantee.beta", to values. They and the keywords replace the file's keys
    and any sweep over those keys; their paths are relative to the current folder.
    """
    path = Path(path)
    in_file = read_settings(path)
    flags = flatten(_plain(overrides or {}), "--set", Path())
    if ("include",) in flags:
        flags["include",].refuse("cannot be set from outside. Write it in the scenario file.")
    keywords = {"policies": policies, "replications": replications, "seed": seed, "engine": engine}
    for key, value in keywords.items():
        if value is not None:
            flags |= flatten({f"run.{key}": _plain(value)}, "--policy" if key == "policies" else f"--{key}", Path())
    settings = {key: each for key, each in merge(in_file, flags).items() if key[0] != "sweep" or key[1:] not in flags}
    settings = _without_idle_options(settings, in_file)
    if ("name",) in settings and not isinstance(settings["name",].value, str):
        settings["name",].must_be("text in quotes")

    files = InputFiles(path.parent)
    settings = {key: files.adopt(setting) for key, setting in settings.items()}
    scenario = Scenario(path, settings, Sweep.of(settings), files)
    for index in range(scenario.sweep.size):
        scenario.point(index)
    return scenario


def _without_idle_options(settings: Settings, in_file: Settings) -> Settings:
    """Drop the options of plug-ins that a flag took off the list, and refuse those of a policy that nobody names."""
    running = {*BUILT_IN, *(name for key in _POLICY_LISTS for name in policy_names(settings.get(key)))}
    named = running | {name for key in _POLICY_LISTS for name in policy_names(in_file.get(key))}
    kept = {}
    for key, setting in settings.items():
        policy = key[-2] if key[0] == "policy" or key[:2] == ("sweep", "policy") else None
        if policy is not None and policy not in named:
            setting.refuse(f"is for the unknown policy {policy}. {suggest(policy, sorted(named), 'policies')}")
        if policy is None or policy in running:
            kept[key] = setting
    return kept


def _plain(value: Any) -> Any:
    """NumPy values, tuples and paths as TOML would give them."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(entry) for entry in value]
    if value is None:
        raise InputError("A scenario's key cannot be set to None. Leave it out to get its default.")
    return str(value) if isinstance(value, PathLike) else value
