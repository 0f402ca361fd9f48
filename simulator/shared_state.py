"""What a user's class can keep outside its instances: module globals, class attributes, closures and defaults."""

import dis
import hashlib
import io
import pickle
import random
import sys
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from enum import Enum
from functools import cache, lru_cache, partial
from types import BuiltinFunctionType, CellType, CodeType, FunctionType, GeneratorType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from simulator.errors import USERS_MODULES
from simulator.market import Market
from simulator.sheets import PriceSheet

RANDOM_GENERATORS = (np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random)
OUR_PACKAGES = {"simulator", "policies", "scenarios", "analysis"}
_IMMUTABLE_TYPE = 1 << 8  # Py_TPFLAGS_IMMUTABLETYPE
PLAIN = {type(None), bool, int, float, complex, str, bytes, range, object}
_can_be_copied: dict[type, bool] = {}

Place = tuple[str, str]  # a shelf's label, and a name on it


class Absent:
    """The value of a name that has none."""


class Shelf(NamedTuple):
    """Some names of one module, class, function or closure."""

    name: str
    read: Callable[[], dict[str, Any]]
    write: Callable[[str, Any], None]


def home_of(code: Any) -> str:
    """The module in which a class or function was written. It is empty for one that `exec` made outside any."""
    if isinstance(code, FunctionType):
        return str(code.__globals__.get("__name__", ""))
    made_by_exec = isinstance(code, type) and code.__module__ == "builtins" and not code.__flags__ & _IMMUTABLE_TYPE
    return "" if made_by_exec else str(getattr(code, "__module__", None) or "")


@cache
def is_library(module: str) -> bool:
    package = module.partition(".")[0]
    path = str(getattr(sys.modules.get(package), "__file__", ""))
    return (
        package in OUR_PACKAGES or package in sys.stdlib_module_names or ("-packages" in path and module != "__main__")
    )


def is_users(code: Any) -> bool:
    home = home_of(code)
    return home in USERS_MODULES or not is_library(home)


def is_plain(value: Any) -> bool:
    """Whether nothing can change it."""
    if isinstance(value, tuple | frozenset):
        return all(map(is_plain, value))
    return type(value) in PLAIN or isinstance(value, np.number | np.bool_ | Enum)


class Snapshot:
    """Every shelf that the code of `roots` can reach, and what lies there now, or in `instead`."""

    def __init__(self, roots: tuple[Any, ...], instead: Mapping[Place, Any]) -> None:
        USERS_MODULES.update(map(home_of, roots))
        self.shelves: dict[str, Shelf] = {}  # by labels that are the same in every process
        self.values: dict[Place, Any] = {}
        self._packer = _Packer()
        self._packed: list[list[Place]] = []
        self._globals_met: set[tuple[int, str]] = set()
        labels: Counter[str] = Counter()
        explored = 0
        for root in roots:  # in turn, so that the labels of the first do not depend on the others
            self._meet(root)
            while explored < len(self.kept):
                for shelf in self._shelves_of(self.kept[explored]):
                    labels[shelf.name] += 1
                    self.shelves[label := f"{shelf.name} {labels[shelf.name]}"] = shelf
                    self._pack({(label, name): value for name, value in sorted(shelf.read().items())})
                explored += 1
        self._pack(instead)
        self._packer.dump(self._packer.generators)

    @property
    def kept(self) -> list[Any]:
        """Code, and whatever else is not copied."""
        return self._packer.kept

    def copies(self) -> tuple[dict[Place, Any], list[Any]]:
        """A deep copy of `values`, and the random generators in it."""
        unpacker, copies = self._packer.unpacker(), dict(self.values)
        for places in self._packed:
            copies |= zip(places, unpacker.load(), strict=True)
        return copies | {place: value for place, value in self.values.items() if is_plain(value)}, unpacker.load()

    def digest(self) -> str:
        """Tells apart classes that differ in their code, or in any value that it reaches."""
        plain = sorted((place, _spelled(value)) for place, value in self.values.items() if is_plain(value))
        return hashlib.sha256(self._packer.digest() + repr([plain, *map(_spelled, self.kept)]).encode()).hexdigest()

    def _pack(self, values: Mapping[Place, Any]) -> None:
        self.values |= values
        if places := [place for place, value in values.items() if not is_plain(value)]:
            self._packed.append(places)
            self._packer.dump([values[place] for place in places])

    def _shelves_of(self, code: Any) -> Iterator[Shelf]:
        if isinstance(code, type):
            if is_users(code) and not (issubclass(code, Enum) or code.__flags__ & _IMMUTABLE_TYPE):
                self._meet(*code.__bases__)
                yield Shelf(code.__name__, partial(_attributes, code), partial(_set_attribute, code))
        elif isinstance(code, FunctionType) and is_users(code):
            space, label = code.__globals__, code.__code__.co_name
            names = [name for name in _names(code.__code__) if (id(space), name) not in self._globals_met]
            self._globals_met.update((id(space), name) for name in names)
            if names:
                yield Shelf(label, partial(_globals, space, names), partial(_set_global, space))
            if {"globals", "modules"} & set(code.__code__.co_names):  # it may reach any name of its module
                yield Shelf(label, partial(_all_globals, space), partial(_set_global, space))
            if code.__defaults__ or code.__kwdefaults__ or vars(code) or "." not in code.__qualname__:
                yield Shelf(label, partial(_function_attributes, code), partial(_set_attribute, code))
            if code.__closure__:
                cells = dict(zip(code.__code__.co_freevars, code.__closure__, strict=True))
                yield Shelf(label, partial(_contents, cells), partial(_set_contents, cells))
        elif isinstance(code, threading.local):
            yield Shelf("local", partial(_attributes, code), partial(_set_attribute, code))
        elif _is_code(code) and not isinstance(code, ModuleType):
            self._meet(*(getattr(code, name, None) for name in ("__wrapped__", "__func__", "func", "fget", "fset")))

    def _meet(self, *code: Any) -> None:
        for each in code:
            if each is not None:
                self._packer.keep(each)


