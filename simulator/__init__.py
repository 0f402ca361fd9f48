"""The market and its two engines."""

from typing import TYPE_CHECKING

from simulator.errors import InputError, RunError
from simulator.lazy import lazy_exports
from simulator.version import __version__

if TYPE_CHECKING:
    from simulator.agents import Participant, TaskOwner
    from simulator.bidding import View
    from simulator.engines import simulate
    from simulator.ledger import Record
    from simulator.market import Market
    from simulator.model import MarketModel

__all__ = [
    "InputError",
    "Market",
    "MarketModel",
    "Participant",
    "Record",
    "RunError",
    "TaskOwner",
    "View",
    "__version__",
    "simulate",
]
__getattr__ = lazy_exports(__name__)
