"""Carry objects to and from workers that have not seen the user's plug-in files."""

from typing import Any, Generic, TypeVar

import cloudpickle

from simulator.errors import RunError, describe_failure
from simulator.version import __version__

Content = TypeVar("Content")


class Parcel(Generic[Content]):
    """Packed at most once, and only if it leaves the process. Plug-in classes are packed whole."""

    def __init__(self, content: Content) -> None:
        self._content: list[Content] = [content]
        self._packed: bytes | None = None
        self._version = __version__

    def pack(self) -> "Parcel[Content]":
        if self._packed is None:
            try:
                self._packed = cloudpickle.dumps(self._content[0])
            except Exception as error:
                raise RunError(
                    f"A plug-in cannot be sent to a worker: {describe_failure(error)}. Run with --workers 1."
                ) from error
        return self

    def open(self) -> Content:
        if self._version != __version__:
            raise RunError(f"crowdbid {self._version} and {__version__} are mixed. Install one version on all workers.")
        if not self._content:
            try:
                self._content = [cloudpickle.loads(self._packed)]
            except ImportError as error:
                raise RunError(f"A worker lacks a package that a plug-in needs: {error}.") from error
        return self._content[0]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self.pack()) | {"_content": []}