def imprint(value: Any) -> tuple[bytes, list[int]]:
    """Differs once anything within `value` has changed."""
    packer = _Packer()
    packer.dump(value)
    return packer.digest(), list(map(id, packer.kept))


class _Packer(pickle.Pickler):
    """Pickles data, and leaves out code, a library's own objects and whatever cannot be copied."""

    def __init__(self, trying: Any = None) -> None:
        self._buffer = io.BytesIO()
        self._arrays: list[pickle.PickleBuffer] = []  # kept out of the pickle, which would copy them several times
        super().__init__(self._buffer, pickle.HIGHEST_PROTOCOL, buffer_callback=self._arrays.append)
        self._trying = trying
        self.kept: list[Any] = []
        self._numbers: dict[int, int] = {}
        self.generators: list[Any] = []

    def digest(self) -> bytes:
        digest = hashlib.sha256(self._buffer.getvalue())
        for array in self._arrays:
            digest.update(array.raw())
        return digest.digest()

    def unpacker(self) -> pickle.Unpickler:
        return _Unpacker(self._buffer.getvalue(), [np.array(array.raw()) for array in self._arrays], self.kept)

    def reducer_override(self, value: Any) -> Any:
        if value is _kept or value is self._trying:
            return NotImplemented
        if isinstance(value, GeneratorType):
            raise TypeError(f"it keeps the running generator {value.__name__}. Make that anew in each replication")
        if self._copies(value):
            if isinstance(value, RANDOM_GENERATORS):
                self.generators.append(value)
            return NotImplemented
        return _kept, (self.keep(value),)

    def keep(self, value: Any) -> int:
        if id(value) not in self._numbers:
            self._numbers[id(value)] = len(self.kept)
            self.kept.append(value)
        return self._numbers[id(value)]

    def _copies(self, value: Any) -> bool:
        kind = type(value)
        if isinstance(value, np.ndarray):
            return value.flags.writeable and not isinstance(value, np.memmap)
        if isinstance(value, type | Market | PriceSheet | io.IOBase) or is_plain(value):
            return isinstance(value, tuple | np.generic)
        if not is_users(kind) and (_is_code(value) or id(value) in _singletons(kind.__module__)):
            return False
        if self._trying is not None and not is_users(type(self._trying)):
            return True  # a library's object is copied whole or not at all
        if kind not in _can_be_copied:
            _can_be_copied[kind] = True  # for those of its kind that lie within it
            try:
                trial = _Packer(trying=value)
                trial.dump(value)
                trial.unpacker().load()
            except Exception:
                _can_be_copied[kind] = False
        return _can_be_copied[kind]


