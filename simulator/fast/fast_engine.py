"""The `fast` engine: many replications at once, over arrays."""

from collections.abc import Callable

import numpy as np

from simulator.arrays import Floats, Ints, Keys
from simulator.bidding import Bidder, View, fresh_copy, posted_bids
from simulator.draws import replication_keys
from simulator.fast import kernel
from simulator.fast.kernel_state import Block, Rules
from simulator.ledger import Ledger, bid_units
from simulator.market import Market
from simulator.sheets import Schedule

# Compiled code cannot be interrupted, so no call to it takes more decisions than this.
_DECISIONS_PER_CALL = 200_000_000
# Sees each slot of each block: the slot, then ρ and the number who accepted, as [locations, replications].
Observer = Callable[[int, Floats, Ints], None]


def run_fast(
    market: Market, policy: Bidder, seed: int, first: int, count: int, observer: Observer | None = None
) -> Ledger:
    """Play replications `first` to `first + count`, counted from 0."""
    rules = _rules(market)
    ledger = Ledger.blank(market, count)
    schedule = policy.planned_sheet if isinstance(policy.planned_sheet, Schedule) and observer is None else None
    if schedule is not None:
        bids = np.ascontiguousarray(schedule.capped(market.max_bid).bids)
        chances = np.ascontiguousarray(market.curve.accept(bids))
    width = _block_width(market, fixed=schedule is not None)
    for start in range(0, count, width):
        block = _block(market, replication_keys(seed, first + start, min(width, count - start)))
        if schedule is None:
            _play_policy(market, fresh_copy(policy), rules, block, ledger.totals, observer)
        else:
            stride = max(1, _DECISIONS_PER_CALL // (width * (market.crowd.participants + market.locations)))
            for slot in range(0, market.slots, stride):
                span = slice(slot, slot + stride)
                kernel.play_schedule(rules, block, ledger.totals, slot, bids[span], chances[span])
        ledger.payment[start : start + width] = block.spent.T
        ledger.successes[start : start + width] = block.successes.T
    return ledger


def _play_policy(
    market: Market, policy: Bidder, rules: Rules, block: Block, totals: Ints, observer: Observer | None
) -> None:
    for slot in range(market.slots):
        view = View(slot, block.successes.copy().T, block.spent.copy().T, block.accepted.copy().T, block.keys)
        bids = posted_bids(policy, view, market)
        chances = np.ascontiguousarray(market.curve[slot].accept(bids).T)
        kernel.play_slot(rules, block, totals, slot, np.ascontiguousarray(bids.T), chances)
        if observer is not None:
            observer(slot, chances, block.accepted)


def _block_width(market: Market, fixed: bool) -> int:
    """Few enough replications to stay in the processor's cache, and enough to repay each slot's trip to Python."""
    widest = 256 if fixed else max(32, min(2048, 65_536 // market.locations))
    people_in_block = 1_000_000 if market.crowd.tracks_people else 100_000_000
    return max(1, min(widest, people_in_block // max(1, market.crowd.participants)))


def _rules(market: Market) -> Rules:
    """Plain copies with one layout, since each other layout would be compiled anew."""
    crowd = market.crowd
    return Rules(
        required=np.array(market.required, np.int64, order="C"),
        units=bid_units(market),
        presence=np.array(crowd.presence, np.float64, order="C"),
        size=np.array(crowd.size, np.int64),
        destinations=np.array(crowd.destinations, order="C"),
        tracks_people=crowd.tracks_people,
        herding=float(crowd.herding),
        habit=float(crowd.habit),
        roaming=float(crowd.roaming),
        dropout=float(crowd.dropout),
        rest=int(crowd.rest),
    )


def _block(market: Market, keys: Keys) -> Block:
    shape = (market.locations, keys.size)
    homes = market.crowd.homes() if market.crowd.tracks_people else np.empty(0)
    places = np.tile(homes.astype(np.int32), (keys.size, 1))
    return Block(
        keys, np.zeros(shape, np.int64), np.zeros(shape), np.zeros(shape, np.int64), places, np.zeros_like(places)
    )
