"""The list of commands, and the flags that several of them share."""

from pathlib import Path
from typing import Annotated, Any

import typer

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
ScenarioFile = Annotated[Path, typer.Argument(metavar="SCENARIO", help="The scenario file.")]
ResultFolder = Annotated[Path, typer.Argument(metavar="DIR", help="A result folder.")]
Assignments = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Replace a key, e.g. guarantee.beta=0.99.")
]
SweepPoint = Annotated[int | None, typer.Option("--point", help="In a sweep: the point, counted from 1.")]
Policies = Annotated[
    list[str] | None,
    typer.Option(
        "--policy", metavar="NAME", help="A policy's name, file.py:Class, or a table of bids. Repeat for more."
    ),
]
OnePolicy = Annotated[str | None, typer.Option(metavar="NAME", help="Or file.py:Class. Default: steady.")]
Replications = Annotated[int | None, typer.Option(metavar="N", help="0 gives plans and exact figures only.")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="The seed of the replications.")]
Engine = Annotated[str | None, typer.Option(metavar="NAME", help="auto, fast, counts or mesa.")]
Workers = Annotated[int | None, typer.Option(metavar="N", help="Default: all cores for a large job.")]
Cluster = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]
Replace = Annotated[bool, typer.Option("--overwrite", help="Replace other results in DIR.")]
NoReport = Annotated[bool, typer.Option("--no-report", help="Draw no figures and no page.")]
FILE = "The file"


def option(panel: str, metavar: str | None, text: str, *flags: str) -> Any:
    return typer.Option(*flags, metavar=metavar, help=text, rich_help_panel=panel)


Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to. Both commands may share one.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Also replace files there that you made or edited.")]
DateOrder = Annotated[str | None, option(FILE, "ORDER", "dmy, mdy or ymd, if the dates leave it open.")]
Decimal = Annotated[str | None, option(FILE, "MARK", "The decimal mark, . or , if the file leaves it open.")]
Encoding = Annotated[str | None, option(FILE, "NAME", "The encoding, such as cp1251, if it is not found.")]
Sheet = Annotated[str | None, option(FILE, "NAME", "The sheet, if the workbook has several.")]


def overrides(assignments: list[str] | None) -> dict[str, Any]:
    from scenarios.documents import parse_assignment

    return dict(map(parse_assignment, assignments or []))
