"""Keep a user's code from carrying anything between replications, or between the points of a sweep.

Each plan, and each copy of a policy that plays, has its own copy of the state that the user's class shares. That copy
is swapped in while the class's code runs. A copied random generator would repeat itself, so drawing from one stops the
run.
"""

import copy
import ctypes
import gc
import random
import sys
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cache, partial
from types import FunctionType
from typing import Any, NoReturn, Self, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from simulator.arrays import Keys
from simulator.errors import PLUGIN_FAULTS, USERS_MODULES, PluginError
from simulator.shared_state import (
    OUR_PACKAGES,
    PLAIN,
    RANDOM_GENERATORS,
    Absent,
    Place,
    Snapshot,
    home_of,
    imported_names,
    imprint,
    is_plain,
    is_users,
)

Given = TypeVar("Given")
# Shared state is swapped for a whole process, which may have threads: a Dask worker's, or the dashboard's.
ONE_AT_A_TIME = threading.RLock()
_TWISTER_BYTES = 4 * 625
_CACHE = type(cache(int))
# The values under which each `functools` cache was filled.
_filled_under: WeakKeyDictionary[Any, dict[Place, Any]] = WeakKeyDictionary()
# For each class and holder of generators: the streams that it last drew from, and the replications that did so.
_streams_seen: WeakKeyDictionary[Any, dict[Any, tuple[set[Any], set[int]]]] = WeakKeyDictionary()


def isolate(code: Given) -> Given:
    """Mark a class or function as a user's own, which runs in a sandbox from now on."""
    if home_of(code).partition(".")[0] not in {*OUR_PACKAGES, *sys.stdlib_module_names}:
        USERS_MODULES.add(home_of(code))
        code.__isolated__ = True  # type: ignore[attr-defined]
    return code


def is_isolated(code: Any) -> bool:
    return hasattr(code, "__isolated__")


class Sandbox:
    """Within `with`, the shared state of `roots` is this sandbox's own. It may be entered again and again."""

    def __init__(self, roots: tuple[Any, ...], planned: Mapping[Place, Any], slots: int = 0) -> None:
        self.roots, self._slots = roots, slots
        with ONE_AT_A_TIME:
            self._snapshot = _snapshot(roots, planned)
            self.values, generators = self._snapshot.copies()
        self.copy_of = {id(self._snapshot.values[place]): value for place, value in self.values.items()}
        self._caches = [each for each in self._snapshot.kept if isinstance(each, _CACHE) and is_users(each)]
        self._outside: dict[Place, Any] = {}
        self._depth = self._steps = 0
        self._copied: list[tuple[Any, Any]] = []
        self.watch(generators)
        self._everybodys = _global_generators(self._snapshot)
        self._everybodys_before: list[Any] = []
        self._held: dict[int, Any] = {}
        self.replication: int | None = None
        # These may make generators of their own.
        self.player: Any = None
        self.agents: Sequence[Any] = ()

    def watch(self, copies: Iterable[Any]) -> None:
        self._copied += [(each, _state(each)) for each in copies if isinstance(each, RANDOM_GENERATORS)]

    def __enter__(self) -> Self:
        ONE_AT_A_TIME.acquire()
        self._depth += 1
        if self._depth == 1:
            self._outside = self._swap(self.values)
            for each in self._caches:
                self._take_over(each)
            self._steps += 1
            self._everybodys_before = [state() for state in self._everybodys]
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        try:
            self._depth -= 1
            if self._depth == 0:
                latest = self._swap(self._outside)
                self.values.clear()
                self.values.update(latest)
                if failure is None:
                    self._check_draws()
        finally:
            ONE_AT_A_TIME.release()

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def _swap(self, wanted: dict[Place, Any]) -> dict[Place, Any]:
        shelves = self._snapshot.shelves
        held = {(label, name): value for label, shelf in shelves.items() for name, value in shelf.read().items()}
        for place in wanted.keys() | held.keys():
            if (value := wanted.get(place, Absent)) is not held.get(place, Absent):
                shelves[place[0]].write(place[1], value)
        return held

    def _take_over(self, filled: Any) -> None:
        """A cache stays filled if what it holds cannot change, and was worked out from the same state."""
        before, _filled_under[filled] = _filled_under.get(filled), self.values
        if before is not self.values and not (
            before is not None and all(map(is_plain, _cached(filled))) and self._imprint(before) == self._imprint()
        ):
            filled.cache_clear()

    def _imprint(self, values: dict[Place, Any] | None = None) -> list[Any]:
        return [(place, imprint(value)) for place, value in sorted((values or self.values).items())]

    def _check_draws(self) -> None:
        if any(_state(generator) != state for generator, state in self._copied):
            self._refuse("a random generator of its own, which would give every replication the same numbers")
        for state, before in zip(self._everybodys, self._everybodys_before, strict=True):
            if state() != before:
                self._everybodys[state] -= 1
                # Or a class that seeds it before each draw would leave it just as it finds it from now on.
                random.random(), np.random.mtrand._rand.random()
            if self._everybodys[state] < 0:
                self._refuse("the global random generator, so that no replication could be repeated")
        # Agents are made in a step of their own. Any draw after the first step still shows after the last.
        if self.replication is not None and self._steps in (1, self._slots + bool(self.agents)):
            self._check_streams(self.replication)

    def _check_streams(self, replication: int) -> None:
        """A generator that is made during a replication is fine, unless each replication seeds it alike."""
        holders: dict[Any, Any] = dict(enumerate([self.player, *map(_cached, self._caches), *self.agents]))
        holders |= self.values | (vars(self.agents[0].model) if self.agents else {})
        seen = _streams_seen.setdefault(self.roots[-1], {})
        before, self._held = self._held, {}
        for name, holder in holders.items():
            now = {id(each): _state(each) for each in _generators_in([holder])}
            self._held |= now
            streams = {before.get(key, state)[0] for key, state in now.items() if before.get(key) != state}
            if streams and self._steps > 1:
                earlier, replications = seen.get(name, (None, set()))
                seen[name] = streams, (replications if earlier == streams else set()) | {replication}
                # Among many agents with seeds from a small range, one may well get the same seed three times running.
                if len(seen[name][1]) > 2 + bool(self.agents):
                    seen.clear()
                    self._refuse("a random generator of its own, which it seeds alike in every replication")

    def _refuse(self, source: str) -> NoReturn:
        raise PluginError(
            f"{_title(self.roots)} draws from {source}. Take random numbers from view.uniform() in a policy, and from "
            "self.uniform() in a participant."
        )


