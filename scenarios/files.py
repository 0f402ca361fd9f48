"""The files that a scenario names. Each is read once, so the run, its fingerprint and its stored copy agree."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Any

from scenarios.reading.decoding import read_bytes
from scenarios.settings import Setting, show
from simulator.errors import InputError

SCENARIO_FILE = "scenario.toml"
_TABLE_KEYS = {"required", "max_bid", "exponent", "floor", "ceiling", "scale", "presence", "moves"}


@dataclass(frozen=True)
class InputFile:
    path: Path  # as the user would type it, for messages
    data: bytes


class InputFiles:
    """Files by the name under which the stored copy of the scenario keeps them."""

    def __init__(self, root: Path) -> None:
        self._root = root.resolve()
        self._names: dict[Path, str] = {}
        self.by_name: dict[str, InputFile] = {}

    def adopt(self, setting: Setting) -> Setting:
        """Read the files that a setting names, and put their stored names in the place of their paths."""
        swept = setting.key[0] == "sweep"
        rename = self._renamer(setting, setting.key[1:] if swept else setting.key)
        if swept and isinstance(setting.value, list):
            return replace(setting, value=[rename(value) for value in setting.value])
        return replace(setting, value=rename(setting.value))

    def _renamer(self, setting: Setting, key: tuple[str, ...]) -> Callable[[Any], Any]:
        def table(value: Any) -> Any:
            if isinstance(value, dict) and isinstance(value.get("file"), str):
                return value | {"file": self._add(setting, value["file"])}
            return self._add(setting, value) if isinstance(value, str) else value

        def plugin(value: Any) -> Any:
            if not (isinstance(value, str) and ":" in value):
                return value
            file, _, name = value.rpartition(":")
            return f"{self._add(setting, file)}:{name}"

        def plugins(value: Any) -> Any:
            names = [value] if isinstance(value, str) else value
            return [plugin(name) for name in names] if isinstance(names, list) else value

        if key == ("run", "policies"):
            return plugins
        if key[0] != "policy" and key[-1] in {*_TABLE_KEYS, "participant"}:
            return plugin if key[-1] == "participant" else table
        return lambda value: value

    def _add(self, setting: Setting, typed: str) -> str:
        path = setting.folder / typed
        try:
            data = read_bytes(path)
        except InputError as error:
            hint = " A number takes no quotes." if typed.replace(".", "", 1).isdigit() else ""
            setting.refuse(f"names the file {show(typed)}. {error}{hint}")
        resolved = path.resolve()
        if resolved not in self._names:
            inside = resolved.is_relative_to(self._root)
            relative = resolved.relative_to(self._root).as_posix() if inside else path.name
            first = PurePosixPath(re.sub("[\ud800-\udfff]", "_", relative))  # bytes of a name that are not UTF-8
            # Names that differ only in case would be one file on Windows and macOS.
            taken = {name.casefold() for name in (SCENARIO_FILE, *self.by_name)}
            name, copy = first, 1
            while str(name).casefold() in taken:
                copy += 1
                name = first.with_stem(f"{first.stem}-{copy}")
            self._names[resolved] = str(name)
            self.by_name[str(name)] = InputFile(path, data)
        return self._names[resolved]
