"""The frozen description of a market: its cells, its crowd, how they respond, and the guarantee."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from simulator.arrays import Floats, Ints, read_only
from simulator.errors import NotKnownError
from simulator.market.crowd import Crowd
from simulator.market.curves import BlendedCurve, Curve
from simulator.market.guarantees import Guarantee
from simulator.market.terms import Terms
from simulator.market.timetable import Calendar
from simulator.market.uncertainty import Uncertainty
from simulator.market.unknown import UnknownCrowd, UnknownCurve


@dataclass(frozen=True, eq=False)
class Market:
    location_names: tuple[str, ...]
    required: Ints  # [slots, locations]
    curve: Curve
    crowd: Crowd
    guarantee: Guarantee
    terms: Terms = field(default_factory=Terms)
    uncertainty: Uncertainty | None = None  # None where nothing is uncertain
    calendar: Calendar | None = None
    repeats: bool = False  # it starts anew each week

    @property
    def slots(self) -> int:
        return int(self.required.shape[0])

    @property
    def locations(self) -> int:
        return len(self.location_names)

    @property
    def max_bid(self) -> Floats:
        """[slots, locations]"""
        return self.curve.max_bid

    @cached_property
    def quota(self) -> Ints:
        """[locations]: how many slots must succeed. Under a hard guarantee, all of them."""
        return read_only(self.guarantee.quota(self.slots, self.locations))

    @property
    def has_curve(self) -> bool:
        """Without one, `curve` has `max_bid` and refuses all else with an `InputError`."""
        return not isinstance(self.curve, UnknownCurve)

    @property
    def has_crowd(self) -> bool:
        """Without one, `crowd` refuses everything with an `InputError`."""
        return not isinstance(self.crowd, UnknownCrowd)

    def require_data(self, asker: str = "This") -> None:
        """Refuse now, with `NotKnownError`, what would fail later for want of a curve or a crowd."""
        parts = {"a response curve": self.curve, "a crowd": self.crowd}
        reasons = {name: part._reason for name, part in parts.items() if isinstance(part, UnknownCurve | UnknownCrowd)}
        if reasons:
            raise NotKnownError.of(" and ".join(reasons), " and ".join(dict.fromkeys(reasons.values())), asker)

    def without_data(self, reason: str) -> Self:
        """As an owner sees it who knows neither curve nor crowd. `reason` completes "This needs a crowd, and ..."."""
        return replace(self, curve=UnknownCurve(self.max_bid, reason), crowd=UnknownCrowd(reason), uncertainty=None)

    @property
    def has_exact_figures(self) -> bool:
        """Whether cells are independent, with odds that a formula gives."""
        has_odds = self.has_curve and self.has_crowd and self.crowd.memoryless and not self.crowd.groups
        return has_odds and self.uncertainty is None and not self.terms.links_slots

    @property
    def links_weeks(self) -> bool:
        """Whether each week but the first starts from the last offer of the week before."""
        return self.repeats and self.terms.max_change is not None

    @property
    def blended(self) -> "Market":
        """The market on which formulas plan: all are alike, and as many accept any bid on average as of the groups.

        With n the people of a cell and e_g those of group g who can be reached on average,

            presence = Σ e_g / n,    ρ̄(b) = Σ e_g · ρ(min(b / price_g, max_bid)) / Σ e_g.

        It is the market itself where there are no groups.
        """
        return self._blend if self.has_crowd and self.crowd.groups else self

    @cached_property
    def _blend(self) -> "Market":
        crowd = self.crowd
        reachable = crowd.reachable_by_group()
        total, people = reachable.sum(axis=0), crowd.people_by_cell
        # A cell in which nobody is expected goes by the shares, for those who roam into it.
        shares = np.array([group.share for group in crowd.groups])[:, np.newaxis] + np.zeros_like(total)
        by_shares = (shares * [crowd.presence_of(group) for group in crowd.groups]).sum(axis=0)
        presence = np.minimum(np.divide(total, people, out=by_shares, where=people > 0), 1.0)
        weights = np.divide(reachable, total, out=shares, where=total > 0)
        curve = BlendedCurve(self.max_bid, self.curve, tuple(group.price for group in crowd.groups), tuple(weights))
        return replace(self, curve=curve, crowd=replace(crowd, presence=presence, groups=()))

    def unlinked(self) -> Self:
        """The same market without `terms.budget` and `terms.max_change`."""
        return replace(self, terms=replace(self.terms, budget=None, max_change=None))

    def slot_name(self, slot: int) -> str:
        return f"slot {slot + 1}" + (f" ({self.calendar.label(slot)})" if self.calendar else "")

    def cell_name(self, slot: int, location: int) -> str:
        return f"{self.slot_name(slot)} at {self.location_names[location]}"

    def __post_init__(self) -> None:
        groups = self.crowd.groups if self.has_crowd else ()
        for part in filter(None, (self, self.curve, self.crowd, self.uncertainty, *groups)):
            vars(part).update({name: read_only(v) for name, v in vars(part).items() if isinstance(v, np.ndarray)})

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Unpickled arrays can be written to, and a market must behave in a worker as it does at home.
        vars(self).update(state)
        self.__post_init__()

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Copies of a policy share their market, which never changes."""
        return self