class _Planning(Sandbox):
    """A plan may draw as it likes. Each starts from the same generators."""

    def run(self, plan: Callable[[], Given]) -> Given:
        before, states = dict(self._imprint()), (np.random.mtrand._rand.get_state(), random.getstate())
        try:
            with self:
                policy = plan()
        finally:
            np.random.mtrand._rand.set_state(states[0])
            random.setstate(states[1])
        after, own = dict(self._imprint()), {id(each) for each in vars(policy).values() if not is_plain(each)}
        vars(policy)["_planned_state"] = {
            place: self.values.get(place, Absent)
            for place in sorted(before | after)
            if before.get(place) != after.get(place) or id(self.values[place]) in own
        }
        return policy

    def _check_draws(self) -> None:
        pass


def planned_apart(kind: type, plan: Callable[[], Given]) -> Given:
    """The policy that `plan` makes. Whatever that changes in the shared state goes with this policy alone."""
    return _Planning((kind,), {}).run(plan) if is_isolated(kind) else plan()


def fresh_copy(policy: Any, participant: type | None = None, slots: int | None = None) -> Any:
    """A copy of the planned policy that carries nothing over from other replications.

    Its sandbox also holds the state of `participant`, the class of the people that it will meet.
    """
    roots = tuple(filter(is_isolated, (type(policy), participant)))
    planned = getattr(policy, "_planned_state", {})
    sandbox = Sandbox(roots, planned, slots or policy.market.slots) if roots else None
    memo = sandbox.copy_of | {id(planned): planned} if sandbox else {}
    try:
        player = copy.deepcopy(policy, memo)
    except PLUGIN_FAULTS as error:
        raise PluginError(f"Policy {policy.name} cannot be copied for each batch: {error}") from error
    if sandbox:
        sandbox.watch(each for key, each in memo.items() if key != id(each))
        sandbox.player = player
        vars(player).update(_sandbox=sandbox, bids=partial(_bids_in_sandbox, player, player.bids))
    return player


