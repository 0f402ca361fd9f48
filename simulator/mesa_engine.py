"""The `mesa` engine: one replication after another, agent by agent."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from simulator.bidding import Bidder
from simulator.errors import PLUGIN_FAULTS, PluginError, RunError, describe_failure
from simulator.fast.fast_engine import Observer
from simulator.ledger import Ledger, totals_of_one
from simulator.market import Market
from simulator.model import MarketModel


def run_mesa(
    market: Market, policy: Bidder, seed: int, first: int, count: int, observer: Observer | None = None
) -> Ledger:
    """Play replications `first` to `first + count`, counted from 0."""
    ledger = Ledger.blank(market, count)
    for offset in range(count):
        with naming_participant_errors(market):
            model = MarketModel(market, policy, seed, first + offset)
            try:
                model.run_model()
            finally:
                model.release()
        ledger.payment[offset] = model.owner.spent
        ledger.successes[offset] = model.owner.successes
        ledger.totals[...] += totals_of_one(market, model.bids, model.accepted)
        if observer is not None:
            for slot, bids in enumerate(model.bids):
                observer(slot, model.conditions.chances(slot, bids[np.newaxis]).T, model.accepted[slot, :, np.newaxis])
    return ledger


@contextmanager
def naming_participant_errors(market: Market) -> Iterator[None]:
    """Turn a fault in a user's participant class into a message that names the class and the line."""
    try:
        yield
    except PLUGIN_FAULTS as error:
        if market.crowd.participant is None or isinstance(error, RunError):
            raise
        raise PluginError(
            f"Participant {market.crowd.participant.__name__} failed: {describe_failure(error)}"
        ) from error
