"""The compiled twin of the Mesa model: one slot for a block of replications."""

from typing import NamedTuple

import numpy as np

from simulator.arrays import Floats, Ints, Keys
from simulator.compiler import compiled
from simulator.draws import APPEAR, CERTAIN, FRESH, SHARED, SOURCE, bits, stream, threshold
from simulator.fast.kernel_state import Block, Rules
from simulator.fast.memory_kernel import play_with_memory
from simulator.ledger import add_to_totals
from simulator.market.terms import hired

# With fewer replications than this, or more people, the vector units are better filled with people.
_WIDE = 32
_LARGE_CROWD = 1024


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
    if rules.tracks_people:
        play_with_memory(rules, block, slot, chances)
    else:
        _count_acceptances(rules, block.keys, slot, chances, block.accepted)
    for location in range(bids.shape[0]):
        required = rules.required[slot, location]
        bid, accepted = bids[location], block.accepted[location]
        successes, spent = block.successes[location], block.spent[location]
        for replication in range(bid.size):
            successes[replication] += 1 if accepted[replication] >= required else 0
            spent[replication] += hired(accepted[replication], required) * bid[replication]
        add_to_totals(totals[slot, location], rules.units[slot, location], required, bid, accepted)


class _Streams(NamedTuple):
    """One slot's keys, for each replication of the block: a lane of the processor's vector units."""

    fresh: Keys
    appear: Keys
    source: Keys
    shared: Keys


@compiled
def _count_acceptances(rules: Rules, keys: Keys, slot: int, chances: Floats, accepted: Ints) -> None:
    """Appear and decide, for a memoryless crowd. Who is hired makes no difference to it."""
    width = keys.size
    streams = _Streams(
        _streams(keys, slot, FRESH),
        _streams(keys, slot, APPEAR),
        _streams(keys, slot, SOURCE),
        _streams(keys, slot, SHARED),
    )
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
            herd[lane] = bits(streams.shared[lane], location) < limit[lane]
            undecided += (limit[lane] > 0) & (limit[lane] < CERTAIN)
            count[lane] = 0
        if presence == CERTAIN and (herding == CERTAIN or undecided == 0):
            for lane in range(width):
                count[lane] = size * herd[lane]
        elif width >= _WIDE and size < _LARGE_CROWD:
            _count_across_lanes(streams, first, last, presence, herding, limit, herd, count)
        else:
            for lane in range(width):
                count[lane] = _count_one_lane(streams, lane, first, last, presence, herding, limit[lane], herd[lane])


@compiled
def _streams(keys: Keys, slot: int, purpose: int) -> Keys:
    streams = np.empty(keys.size, np.uint64)
    for lane in range(keys.size):
        streams[lane] = stream(keys[lane], slot, purpose)
    return streams


# The next two spell out a loop for each kind of crowd. Given one loop with tests inside, the compiler makes all three
# draws for everybody, which takes more than twice as long.


@compiled
def _count_across_lanes(
    streams: _Streams,
    first: int,
    last: int,
    presence: np.int64,
    herding: np.int64,
    limit: Ints,
    herd: Ints,
    count: Ints,
) -> None:
    fresh, appear, source = streams.fresh, streams.appear, streams.source
    for person in range(first, last):
        if herding > 0:
            for lane in range(count.size):
                own, common = np.int64(bits(fresh[lane], person) < limit[lane]), herd[lane]
                willing = common if bits(source[lane], person) < herding else own
                count[lane] += willing & (bits(appear[lane], person) < presence)
        elif presence < CERTAIN:
            for lane in range(count.size):
                count[lane] += (bits(fresh[lane], person) < limit[lane]) & (bits(appear[lane], person) < presence)
        else:
            for lane in range(count.size):
                count[lane] += bits(fresh[lane], person) < limit[lane]


@compiled
def _count_one_lane(
    streams: _Streams, lane: int, first: int, last: int, presence: np.int64, herding: np.int64, limit: int, herd: int
) -> int:
    fresh, appear, source = streams.fresh[lane], streams.appear[lane], streams.source[lane]
    count = 0
    if herding > 0:
        for person in range(first, last):
            own = int(bits(fresh, person) < limit)
            count += (herd if bits(source, person) < herding else own) & int(bits(appear, person) < presence)
    elif presence < CERTAIN:
        for person in range(first, last):
            count += int(bits(fresh, person) < limit) & int(bits(appear, person) < presence)
    else:
        for person in range(first, last):
            count += int(bits(fresh, person) < limit)
    return count
