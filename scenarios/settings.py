"""Scenario files and flags as flat settings, each of which remembers where it came from."""

import json
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NoReturn

from scenarios.reading.decoding import decode, read_bytes
from scenarios.schema import BELIEF_SECTIONS, FORMS, SECTION_KEYS
from simulator.errors import InputError

Key = tuple[str, ...]
_TOP_LEVEL = ["name", "include", *SECTION_KEYS, "belief", "policy", "sweep"]


@dataclass(frozen=True)
class Setting:
    key: Key  # as it was written: in a sweep it starts with "sweep"
    value: Any
    origin: str  # a file or a flag
    folder: Path  # what its paths are relative to

    def refuse(self, problem: str) -> NoReturn:
        raise InputError(f"{self.origin}: {'.'.join(self.key)} {problem}")

    def must_be(self, allowed: str) -> NoReturn:
        self.refuse(f"is {show(self.value)}. It must be {allowed}.")


Settings = dict[Key, Setting]


def show(value: Any) -> str:
    """A value much as TOML spells it, cut short where it is long."""
    text = json.dumps(value, ensure_ascii=False, default=str)
    text = {"NaN": "nan", "Infinity": "inf", "-Infinity": "-inf"}.get(text, text)
    return text if len(text) <= 70 else text[:66] + " ..."


def suggest(name: str, known: Iterable[str], plural: str) -> str:
    known = list(known)
    nearest = get_close_matches(name.strip().lower(), {each.lower(): each for each in known}, 1, 0.55)
    guess = f"Did you mean {next(each for each in known if each.lower() == nearest[0])}? " if nearest else ""
    return f"{guess}The {plural} are {', '.join(known)}." if known else f"There are no {plural}."


def read_settings(path: Path, including: tuple[Path, ...] = ()) -> Settings:
    """A file's settings, laid over those of the files that it includes."""
    document = _parse_toml(path)
    own = flatten(document, str(path), path.parent)
    include = own.pop(("include",), None)
    settings: Settings = {}
    if include is not None:
        names = [include.value] if isinstance(include.value, str) else include.value
        if not (isinstance(names, list) and all(isinstance(name, str) and "\0" not in name for name in names)):
            include.must_be("a list of file names")
        chain = (*including, path.resolve())
        for name in names:
            included = path.parent / name
            if not included.is_file():
                include.refuse(f"names {show(name)}, and there is no file {included}.")
            if included.resolve() in chain:
                include.refuse(f"names {show(name)}, which leads back to itself. Files cannot include each other.")
            settings = merge(settings, read_settings(included, chain))
    return merge(settings, own)


def parse_assignment(text: str) -> tuple[str, Any]:
    """KEY=VALUE from the command line. The value is TOML, or plain text where it is not."""
    key, equals, value = text.partition("=")
    if not (equals and key.strip()):
        raise InputError(f"--set {text}: write KEY=VALUE, such as --set guarantee.beta=0.99.")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        if value.lstrip().startswith(("[", "{")):
            raise InputError(f"--set {text}: the value is not valid TOML. Names in a list need quotes.") from None
        # TOML has no .5, and people type it.
        return key.strip(), float(value) if re.fullmatch(r"\s*-?(\.\d+|\d+\.)\s*", value) else value.strip()


def flatten(document: Mapping[str, Any], origin: str, folder: Path) -> Settings:
    """Nested tables and dotted keys alike, with every key checked against the schema."""
    return {key: Setting(key, value, origin, folder) for key, value in _walk(document, (), origin)}


def merge(base: Settings, over: Settings) -> Settings:
    """Key by key, except that naming another `curve` or `kind` starts that section afresh."""
    merged = dict(base)
    for key, setting in over.items():
        if names_form(key) and key in base and base[key].value != setting.value:
            merged = {other: kept for other, kept in merged.items() if other[:-1] != key[:-1]}
    return merged | over


def names_form(key: Key) -> bool:
    """Whether this is a section's `curve` or `kind`."""
    return len(key) > 1 and key[0] != "sweep" and key[-2] in FORMS and key[-1] == FORMS[key[-2]][0]


def section(settings: Settings, *prefix: str) -> dict[str, Setting]:
    return {key[-1]: setting for key, setting in settings.items() if key[:-1] == prefix}


def _parse_toml(path: Path) -> dict[str, Any]:
    text = decode(read_bytes(path), str(path))
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        lines = text.split("\n")
        found = re.search(r"at line (\d+)", str(error))
        number = int(found[1]) if found else len(text.rstrip().split("\n"))
        raise InputError(f"{path}, line {number}: not valid TOML: {error}: {lines[number - 1].strip()[:70]}") from None


def _walk(table: Mapping[str, Any], prefix: Key, origin: str) -> Iterator[tuple[Key, Any]]:
    for name, value in table.items():
        key = prefix
        for part in [name] if prefix == ("policy",) else name.replace('"', "").split("."):
            _check_next_part(key, part, value, origin)
            key = (*key, part)
        if _is_complete(key):
            yield key, value
        elif isinstance(value, Mapping):
            yield from _walk(value, key, origin)
        else:
            raise InputError(f"{origin}: {'.'.join(key)} is {show(value)}. It must be a section, [{'.'.join(key)}].")


def _is_complete(key: Key) -> bool:
    inner = key[1:] if key[0] == "sweep" else key
    return bool(inner) and len(inner) == {"name": 1, "include": 1, "belief": 3, "policy": 3}.get(inner[0], 2)


def _check_next_part(key: Key, part: str, value: Any, origin: str) -> None:
    inner = key[1:] if key[:1] == ("sweep",) else key
    if key and _is_complete(key):
        raise InputError(f"{origin}: unknown key {'.'.join((*key, part))}. Give {'.'.join(key)} as a whole.")
    if inner[:1] == ("policy",):  # names and options are checked once the policies are loaded
        return
    if not inner:
        known = [*SECTION_KEYS, "belief", "policy"] if key else _TOP_LEVEL
    else:
        known = list(BELIEF_SECTIONS) if inner == ("belief",) else SECTION_KEYS[inner[-1]]
    if part not in known:
        homes = [f"{home}.{part}" for home, keys in SECTION_KEYS.items() if part in keys]
        advice = f"Did you mean {' or '.join(homes)}?" if homes else suggest(part, known, "keys here")
        given = "" if isinstance(value, Mapping) else f" = {show(value)}"
        raise InputError(f"{origin}: unknown key {'.'.join((*key, part))}{given}. {advice}")
