"""`crowdbid watch`"""

from typing import Annotated

import typer

from analysis.commands.flags import Assignments, ScenarioFile, app, overrides


@app.command()
def watch(
    scenario: ScenarioFile,
    assignments: Assignments = None,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port on 127.0.0.1.")] = 8765,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Open the live Mesa dashboard, for this computer only."""
    from analysis.dashboard import serve

    serve(scenario, overrides(assignments), port, open_browser=not no_browser)
