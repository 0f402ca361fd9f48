"""The policy that keeps a belief about each location, and bids on it."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import polygamma

from policies.base import Policy
from policies.learning import beliefs
from policies.learning.beliefs import Prior, learn, move_on, outlook_of
from policies.learning.offering import BEST, RARE, ROWS, Offers, answers, choose, enter, offers_for
from policies.learning.outlook import cell_at
from policies.learning.worth import Worth, WorthProgram, worth_now
from simulator.arrays import Floats, Ints
from simulator.bidding import View
from simulator.compiler import compiled
from simulator.market import Market

_AT_ONCE = 128  # beliefs: their workspace fits the processor's nearest cache


@dataclass(frozen=True, eq=False)
class Lore:
    """All that is worked out once for a market, whatever the penalties. Copies of a policy share it."""

    market: Market
    prior: Prior
    program: WorthProgram

    @classmethod
    def of(cls, market: Market) -> Self:
        prior = _prior(market)
        return cls(market, prior, WorthProgram.of(market, _cells(market), offers_for(market), prior))


class Learner(Policy):
    name = "steady"

    def __init__(self, market: Market, lore: Lore, penalties: Floats) -> None:
        self.market, self._lore, self._worth = market, lore, lore.program.solve(penalties)
        self.beliefs = np.empty((0, market.locations, beliefs.WIDTH))

    def bids(self, view: View) -> Floats:
        market, prior, program, slot = self.market, self._lore.prior, self._lore.program, view.slot
        if slot == 0:
            self.beliefs = np.tile(prior.beliefs, (len(view.successes), 1, 1))
        else:
            cheap, dear = self._answers(slot - 1, view.bids)
            _learn_all(self.beliefs, prior, program.cells, slot - 1, cheap, dear, np.array(view.accepted, order="C"))
        needed = np.ascontiguousarray(market.quota - view.successes)
        return _bid_all(self.beliefs, prior.centres, program.cells, program.offers, self._worth, slot, needed)

    def _answers(self, slot: int, bids: Floats) -> tuple[Floats, Floats]:
        """The `answers` to the bids that were posted, a deviation either side of the believed price."""
        market = self.market
        assert market.uncertainty is not None
        if not market.uncertainty.moves_price:
            return (same := answers(market, slot, bids, 1.0)), same
        price, deviation = self.beliefs[..., beliefs.PRICE], np.sqrt(self.beliefs[..., beliefs.SLUMP - 1])
        cheap, dear = (np.exp(market.uncertainty.price * (price + side * deviation)) for side in (-1, 1))
        return answers(market, slot, bids, cheap), answers(market, slot, bids, dear)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """The tables never change, and are shared."""
        copy = type(self).__new__(type(self))
        vars(copy).update(vars(self), beliefs=self.beliefs.copy())
        return copy


@compiled
def _learn_all(held: Floats, prior: Prior, cells: Floats, slot: int, cheap: Floats, dear: Floats, seen: Ints) -> None:
    readings = np.empty((4, 8))
    for location in range(held.shape[1]):
        cell, first, centre = cell_at(cells, slot, location), prior.beliefs[location], prior.centres[location]
        for row in range(held.shape[0]):
            belief, accepted = held[row, location], float(seen[row, location])
            # People who come where the model has nobody, or to no offer, say nothing about its level.
            if cell.log_presence + cheap[len(cheap) // 2, row, location] > np.log(RARE) + 1:
                full = not prior.sees_all and accepted >= cell.required
                learn(belief, centre, cell, cheap[:, row, location], dear[:, row, location], accepted, full, readings)
            move_on(belief, first, prior.persistence, prior.renewal)


@compiled
def _bid_all(
    held: Floats, centres: Floats, cells: Floats, offers: Offers, worth: Worth, slot: int, needed: Ints
) -> Floats:
    bids, work = np.zeros(needed.shape), np.zeros((ROWS, min(len(held), _AT_ONCE)))
    for location in range(held.shape[1]):
        cell, kind = cell_at(cells, slot, location), offers.kinds[slot, location]
        for first in range(0, len(held), _AT_ONCE):
            rows = range(first, min(first + _AT_ONCE, len(held)))
            for row in rows:
                belief, spare = held[row, location], len(cells) - slot - max(needed[row, location], 1)
                stake = worth_now(worth, slot, location, spare, belief)
                enter(work, row - first, cell, outlook_of(belief, centres[location]), stake)
            choose(cell, offers.bids[kind], offers.answers[kind], worth.logs.shape[4], work)
            for row in rows:
                if needed[row, location] > 0 and cell.required > 0:
                    bids[row, location] = offers.bids[kind, int(work[BEST, row - first])]
    return bids


def _prior(market: Market) -> Prior:
    doubt = market.uncertainty
    assert doubt is not None
    first = np.zeros((market.locations, beliefs.WIDTH))
    first[:, beliefs.COVARIANCES : beliefs.SLUMP : 4] = np.column_stack(
        [doubt.swing**2, doubt.drift**2, doubt.price > 0]
    )
    depths = np.log1p(-doubt.slump_depth * np.linspace(0.01, 0.99, 50))
    first[:, beliefs.SLUMP : beliefs.NOISE] = doubt.slumps * doubt.has_slumps, depths.mean(), depths.var()
    first[:, beliefs.NOISE] = doubt.noise**2
    centres = (doubt.swing**2 + doubt.drift**2 + doubt.noise**2) / 2
    return Prior(first, centres, float(doubt.persistence), 1 / doubt.slump_slots, market.terms.sees == "accepted")


def _cells(market: Market) -> Floats:
    """[slots, locations, the fields of `Cell`]"""
    crowd, required = market.crowd, market.required
    size = crowd.size if crowd.passing is None else crowd.passing
    hits = np.clip(required, 1, np.maximum(size, 1))
    centre, spread, skew = (polygamma(order, hits) - polygamma(order, np.maximum(size, 1) + 1) for order in range(3))
    centre = np.where(required == 0, -1e3, np.where(required > size, 1e3, centre))
    skew = np.where(abs(centre) == 1e3, 0.0, skew)
    log_presence = np.log(np.maximum(crowd.presence, RARE))
    terms = (market.terms.price(1.0), market.terms.pays_short)
    return np.stack(np.broadcast_arrays(size, required, log_presence, centre, spread, skew, *terms), axis=-1)