def sandbox_of(player: Any, keys: Keys, agents: Sequence[Any] | None = None) -> AbstractContextManager[Any]:
    """Where a `fresh_copy` meets these agents, in the replication with these keys."""
    sandbox: Sandbox | None = getattr(player, "_sandbox", None)
    if sandbox is None:
        return nullcontext()
    sandbox.replication, sandbox.agents = int(keys[0]), sandbox.agents if agents is None else agents
    return sandbox


def _bids_in_sandbox(player: Any, bids: Callable[[Any], Any], view: Any) -> Any:
    with sandbox_of(player, view._keys) if hasattr(type(view), "_keys") else player._sandbox:
        return bids(view)


def code_digest(code: Any) -> str:
    with ONE_AT_A_TIME:
        return _snapshot((code,), {}).digest()


@dataclass(frozen=True)
class Isolated:
    """A user's function, each call of which starts from the same state."""

    function: Callable[..., Any]

    def __call__(self, *arguments: Any) -> Any:
        with Sandbox((self.function,), {}):
            return self.function(*arguments)


def _snapshot(roots: tuple[Any, ...], planned: Mapping[Place, Any]) -> Snapshot:
    try:
        return Snapshot(roots, planned)
    except PLUGIN_FAULTS as error:
        raise PluginError(f"The state of {_title(roots)} cannot be copied: {error}.") from error


def _title(roots: tuple[Any, ...]) -> str:
    return " or ".join(root.__name__ for root in roots)


def _cached(filled: Any) -> list[Any]:
    """The arguments and answers in a `functools` cache, which has no other way to list them."""
    held = [each for each in gc.get_referents(filled) if each is not vars(filled) and not callable(each)]
    held = [part for each in held for part in ([*each, *each.values()] if type(each) is dict else [each])]
    return [each for each in held if type(each).__module__ != "functools"]


def _global_generators(snapshot: Snapshot) -> dict[Callable[[], Any], int]:
    """For each that is watched: how to read its state, and in how many steps other threads may have moved it."""
    python = random.random.__self__  # type: ignore[attr-defined]
    watched: dict[Callable[[], Any], int] = {_numpys_global_state: 0}
    if any(each is random or each is python or _imports_random(each) for each in snapshot.kept):
        # A Dask worker draws from Python's now and then.
        watched[random.getstate] = 0 if threading.current_thread() is threading.main_thread() else 3
    return watched


def _imports_random(code: Any) -> bool:
    return isinstance(code, FunctionType) and is_users(code) and "random" in imported_names(code.__code__)


def _numpys_global_state() -> Any:
    """Read in place, since `get_state` takes as long as a small market's slot."""
    bits = np.random.mtrand._rand._bit_generator
    is_twister = type(bits) is np.random.MT19937
    return ctypes.string_at(bits.ctypes.state_address, _TWISTER_BYTES) if is_twister else _state(bits)


def _generators_in(values: list[Any], depth: int = 3) -> list[Any]:
    """A short search, through the first entries of containers and through the user's own objects."""
    found = []
    for value in values:
        if type(value) in PLAIN:
            continue
        if isinstance(value := getattr(value, "__self__", value) if callable(value) else value, RANDOM_GENERATORS):
            found.append(value)
        elif depth and isinstance(value, list | tuple | dict):
            entries = value.values() if isinstance(value, dict) else value
            found += _generators_in([each for each, _ in zip(entries, range(8), strict=False)], depth - 1)
        elif depth and is_users(type(value)):
            found += _generators_in(list(getattr(value, "__dict__", {}).values()), depth - 1)
    return found


def _state(generator: Any) -> tuple[Any, Any]:
    """Which stream of numbers a generator is in, and how far it has come."""
    if isinstance(generator, random.Random):
        words = () if isinstance(generator, random.SystemRandom) else generator.getstate()[1]
        return hash(words[:-1]), words[-1:]
    bits = getattr(generator, "bit_generator", None) or getattr(generator, "_bit_generator", generator)
    whole = bits.state
    state = {name: np.asarray(part).tobytes() if np.ndim(part) else part for name, part in whole.pop("state").items()}
    return state.get("inc") or state.get("key") or repr(bits.seed_seq), (state, repr(whole))
