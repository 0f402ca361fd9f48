"""Choose an engine, and foresee roughly how long it takes."""

from simulator.bidding import Bidder
from simulator.errors import InputError
from simulator.fast.fast_engine import Observer, run_fast
from simulator.ledger import Ledger
from simulator.market import Market


def simulate(
    market: Market,
    policy: Bidder,
    replications: int,
    *,
    seed: int = 1,
    first: int = 0,
    engine: str = "auto",
    observer: Observer | None = None,
) -> Ledger:
    """Play `replications` replications from number `first` (counted from 0) on."""
    if engine_for(market, engine) == "fast":
        return run_fast(market, policy, seed, first, replications, observer)
    from simulator.mesa_engine import run_mesa  # Mesa takes a second to import, which `fast` workers are spared

    return run_mesa(market, policy, seed, first, replications, observer)


def engine_for(market: Market, engine: str) -> str:
    """`fast` or `mesa`."""
    if engine not in ("auto", "fast", "mesa"):
        raise InputError(f"The engine must be auto, fast or mesa, not {engine!r}.")
    if engine == "fast" and market.crowd.participant:
        raise InputError("A participant class of your own needs the mesa engine.")
    return "mesa" if engine == "mesa" or market.crowd.participant else "fast"


def seconds_per_replication(market: Market, engine: str) -> float:
    """A rough figure from the market's size, never from a clock, so that equal runs are cut into equal batches."""
    people, light = market.crowd.participants, market.crowd.memoryless
    if engine_for(market, engine) == "mesa":
        slot = people * (4e-7 if light else 1e-6) + market.locations * 1e-6 + 5e-5
        return market.slots * slot + people * 4e-6 + 3e-4
    return market.slots * (people * (3e-10 if light else 3e-9) + market.locations * 5e-9) + 5e-7
