"""Run scenarios, and store, read and draw their results."""

from typing import TYPE_CHECKING

from simulator.lazy import lazy_exports

if TYPE_CHECKING:
    from analysis.studies.compare import run_scenario
    from analysis.studies.notebook_results import Results

__all__ = ["Results", "run_scenario"]
__getattr__ = lazy_exports(__name__)
