"""From TOML text to settings: a scenario's file with its includes, and assignments on the command line."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from scenarios import limits
from scenarios.reading.decoding import decode, read_bytes
from scenarios.settings import Settings, merge, settings_in, show
from simulator.errors import InputError

# The parser's time and memory grow with the square of a key's parts, so these are counted first.
_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
_DEEP_KEY = re.compile(rf"(?:^|[\[{{,])[ \t]*+(?:{_PART}[ \t]*+\.[ \t]*+){{{limits.MOST_NESTING}}}", re.MULTILINE)
_TOO_DEEP = f"keys, lists or tables lie within each other, deeper than the limit of {limits.MOST_NESTING}"


def read_settings(path: Path, document: Mapping[str, Any] | None = None) -> Settings:
    """The settings of a file, or of a `document` in its place, laid over those of the files that it includes."""
    return _Reader().read(path, document, ())


class _Reader:
    def __init__(self) -> None:
        self.includes = self.bytes = 0

    def read(self, path: Path, document: Mapping[str, Any] | None, including: tuple[Path, ...]) -> Settings:
        own: Settings = {}
        for setting in settings_in(self._parse(path) if document is None else document, str(path), path.parent):
            if setting.key in own and document is None:
                setting.refuse("is given twice, once in quotes.")
            own[setting.key] = setting
        include = own.pop(("include",), None)
        settings: Settings = {}
        if include is not None:
            names = include.value if isinstance(include.value, list | tuple) else [include.value]
            if not all(isinstance(name, str | Path) and "\0" not in str(name) for name in names):
                include.must_be("a list of file names")
            chain = (*including, path.resolve())
            for name in names:
                included = path.parent / name
                if not os.path.isfile(included):  # noqa: PTH113 - `Path.is_file` raises for too long a name
                    include.refuse(f"names {show(name)}, and there is no file {str(included)[:300]}.")
                if included.resolve() in chain:
                    include.refuse(f"names {show(name)}, which leads back to itself. Files cannot include each other.")
                self.includes += 1
                if self.includes > limits.MOST_INCLUDES or len(chain) > limits.MOST_INCLUDE_DEPTH:
                    include.refuse(
                        f"names {show(name)}, one too many. The limit is {limits.MOST_INCLUDES:,} includes in all, "
                        f"repeats counted, and {limits.MOST_INCLUDE_DEPTH} within each other."
                    )
                settings = merge(settings, self.read(included, None, chain))
        return merge(settings, own)

    def _parse(self, path: Path) -> dict[str, Any]:
        data = read_bytes(path, most=limits.MOST_SCENARIO_BYTES)
        self.bytes += len(data)
        if self.bytes > limits.MOST_SCENARIO_BYTES:
            raise InputError(
                f"{path} is too large. The limit for a scenario and its includes is "
                f"{limits.MOST_SCENARIO_BYTES // 10**6} MB: put large values in tables."
            )
        text = decode(data, str(path))
        if deep := _DEEP_KEY.search(text):
            line = text.count("\n", 0, deep.start()) + 1
            raise InputError(f"{path}, line {line}: {_TOO_DEEP}.")
        try:
            return tomllib.loads(text)
        except RecursionError:
            raise InputError(f"{path}: {_TOO_DEEP}.") from None
        except ValueError as error:
            lines = text.split("\n")
            found = re.search(r"at line (\d+), column \d+\)$", str(error))
            number = int(found[1]) if found else len(text.rstrip().split("\n"))
            problem = f"not valid TOML: {str(error)[:200]}: {lines[number - 1].strip()[:70]}"
            raise InputError(f"{path}, line {number}: {problem}") from None


def parse_assignment(text: str) -> tuple[str, Any]:
    """KEY=VALUE from the command line. The value is TOML, or plain text where it is not."""
    key, equals, value = text.partition("=")
    flag = f"--set {text if len(text) <= 70 else text[:66] + ' ...'}"
    if not (equals and key.strip()):
        raise InputError(f"{flag}: write KEY=VALUE, such as --set guarantee.beta=0.99.")
    if len(text) > limits.MOST_ASSIGNMENT_CHARACTERS:
        raise InputError(f"{flag}: the limit is {limits.MOST_ASSIGNMENT_CHARACTERS:,} characters. Use a file.")
    assignment = f"value = {value}"
    try:
        if _DEEP_KEY.search(assignment):
            raise RecursionError
        parsed = tomllib.loads(assignment)
    except RecursionError:
        raise InputError(f"{flag}: {_TOO_DEEP}.") from None
    except ValueError:
        if value.lstrip().startswith(("[", "{")):
            raise InputError(f"{flag}: the value is not valid TOML. Names in a list need quotes.") from None
        # TOML has no .5, and people type it.
        return key.strip(), float(value) if re.fullmatch(r"\s*-?(\.\d+|\d+\.)\s*", value) else value.strip()
    if len(parsed) > 1:
        raise InputError(f"{flag}: give each key a --set of its own.")
    return key.strip(), parsed["value"]
