"""The example scenarios that ship with the product: one folder each under `examples`."""

from pathlib import Path

from scenarios.settings import suggest
from simulator.errors import InputError

STARTER = "starter"
_EXAMPLES = Path(__file__).parent / "examples"


def list_examples() -> dict[str, str]:
    """Each example's name, and the first comment line of its scenario."""
    scenarios = {folder.name: folder / scenario_name(folder.name) for folder in sorted(_EXAMPLES.iterdir())}
    return {
        name: path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
        for name, path in scenarios.items()
        if path.is_file()
    }


def scenario_name(example: str) -> str:
    return "scenario.toml" if example == STARTER else f"{example}.toml"


def write_example(example: str, folder: Path) -> list[Path]:
    """Copy an example's files into `folder`: all of them, or none if any is in the way."""
    known = list_examples()
    if example not in known:
        raise InputError(f"There is no example {example!r}. {suggest(example, known, 'examples')}")
    copies = {folder / source.name: source for source in sorted((_EXAMPLES / example).iterdir()) if source.is_file()}
    if in_the_way := [str(target) for target in copies if target.exists() or target.is_symlink()]:
        raise InputError(
            f"{', '.join(in_the_way)} already exists, so nothing was written. Move it or use another folder."
        )
    written = []
    try:
        for target, source in copies.items():
            with target.open("xb") as file:
                written.append(target)
                file.write(source.read_bytes())
    except OSError:
        for target in written:
            target.unlink()
        raise
    return written
