"""Read a result folder."""

import json
from collections.abc import Iterator
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
from numpy.lib import NumpyVersion

from analysis.storage.columns import COLUMNS, COUNTS, TEXTS
from analysis.storage.folder import MANIFEST, is_unfinished
from scenarios.reading.spreadsheet_text import unguard_text
from simulator.errors import InputError

FORMAT = 1
_ROWS_AT_ONCE = 200_000
# Before 3.1, pandas reads the last digit of a float right only on request.
_EXACT_FLOATS: dict[str, Any] = {"float_precision": "round_trip"} if NumpyVersion(pd.__version__) < "3.1.0" else {}


def _whole(name: str) -> cached_property[pd.DataFrame]:
    return cached_property(lambda results: results.table(name))


class Results:
    """The tables of a finished run, as pandas data frames with users' names as they were typed."""

    summary, locations, pairs, spread = _whole("summary"), _whole("locations"), _whole("pairs"), _whole("spread")
    replications, cells, bids = _whole("replications"), _whole("cells"), _whole("bids")

    def __init__(self, folder: str | PathLike[str]) -> None:
        self.folder = Path(folder)
        self.manifest = _read_manifest(self.folder)
        self.swept: list[str] = self.manifest["swept"]
        self.points: list[dict[str, Any]] = self.manifest["points"]

    def table(self, name: str, point: int | None = None, policy: str | None = None) -> pd.DataFrame:
        """A table, or only the rows of one sweep point (from 0) or policy, without holding the rest in memory."""
        return pd.concat(self.chunks(name, point, policy), ignore_index=True)

    def chunks(self, name: str, point: int | None = None, policy: str | None = None) -> Iterator[pd.DataFrame]:
        """The same rows piece by piece. There is always at least one piece, and a piece may be empty."""
        wanted = {} if point is None else dict(self.points[point]["values"])
        text_keys = [key for key in self.swept if any(isinstance(each["values"][key], str) for each in self.points)]
        wanted |= {key: str(wanted[key]) for key in text_keys if key in wanted}
        wanted |= {} if policy is None else {"policy": policy}
        found = False
        for chunk in self._read(name, text_keys):
            for column, value in wanted.items():
                chunk = chunk[chunk[column] == value]
            yield chunk
            # The rows of a point stand together, and within it those of a policy.
            if found and chunk.empty and (point is not None or not self.swept):
                return
            found |= not chunk.empty

    def _read(self, name: str, text_keys: list[str]) -> Iterator[pd.DataFrame]:
        path = self.folder / f"{name}.csv"
        texts = [*text_keys, *(column for column in COLUMNS[name] if column in TEXTS)]
        numbers = {
            column: "int64" if column in COUNTS else "float64" for column in COLUMNS[name] if column not in TEXTS
        }
        types: dict[Any, Any] = numbers | dict.fromkeys(texts, str)
        try:
            with pd.read_csv(
                path,
                usecols=[*self.swept, *COLUMNS[name]],
                dtype=types,
                keep_default_na=False,
                na_values={column: [""] for column in numbers},
                chunksize=_ROWS_AT_ONCE,
                **_EXACT_FLOATS,
            ) as reader:
                for chunk in reader:
                    for column in texts:
                        guarded = {text: unguard_text(text) for text in chunk[column].unique()}
                        if any(text != plain for text, plain in guarded.items()):
                            chunk[column] = chunk[column].map(guarded)
                    yield chunk
        except (OSError, ValueError) as error:
            raise InputError(f"{path} is missing or is not as crowdbid wrote it: {error}") from None


def _read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    if not path.is_file():
        if is_unfinished(folder):
            raise InputError(f"The run in {folder} is not finished. Run its command again to finish it.")
        raise InputError(f"{folder} is not a result folder: it has no {MANIFEST}.")
    try:
        manifest = json.loads(path.read_bytes())
        stored = int(manifest["format"])
        if stored <= FORMAT and not (manifest["points"] and isinstance(manifest["swept"], list)):
            raise ValueError("it lists no points")
    except (OSError, ValueError, TypeError, KeyError) as error:
        raise InputError(f"{path} is not a manifest that crowdbid wrote ({type(error).__name__}: {error}).") from None
    if stored > FORMAT:
        raise InputError(
            f"{folder} holds results in format {stored}, which is newer than this crowdbid knows (format {FORMAT}). "
            "Upgrade crowdbid to open them."
        )
    return dict(manifest)