class _Unpacker(pickle.Unpickler):
    def __init__(self, packed: bytes, arrays: list[Any], kept: list[Any]) -> None:
        super().__init__(io.BytesIO(packed), buffers=arrays)
        self._kept = kept

    def find_class(self, module: str, name: str) -> Any:
        return self._kept.__getitem__ if name == _kept.__name__ else super().find_class(module, name)


def _kept(number: int) -> None:
    """Marks, in a pickle, where something was left out."""


def _is_code(value: Any) -> bool:
    if isinstance(value, MethodType | partial):  # these carry data
        return False
    return isinstance(value, ModuleType) or hasattr(type(value), "__get__") or _wraps(value) or _is_global(value)


def _wraps(value: Any) -> bool:
    return callable(value) and hasattr(value, "__wrapped__")


def _is_global(value: Any) -> bool:
    """A built-in function, as against a built-in method of some object."""
    return isinstance(value, BuiltinFunctionType) and isinstance(value.__self__, ModuleType | type | None)


@cache
def _singletons(module: str) -> set[int]:
    """Such as `os.environ`, `scipy.stats.norm`, or the generator behind `np.random.random`."""
    return set(map(id, list(getattr(sys.modules.get(module), "__dict__", {}).values())))


def imported_names(code: CodeType) -> list[str]:
    return _names(code, ("IMPORT_NAME",))


@lru_cache(maxsize=4096)
def _names(code: CodeType, steps: tuple[str, ...] = ("_GLOBAL", "LOAD_NAME")) -> list[str]:
    names = {step.argval for step in dis.get_instructions(code) if step.opname.endswith(steps)}
    return sorted(names.union(*(_names(inner, steps) for inner in code.co_consts if isinstance(inner, CodeType))))


def _globals(space: dict[str, Any], names: list[str]) -> dict[str, Any]:
    return {name: space[name] for name in names if name in space}


def _all_globals(space: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in space.items() if name[:2] != "__"}


def _attributes(holder: Any) -> dict[str, Any]:
    return {name: value for name, value in vars(holder).items() if name[:2] != "__" or type(value) is FunctionType}


def _function_attributes(function: FunctionType) -> dict[str, Any]:
    return _attributes(function) | {"__defaults__": function.__defaults__, "__kwdefaults__": function.__kwdefaults__}


def _contents(cells: dict[str, CellType]) -> dict[str, Any]:
    found = {}
    for name, cell in cells.items():
        with suppress(ValueError):  # it is empty
            found[name] = cell.cell_contents
    return found


def _set_global(space: dict[str, Any], name: str, value: Any) -> None:
    if value is Absent:
        space.pop(name, None)  # it may lie on two shelves
    else:
        space[name] = value


def _set_attribute(holder: Any, name: str, value: Any) -> None:
    if value is Absent:
        delattr(holder, name)
    else:
        setattr(holder, name, value)


def _set_contents(cells: dict[str, CellType], name: str, value: Any) -> None:
    _set_attribute(cells[name], "cell_contents", value)


def _spelled(value: Any) -> Any:
    """Without addresses, line numbers or the order of a set, which differ from one process to the next."""
    if isinstance(value, FunctionType):
        return value.__module__, value.__qualname__, _spelled(value.__code__)
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, _spelled(value.co_consts)
    if isinstance(value, tuple):
        return [_spelled(each) for each in value]
    if isinstance(value, frozenset):
        return sorted(repr(_spelled(each)) for each in value)
    if isinstance(value, np.ndarray | Market | PriceSheet):
        with suppress(Exception):
            return hashlib.sha256(pickle.dumps(value)).hexdigest()
    if isinstance(value, type | ModuleType) or (is_plain(value) and type(value) is not object):
        return repr(value), repr(getattr(value, "__bases__", getattr(value, "_value_", None)))
    return type(value).__name__, str(getattr(value, "__name__", ""))
