"""A result folder: who may write to it, and how results appear in it whole.

Unfinished work lives in a hidden folder inside it. `manifest.json` is written last and lists the product's own files,
so a folder holds finished results exactly when it has a manifest.
"""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from filelock import FileLock, Timeout

from simulator.errors import InputError

MANIFEST = "manifest.json"
REPLAYS = "replays"
_WORK = ".unfinished"
_LOCK = "lock"
_FINGERPRINT = "fingerprint"
_REPLACED = "replaced.json"
_FILE_BROWSER_LITTER = {".DS_Store", "Thumbs.db", "desktop.ini"}


@contextmanager
def atomic_file(path: Path) -> Iterator[IO[bytes]]:
    """The file appears under its name only once all of it is on the disk."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_atomically(path: Path, data: bytes) -> None:
    with atomic_file(path) as file:
        file.write(data)


def is_unfinished(folder: Path) -> bool:
    return (folder / _WORK / _FINGERPRINT).is_file()


@contextmanager
def claim(folder: Path, fingerprint: str, overwrite: bool) -> Iterator[Path]:
    """Hold `folder` for one run, and yield its work folder, with whatever an earlier try at this run left there."""
    work = folder / _WORK
    created = [path for path in (work, *work.parents) if not path.exists()]
    try:
        work.mkdir(parents=True, exist_ok=True)
        lock = FileLock(work / _LOCK)
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(f"{folder} is in use by another run. Wait for it, or choose another --out.") from None
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        reason = error.strerror if isinstance(error, PermissionError) else "a file is in the way"
        raise InputError(f"{folder} cannot hold the results: {reason}. Choose another --out.") from None
    try:
        _start_or_resume(folder, work, fingerprint, overwrite)
        yield work
    finally:
        nothing_to_resume = not any(path.name not in (_LOCK, _FINGERPRINT) for path in work.iterdir())
        if nothing_to_resume:
            (work / _FINGERPRINT).unlink(missing_ok=True)
        lock.release()
        if nothing_to_resume:
            (work / _LOCK).unlink(missing_ok=True)
            for path in (work, *created):
                with suppress(OSError):  # it holds the results, or another run's
                    path.rmdir()


def publish(staged: Path, folder: Path, manifest: dict[str, Any]) -> None:
    """Move finished files into place, remove those of the results that they replace, and clear the work away."""
    work = folder / _WORK
    names = sorted(path.relative_to(staged).as_posix() for path in staged.rglob("*") if path.is_file())
    names.remove(MANIFEST)
    write_atomically(staged / MANIFEST, manifest_bytes(manifest | {"files": names}))
    if _own_manifest(folder / MANIFEST):
        (folder / MANIFEST).replace(work / _REPLACED)
    replaced = _own_manifest(work / _REPLACED)
    remove_files(folder, replaced.get("files", []))
    if replaced and replaced.get("fingerprint") != manifest["fingerprint"]:
        remove_files(folder, [f"{REPLAYS}/{path.name}" for path in folder.glob(f"{REPLAYS}/replay-*.csv")])
    for name in [*sorted(names, key=lambda name: name == "summary.csv"), MANIFEST]:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (staged / name).replace(folder / name)
    (work / _FINGERPRINT).unlink()
    _clear(work, keep={_LOCK})


def manifest_bytes(manifest: dict[str, Any]) -> bytes:
    return (json.dumps(manifest, indent=2, ensure_ascii=False, allow_nan=False) + "\n").encode(errors="replace")


def remove_files(folder: Path, names: list[str]) -> None:
    """Remove files that a manifest lists, and the folders that this leaves empty, inside `folder` only."""
    root = folder.resolve()
    for name in names:
        path = (root / name).parent.resolve() / Path(name).name
        if path.parent.is_relative_to(root) and path.is_file():
            path.unlink()
            with suppress(OSError):
                for parent in path.parents[: len(path.relative_to(root).parents) - 1]:
                    parent.rmdir()


def _start_or_resume(folder: Path, work: Path, fingerprint: str, overwrite: bool) -> None:
    unfinished = (work / _FINGERPRINT).read_text(errors="replace") if is_unfinished(folder) else None
    if unfinished == fingerprint:
        return
    finished = _own_manifest(folder / MANIFEST).get("fingerprint")
    others = sorted({path.name for path in folder.iterdir()} - {_WORK} - _FILE_BROWSER_LITTER)
    if not overwrite and (unfinished or (others and finished != fingerprint)):
        other_run = f"{'an unfinished run' if unfinished else 'the results'} of another scenario or version"
        holds = other_run if unfinished or finished else f"other files, such as {others[0]}"
        raise InputError(
            f"{folder} holds {holds}. Choose another --out, or pass --overwrite, which replaces crowdbid's own files."
        )
    (work / _FINGERPRINT).unlink(missing_ok=True)
    _clear(work, keep={_LOCK, _REPLACED})
    write_atomically(work / _FINGERPRINT, fingerprint.encode())


def _own_manifest(path: Path) -> dict[str, Any]:
    """Empty where there is none, or where it is some other program's."""
    with suppress(OSError, ValueError):
        manifest = json.loads(path.read_bytes())
        if isinstance(manifest, dict) and manifest.get("product") == "crowdbid":
            return manifest
    return {}


def _clear(work: Path, keep: set[str]) -> None:
    for path in work.iterdir():
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        elif path.name not in keep:
            path.unlink()
