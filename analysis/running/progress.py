"""Progress on standard error, where that is a terminal."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn


class RunProgress:
    def __init__(self, bars: Progress, total: float) -> None:
        self._bars, self._total = bars, total
        self._run = bars.add_task("Running", total=total)
        self._search = bars.add_task("Tuning", total=1.0, visible=False)

    def advance(self, work: float) -> None:
        self._bars.advance(self._run, work)

    def extend(self, work: float) -> None:
        """Negative for what an earlier run did: counted as progress, it would make the time left far too hopeful."""
        self._total += work
        self._bars.update(self._run, total=self._total)

    def searching(self, share: float) -> None:
        if share == 0:
            self._bars.reset(self._search)
        self._bars.update(self._search, completed=share, visible=share < 1)

    def warn(self, message: str) -> None:
        self._bars.console.print(message, markup=False, highlight=False, soft_wrap=True)


@contextmanager
def showing_progress(total: float) -> Iterator[RunProgress]:
    columns = [TextColumn("{task.description}"), BarColumn(), TaskProgressColumn(), TimeRemainingColumn()]
    bars = Progress(
        *columns,
        TextColumn("left"),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
        disable=not sys.stderr.isatty(),
    )
    with bars:
        yield RunProgress(bars, total)
