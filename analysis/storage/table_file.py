"""One of our CSV files, as it was when its folder was opened."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from io import BytesIO
from pathlib import Path
from typing import IO, Any

import pandas as pd
from numpy.lib import NumpyVersion

from scenarios.reading.spreadsheet_text import unguard_text
from simulator.errors import InputError

_ROWS_AT_ONCE = 200_000
_MOST_BYTES_HELD = 32_000_000
# Before 3.1, pandas reads the last digit of a float right only on request.
_EXACT_FLOATS: dict[str, Any] = {"float_precision": "round_trip"} if NumpyVersion(pd.__version__) < "3.1.0" else {}


class TableFile:
    """A later run may replace the file. So a small one is held in memory, and a large one must still be the same.

    `lines` is what `count_lines` gave when the file was written, if that is known.
    """

    def __init__(self, path: Path, lines: int | None, hold: bool = False) -> None:
        self.path, self._absolute, self._lines = path, path.absolute(), lines
        self._held: bytes | None = None
        self._stamp: tuple[int, ...] | None = None
        self._is_whole = False
        with suppress(OSError), path.open("rb") as file:  # a missing table matters only to whoever reads it
            self._stamp = _stamp(file)
            if hold or self._stamp[0] <= _MOST_BYTES_HELD:
                self._held = file.read()

    @property
    def exists(self) -> bool:
        return self._stamp is not None

    def check(self) -> None:
        with self._open():
            pass

    def chunks(
        self, types: Mapping[str, type | None], unguard: Callable[[str], str] = unguard_text
    ) -> Iterator[pd.DataFrame]:
        """The columns in `types`, each as str, int, float or whatever it holds. There is always one piece at least."""
        dtypes: dict[Any, Any] = {name: kind for name, kind in types.items() if kind}
        gaps = {name: [""] for name, kind in types.items() if kind is float}
        options = {"keep_default_na": False, "na_values": gaps, "chunksize": _ROWS_AT_ONCE, **_EXACT_FLOATS}
        with self._open() as file, pd.read_csv(file, usecols=list(types), dtype=dtypes, **options) as reader:
            for chunk in reader:
                for column in (name for name, kind in types.items() if kind is str):
                    guarded = {text: unguard(text) for text in chunk[column].unique()}
                    if any(text != plain for text, plain in guarded.items()):
                        chunk[column] = chunk[column].map(guarded)
                yield chunk

    def damaged(self, how: str) -> InputError:
        return InputError(f"{self.path} is missing or is not as crowdbid wrote it: {how}")

    @contextmanager
    def _open(self) -> Iterator[IO[bytes]]:
        try:
            with self._absolute.open("rb") if self._held is None else BytesIO(self._held) as file:
                if self._held is None and _stamp(file) != self._stamp:
                    raise InputError(
                        f"{self.path} has been replaced since these results were opened, and was too large to hold in "
                        "memory. Give each run a folder of its own."
                    )
                if not self._is_whole:
                    self._check_whole(file)
                yield file
        except InputError:
            raise
        except (OSError, ValueError) as error:
            raise self.damaged(str(error)) from None

    def _check_whole(self, file: IO[bytes]) -> None:
        if self._lines is not None and (lines := count_lines(file)) != self._lines:
            how = "it was cut short" if lines < self._lines else "it has grown"
            raise self.damaged(f"{how}, from {self._lines:,} lines to {lines:,}.")
        file.seek(max(0, file.seek(0, os.SEEK_END) - 1))
        if file.read() != b"\n":
            raise self.damaged("it was cut short, in the middle of a line.")
        file.seek(0)
        self._is_whole = True


def count_lines(file: IO[bytes]) -> int:
    """Unlike its size, this survives a copy that changes the ends of lines."""
    return sum(piece.count(b"\n") for piece in iter(lambda: file.read(1 << 20), b""))


def _stamp(file: IO[bytes]) -> tuple[int, ...]:
    status = os.fstat(file.fileno())
    return status.st_size, status.st_ino, status.st_mtime_ns
