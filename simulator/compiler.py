"""The decorator for Numba kernels."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Kernel = TypeVar("Kernel", bound=Callable[..., Any])
_OPTIONS = {"nogil": True, "error_model": "numpy"}


def compiled(function: Kernel) -> Kernel:
    """Compile `function` on first use, and keep the machine code on disk where some folder can be written."""
    # Numba checks only a kernel's own file, so after an update it would reuse stale copies of the kernels that it
    # calls. The cache is filed by name, and the name now changes with all of them.
    function.__qualname__ += "_" + _kernel_digest(_package_folder(function))
    try:
        return cast(Kernel, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # neither the install nor the user's cache folder is writable
        return cast(Kernel, numba.njit(**_OPTIONS)(function))


def _package_folder(function: Callable[..., Any]) -> Path:
    return Path(function.__code__.co_filename).parents[max(0, function.__module__.count(".") - 1)]


@cache
def _kernel_digest(folder: Path) -> str:
    sources = (path.read_bytes() for path in sorted(folder.rglob("*.py")))
    return hashlib.sha256(
        b"".join(text for text in sources if b"@compiled" in text or b"_jitable" in text)
    ).hexdigest()[:8]
