"""Bidding policies, their exact figures, and the floor under their payments."""

from typing import TYPE_CHECKING

from simulator.lazy import lazy_exports

if TYPE_CHECKING:
    from policies.base import Policy
    from policies.catalogue import BUILT_IN
    from policies.evaluation.exact import exact_figures
    from policies.evaluation.floor import payment_floor
    from simulator.bidding import View

__all__ = ["BUILT_IN", "Policy", "View", "exact_figures", "payment_floor"]
__getattr__ = lazy_exports(__name__)
