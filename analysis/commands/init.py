"""`crowdbid init`"""

from pathlib import Path
from typing import Annotated

import typer

from analysis.commands.flags import app


@app.command()
def init(
    example: Annotated[str | None, typer.Argument(metavar="[EXAMPLE]", help="Default: the starter.")] = None,
) -> None:
    """Write an example scenario here, and list the others. No file is ever written over."""
    from scenarios.starters import STARTER, list_examples, scenario_name, write_example

    try:
        written = write_example(example or STARTER, Path())
        print(f"Wrote {', '.join(map(str, written))}. Start by reading {scenario_name(example or STARTER)}.")
    finally:
        if example is None:
            print("\nMore examples, each written by `init NAME`:")
            print("\n".join(f"  {name:<14}{about}" for name, about in list_examples().items() if name != STARTER))
