"""What every policy is."""

import inspect
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, ClassVar

from numpy.typing import ArrayLike

from simulator.bidding import View
from simulator.market import Market
from simulator.sheets import PriceSheet

# A long search tells this listener which share of its work is done.
search_progress: ContextVar[Callable[[float], None]] = ContextVar("search_progress", default=lambda share: None)


class Policy:
    """A way to bid. Subclass it and write `bids`; work that is done once beforehand goes in `plan`.

    `self.market` is what the owner knows. Public class attributes of a subclass are its options, which a scenario
    sets under `[policy.<name>]`.
    """

    name: str = "Policy"
    guarantees: ClassVar[tuple[str, ...]] = ("hard", "soft")
    # For the results: `note` always, `why_missed` if the guarantee is missed in a market where it could be met.
    note: str = ""
    why_missed: str = ""

    def __init__(self, market: Market, *, seed: int = 1, **options: Any) -> None:
        if options and (unknown := options.keys() - option_names(type(self))):
            raise TypeError(f"{self.name} has no option {min(unknown)!r}")
        self.market = market
        self.seed = seed
        vars(self).update(options)
        self.plan()

    def __init_subclass__(cls) -> None:
        if "name" not in vars(cls):
            cls.name = cls.__name__

    def plan(self) -> None:
        """Prepare, once, before any replication is played."""

    def bids(self, view: View) -> ArrayLike:
        """This slot's bids: anything that broadcasts to [replications, locations]."""
        raise NotImplementedError

    @property
    def planned_sheet(self) -> PriceSheet | None:
        """All of the policy's bids, if they are known in advance."""
        return None


class SheetPolicy(Policy):
    """A policy that works out all its bids in advance, and so has a price sheet and exact figures."""

    def price_sheet(self) -> PriceSheet:
        raise NotImplementedError

    def plan(self) -> None:
        self._sheet = self.price_sheet()

    def bids(self, view: View) -> ArrayLike:
        return self._sheet.look_up(view.slot, view.successes)

    @property
    def planned_sheet(self) -> PriceSheet | None:
        # A subclass that bids in its own way does not follow the sheet that it inherits.
        return self._sheet if type(self).bids is SheetPolicy.bids else None


class StoredSheet(SheetPolicy):
    """Plays a price sheet that was planned earlier."""

    def __init__(self, market: Market, name: str, sheet: PriceSheet) -> None:
        self.market, self.name, self._sheet = market, name, sheet


def option_names(kind: type[Policy]) -> set[str]:
    """The public class attributes that a policy adds to `Policy`, and the keywords of its own `__init__`."""
    attributes = {
        name
        for name, value in inspect.getmembers_static(kind)
        if not (name.startswith("_") or hasattr(Policy, name) or callable(value) or hasattr(value, "__get__"))
    }
    return attributes | (init_keywords(kind) - {"seed"})


def init_keywords(kind: type[Policy]) -> set[str]:
    """The named parameters of `__init__` that follow the market."""
    parameters = list(inspect.signature(kind).parameters.values())[1:]
    return {each.name for each in parameters if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)}
