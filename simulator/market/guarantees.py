"""What the owner promises: every cell (hard), or a quota of slots at each location (soft)."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import ClassVar, Literal, TypeAlias

import numpy as np

from simulator.arrays import Floats, Ints


def _as_typed(number: float) -> Fraction:
    """The decimal that the user wrote: 100 × 0.55 must be 55, not 55.00000000000001."""
    return Fraction(repr(float(number)))


@dataclass(frozen=True, eq=False)
class HardGuarantee:
    """All cells succeed with probability at least 1 − epsilon."""

    epsilon: float
    kind: ClassVar[str] = "hard"
    scope: ClassVar[str] = "all"

    @property
    def target(self) -> float:
        return float(1 - _as_typed(self.epsilon))

    def quota(self, slots: int, locations: int) -> Ints:
        return np.full(locations, slots, np.int64)


@dataclass(frozen=True, eq=False)
class SoftGuarantee:
    """At least ⌈slots · alpha⌉ slots succeed with probability at least beta: at each location, or at all together."""

    alpha: Floats
    beta: float
    scope: Literal["each", "all"] = "each"
    kind: ClassVar[str] = "soft"

    @property
    def target(self) -> float:
        return self.beta

    def quota(self, slots: int, locations: int) -> Ints:
        shares = np.broadcast_to(self.alpha, locations)
        return np.array([math.ceil(slots * _as_typed(share)) for share in shares], np.int64)


Guarantee: TypeAlias = HardGuarantee | SoftGuarantee
