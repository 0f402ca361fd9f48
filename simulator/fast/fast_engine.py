"""The `fast` engine: many replications at once, over arrays."""

from collections.abc import Callable

from simulator.arrays import Floats, Ints
from simulator.bidding import Bidder, fresh_copy, posted_bids
from simulator.draws import replication_keys
from simulator.fast.campaigns import Campaigns
from simulator.ledger import Ledger, add_to_totals, bid_units
from simulator.market import Market
from simulator.sheets import Schedule

# Sees each slot of each block: the slot, then ρ and the number who accepted, as [locations, replications].
Observer = Callable[[int, Floats, Ints], None]


def run_fast(
    market: Market, policy: Bidder, seed: int, first: int, count: int, observer: Observer | None = None
) -> Ledger:
    """Play replications `first` to `first + count`, counted from 0."""
    ledger, units, sheet = Ledger.blank(market, count), bid_units(market), policy.planned_sheet
    schedule = market.terms.allowed(sheet.bids, market.max_bid) if isinstance(sheet, Schedule) else None
    width = _block_width(market)
    for start in range(0, count, width):
        campaigns = Campaigns(market, replication_keys(seed, first + start, min(width, count - start)))
        block, player = campaigns.block, fresh_copy(policy) if schedule is None else policy
        for slot, required in enumerate(campaigns.rules.required):
            campaigns.play(posted_bids(player, campaigns.view(), market) if schedule is None else schedule[slot])
            add_to_totals(ledger.totals[slot], units[slot], required, block.bids, block.accepted, block.hired)
            if observer is not None:
                observer(slot, block.chances.copy(), block.accepted.copy())
        ledger.payment[start : start + width] = block.spent.T
        ledger.successes[start : start + width] = block.successes.T
    return ledger


def _block_width(market: Market) -> int:
    """Few enough replications to stay in the processor's cache, and enough to repay each slot's trip to Python."""
    widest = max(32, min(2048, 65_536 // market.locations))
    # Compiled code cannot be interrupted, so no call to it may take long.
    people_in_block = 1_000_000 if market.crowd.tracks_people else 100_000_000
    return max(1, min(widest, people_in_block // max(1, market.crowd.participants)))
