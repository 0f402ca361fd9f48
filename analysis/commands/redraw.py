"""`crowdbid report`"""

from analysis.commands.flags import ResultFolder, app
from analysis.wording import printable


@app.command()
def report(folder: ResultFolder) -> None:
    """Draw the report again, from the stored results alone."""
    from analysis.studies.redraw import redraw_report

    print(f"Report: {printable(str(redraw_report(folder)))}")
