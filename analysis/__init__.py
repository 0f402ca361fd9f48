"""Run scenarios, and store, read and draw their results."""

from typing import TYPE_CHECKING

from simulator.lazy import lazy_exports

if TYPE_CHECKING:
    from analysis.results import Results
    from analysis.runner import run_scenario

__all__ = ["Results", "run_scenario"]
__getattr__ = lazy_exports(__name__, {"results": ("Results",), "runner": ("run_scenario",)})
