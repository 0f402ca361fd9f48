"""What the kernels are given: the market's rules as plain arrays, and the state of a block of replications."""

from typing import NamedTuple

from simulator.arrays import Floats, Int32s, Ints, Keys


class Rules(NamedTuple):
    required: Ints  # [slots, locations]
    units: Floats  # [slots, locations], see `ledger.bid_units`
    presence: Floats  # [slots, locations]
    size: Ints
    destinations: Floats
    tracks_people: bool
    herding: float
    habit: float
    roaming: float
    dropout: float
    rest: int


class Block(NamedTuple):
    """The books are [locations, replications], so that the innermost loops run over neighbouring numbers."""

    keys: Keys  # [replications]
    successes: Ints
    spent: Floats
    accepted: Ints
    places: Int32s  # [replications, participants], for a crowd with memory
    back_at: Int32s  # likewise: the first slot in which each can be reached again
