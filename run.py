"""The command line: parse, call, print. Each command imports its own needs, which keeps `--help` instant."""

import atexit
import gc
import signal
import sys
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from analysis.calibration.commands import fit_crowd, fit_response
from analysis.wording import printable
from simulator import InputError, RunError, __version__

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
ScenarioFile = Annotated[Path, typer.Argument(metavar="SCENARIO", help="The scenario file.")]
ResultFolder = Annotated[Path, typer.Argument(metavar="DIR", help="A result folder.")]
Assignments = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Replace a key, e.g. guarantee.beta=0.99.")
]
SweepPoint = Annotated[int | None, typer.Option("--point", help="In a sweep: the point, counted from 1.")]
_COMMANDS_HELP = """\b
Other commands, each with its own --help:
  init [EXAMPLE]   Write an example scenario here, and list the others.
  report DIR       Draw the report again from stored results.
  replay DIR       Play one replication again, agent by agent.
  watch SCENARIO   Open the live Mesa dashboard.
  fit-response     Fit the response curve to a pilot's offers.
  fit-crowd        Turn footfall counts or traces into a crowd.
"""


@app.command(epilog=_COMMANDS_HELP)
def run(
    scenario: ScenarioFile,
    policy: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A policy to run, or file.py:Class. Repeat for more.")
    ] = None,
    replications: Annotated[int | None, typer.Option(metavar="N", help="0 gives plans and exact figures only.")] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="The seed of the replications.")] = None,
    engine: Annotated[str | None, typer.Option(metavar="NAME", help="auto, fast or mesa.")] = None,
    assignments: Assignments = None,
    workers: Annotated[int | None, typer.Option(metavar="N", help="Default: all cores for a large job.")] = None,
    cluster: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: results/<stem>-<fingerprint>.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace other results in DIR.")] = False,
    no_report: Annotated[bool, typer.Option("--no-report", help="Draw no figures and no page.")] = False,
) -> None:
    """Compare bidding policies for a crowdsensing campaign: what each pays, and whether it keeps the guarantee."""
    from scenarios.scenario import load_scenario
    from scenarios.settings import parse_assignment

    overrides = dict(map(parse_assignment, assignments or []))
    loaded = load_scenario(
        scenario, overrides, policies=policy or None, replications=replications, seed=seed, engine=engine
    )

    from analysis.runner import run_scenario
    from analysis.terminal import show_results

    show_results(run_scenario(loaded, out, workers=workers, cluster=cluster, overwrite=overwrite, report=not no_report))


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


@app.command()
def report(folder: ResultFolder) -> None:
    """Draw report.html and the figures again, from the stored results alone."""
    from analysis.redraw import redraw_report

    print(f"Report: {printable(str(redraw_report(folder)))}")


@app.command()
def replay(
    folder: ResultFolder,
    policy: Annotated[str, typer.Option(metavar="NAME", help="The policy, as summary.csv names it.")],
    replication: Annotated[int, typer.Option(metavar="N", help="The replication, counted from 1.")],
    point: SweepPoint = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Default: a file in DIR/replays.")] = None,
) -> None:
    """Play one replication with Mesa agents, check it against its stored row, and write each agent's decisions."""
    from analysis.replay import replay_replication, show_replay

    show_replay(replay_replication(folder, policy, replication, point, out))


@app.command()
def watch(
    scenario: ScenarioFile,
    assignments: Assignments = None,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port on 127.0.0.1.")] = 8765,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Open the live Mesa dashboard, for this computer only."""
    from analysis.dashboard import serve
    from scenarios.settings import parse_assignment

    serve(scenario, dict(map(parse_assignment, assignments or [])), port, open_browser=not no_browser)


app.command("fit-response")(fit_response)
app.command("fit-crowd")(fit_crowd)


def _keep_interrupts(lost: "sys.UnraisableHookArgs") -> None:
    """Python drops a Ctrl-C that arrives while a library's destructor runs. This sends it again."""
    if lost.exc_type is KeyboardInterrupt:
        threading.Timer(0.05, signal.raise_signal, [signal.SIGINT]).start()
    else:
        sys.__unraisablehook__(lost)


def main(arguments: Sequence[str] | None = None) -> None:
    """Exit 0 for a finished run, 2 for bad input, 1 for a failure while running, and 130 for an interrupt."""
    words = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    if words == ["--version"]:
        print(f"crowdbid {__version__}")
        return
    # Importing the libraries makes millions of lasting objects. Searching them for garbage, as they arrive and once
    # more on the way out, would take a fifth of a small run.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    sys.unraisablehook = _keep_interrupts
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a name that the terminal cannot show is no reason to fail
            stream.reconfigure(errors="backslashreplace")
    commands = typer.main.get_group(app).commands
    name = words.pop(0) if words[0] in commands else None
    try:
        commands[name or "run"].main(
            words, prog_name=f"crowdbid {name or ''}".strip(), help_option_names=["-h", "--help"]
        )
    except (InputError, RunError, OSError) as error:
        print("Error: " + "\n".join(map(printable, str(error).split("\n"))), file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except SystemExit as stop:
        if stop.code == 130:
            print("Interrupted." + ("" if name else " The same command goes on from here."), file=sys.stderr)
        raise


if __name__ == "__main__":
    main()
