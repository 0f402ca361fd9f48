"""The compiled twin of the Mesa model: one slot for a block of replications.

Arrays of the block are [locations, replications], so that the innermost loops run over neighbouring numbers.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulator.arrays import Floats, Ints, Keys
from simulator.compiler import compiled
from simulator.draws import (
    APPEAR,
    CERTAIN,
    DESTINATION,
    DROPOUT,
    FRESH,
    HIRE,
    LIFELONG,
    ROAM,
    SHARED,
    SOURCE,
    bits,
    stream,
    threshold,
    uniform,
)
from simulator.ledger import add_to_totals

Int32s = NDArray[np.int32]
NEVER = 2**31 - 1
# With fewer replications than this, or more people, the vector units are better filled with people.
_WIDE = 32
_LARGE_CROWD = 1024


class Rules(NamedTuple):
    required: Ints  # [slots, locations]
    units: Floats  # [slots, locations], see `ledger.bid_units`
    presence: Floats  # [slots, locations]
    size: Ints
    destinations: Floats
    memoryless: bool
    herding: float
    habit: float
    roaming: float
    dropout: float
    rest: int


class Block(NamedTuple):
    keys: Keys  # [replications]
    successes: Ints
    spent: Floats
    accepted: Ints
    places: Int32s  # [replications, participants], for a crowd with memory
    back_at: Int32s  # likewise: the first slot in which each can be reached again


@compiled
def play_schedule(rules: Rules, block: Block, totals: Ints, first: int, bids: Floats, chances: Floats) -> None:
    """Play the slots from `first` on at the same bids [slots, locations] in every replication."""
    slot_bids = np.empty(block.spent.shape)
    slot_chances = np.empty(block.spent.shape)
    for offset in range(bids.shape[0]):
        for location in range(bids.shape[1]):
            bid, chance = bids[offset, location], chances[offset, location]
            for replication in range(block.keys.size):
                slot_bids[location, replication] = bid
                slot_chances[location, replication] = chance
        play_slot(rules, block, totals, first + offset, slot_bids, slot_chances)


@compiled
def play_slot(rules: Rules, block: Block, totals: Ints, slot: int, bids: Floats, chances: Floats) -> None:
    if rules.memoryless:
        _count_acceptances(rules, block.keys, slot, chances, block.accepted)
    else:
        _play_with_memory(rules, block, slot, chances)
    for location in range(bids.shape[0]):
        required = rules.required[slot, location]
        bid, accepted = bids[location], block.accepted[location]
        successes, spent = block.successes[location], block.spent[location]
        for replication in range(bid.size):
            succeeded = accepted[replication] >= required
            successes[replication] += 1 if succeeded else 0
            spent[replication] += required * bid[replication] if succeeded else 0.0
        add_to_totals(totals[slot, location], rules.units[slot, location], required, bid, accepted)


@compiled
def _accepts(
    person: int,
    fresh: np.uint64,
    limit: np.int64,
    appear: np.uint64,
    presence: np.int64,
    source: np.uint64,
    herding: np.int64,
    herd_accepts: bool,
) -> int:
    """One memoryless decision. The two tests do not change within a loop, so the compiler lifts them out of it."""
    accepts = bool(bits(fresh, person) < limit)
    if herding > 0:
        accepts = herd_accepts if bits(source, person) < herding else accepts
    if presence < CERTAIN:
        accepts &= bool(bits(appear, person) < presence)
    return 1 if accepts else 0


@compiled
def _count_acceptances(rules: Rules, keys: Keys, slot: int, chances: Floats, accepted: Ints) -> None:
    """Appear and decide, for a memoryless crowd. Who is hired makes no difference to it."""
    width = keys.size
    fresh, appear = np.empty(width, np.uint64), np.empty(width, np.uint64)
    source, shared = np.empty(width, np.uint64), np.empty(width, np.uint64)
    for lane in range(width):
        fresh[lane], appear[lane] = stream(keys[lane], slot, FRESH), stream(keys[lane], slot, APPEAR)
        source[lane], shared[lane] = stream(keys[lane], slot, SOURCE), stream(keys[lane], slot, SHARED)
    limit, herd = np.empty(width, np.int64), np.empty(width, np.int64)
    herding = threshold(rules.herding)
    last = 0
    for location in range(rules.size.size):
        size = rules.size[location]
        first, last = last, last + size
        presence = threshold(rules.presence[slot, location])
        count, chance = accepted[location], chances[location]
        undecided = 0
        for lane in range(width):
            limit[lane] = threshold(chance[lane])
            herd[lane] = 1 if bits(shared[lane], location) < limit[lane] else 0
            undecided += 1 if (limit[lane] > 0) & (limit[lane] < CERTAIN) else 0
            count[lane] = 0
        if presence == CERTAIN and (herding == CERTAIN or undecided == 0):
            for lane in range(width):
                count[lane] = size * herd[lane]
        elif width >= _WIDE and size < _LARGE_CROWD:
            for person in range(first, last):
                for lane in range(width):
                    count[lane] += _accepts(
                        person, fresh[lane], limit[lane], appear[lane], presence, source[lane], herding, herd[lane] > 0
                    )
        else:
            for lane in range(width):
                total = 0
                for person in range(first, last):
                    total += _accepts(
                        person, fresh[lane], limit[lane], appear[lane], presence, source[lane], herding, herd[lane] > 0
                    )
                count[lane] = total


@compiled
def _play_with_memory(rules: Rules, block: Block, slot: int, chances: Floats) -> None:
    locations, participants = rules.size.size, block.places.shape[1]
    flags, chosen = np.empty(participants, np.int32), np.empty(participants + 1, np.uint32)
    limit, shared = np.empty(locations, np.int64), np.empty(locations, np.int64)
    count, openings = np.empty(locations, np.int64), np.empty(locations, np.int64)
    presence = np.empty(locations, np.int64)
    for location in range(locations):
        presence[location] = threshold(rules.presence[slot, location])
    required = rules.required[slot]
    for lane in range(block.keys.size):
        key, places, back_at = block.keys[lane], block.places[lane], block.back_at[lane]
        if slot > 0 and rules.roaming > 0:
            _move(key, slot, rules.roaming, rules.destinations, places, flags, chosen)
        for location in range(locations):
            limit[location] = threshold(chances[location, lane])
            shared[location] = bits(stream(key, slot, SHARED), location)
            count[location] = 0
        _decide(key, slot, rules.herding, rules.habit, places, back_at, presence, limit, shared, flags)
        acceptors = _list_flagged(flags, chosen)
        for index in range(acceptors):
            count[np.uint32(places[chosen[index]])] += 1
        for location in range(locations):
            block.accepted[location, lane] = count[location]
            openings[location] = required[location] if count[location] >= required[location] else 0
        if rules.rest > 0 or rules.dropout > 0:
            _hire(key, slot, rules.rest, rules.dropout, places, back_at, chosen, acceptors, count, openings)


@compiled
def _list_flagged(flags: Int32s, chosen: NDArray[np.uint32]) -> int:
    """Write the flagged indices to the front of `chosen`, with no branch for the processor to guess wrong."""
    count = np.uint32(0)
    for person in range(flags.size):
        chosen[count] = person
        count += np.uint32(flags[person])
    return int(count)


@compiled
def _move(
    key: np.uint64,
    slot: int,
    roaming: float,
    destinations: Floats,
    places: Int32s,
    flags: Int32s,
    chosen: NDArray[np.uint32],
) -> None:
    roam, limit = stream(key, slot, ROAM), threshold(roaming)
    for person in range(places.size):
        flags[person] = 1 if bits(roam, person) < limit else 0
    destination = stream(key, slot, DESTINATION)
    locations = destinations.shape[1]
    for index in range(_list_flagged(flags, chosen)):
        mover = chosen[index]
        row = places[mover] if destinations.shape[0] > 1 else 0
        draw = uniform(destination, mover)
        place, span = 0, locations
        while span > 1:
            half = span >> 1
            place += half * int(destinations[row, place + half - 1] <= draw)
            span -= half
        if destinations[row, locations - 1] > 0:
            places[mover] = place


@compiled
def _decide(
    key: np.uint64,
    slot: int,
    herding: float,
    habit: float,
    places: Int32s,
    back_at: Int32s,
    presence: Ints,
    limit: Ints,
    shared: Ints,
    flags: Int32s,
) -> None:
    appear, source = stream(key, slot, APPEAR), stream(key, slot, SOURCE)
    fresh, lifelong = stream(key, slot, FRESH), stream(key, 0, LIFELONG)
    herds, keeps_habit = threshold(herding), threshold(herding + habit)
    for person in range(places.size):
        place = np.uint32(places[person])
        origin = bits(source, person)
        own, common = bits(lifelong if origin < keeps_habit else fresh, person), shared[place]
        reachable = (back_at[person] <= slot) & (bits(appear, person) < presence[place])
        flags[person] = 1 if reachable & ((common if origin < herds else own) < limit[place]) else 0


@compiled
def _hire(
    key: np.uint64,
    slot: int,
    rest: int,
    dropout: float,
    places: Int32s,
    back_at: Int32s,
    chosen: NDArray[np.uint32],
    acceptors: int,
    waiting: Ints,
    openings: Ints,
) -> None:
    """Hire and remember. Each acceptor in turn is hired with chance openings / waiting: a uniform sample."""
    hire, leave, leaves = stream(key, slot, HIRE), stream(key, slot, DROPOUT), threshold(dropout)
    rested = min(slot + 1 + rest, NEVER)
    for index in range(acceptors):
        person = chosen[index]
        place = np.uint32(places[person])
        hired = int(uniform(hire, person) * waiting[place] < openings[place])
        waiting[place] -= 1
        openings[place] -= hired
        back_at[person] = hired * rested + (1 - hired) * int(bits(leave, person) < leaves) * NEVER
