"""Files in, validated objects out."""

from typing import TYPE_CHECKING

from simulator.lazy import lazy_exports

if TYPE_CHECKING:
    from scenarios.modules import data_file
    from scenarios.scenario import Point, Scenario, load_scenario

__all__ = ["Point", "Scenario", "data_file", "load_scenario"]
__getattr__ = lazy_exports(__name__)
