"""The compiled twin of the Mesa model: one slot for a block of replications."""

import numpy as np

from simulator.arrays import Floats, Ints, Keys
from simulator.compiler import compiled
from simulator.draws import APPEAR, CERTAIN, FRESH, SHARED, SOURCE, bits, stream, threshold
from simulator.kernel_state import Block, Rules
from simulator.ledger import add_to_totals
from simulator.memory_kernel import play_with_memory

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
    if rules.memoryless:
        _count_acceptances(rules, block.keys, slot, chances, block.accepted)
    else:
        play_with_memory(rules, block, slot, chances)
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
