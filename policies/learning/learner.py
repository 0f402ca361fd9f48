"""The policy that keeps a belief about each location, and bids on it."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import polygamma

from policies.base import Policy
from policies.learning import beliefs
from policies.learning.beliefs import Prior, learn, move_on, outlook_of
from policies.learning.outlook import FARTHEST_PRICE, Offers, best_bid, cell_at
from policies.learning.worth import Worth, WorthProgram, worth_now
from simulator.arrays import Floats, Ints
from simulator.bidding import View
from simulator.compiler import compiled
from simulator.market import Market

_BIDS, _PRICES, _MOST_OFFERS = 128, 33, 20_000_000
_RARE = 1e-12
NOISE_DOUBT = 0.5


@dataclass(frozen=True, eq=False)
class Lore:
    """All that is worked out once for a market, whatever the penalties. Copies of a policy share it."""

    market: Market
    prior: Prior
    program: WorthProgram

    @classmethod
    def of(cls, market: Market) -> Self:
        prior = _prior(market)
        return cls(market, prior, WorthProgram.of(market, _cells(market), _offers(market), prior))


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
            cheap, dear = self._log_chances(slot - 1, view.bids)
            _learn_all(self.beliefs, prior, program.cells, slot - 1, cheap, dear, np.array(view.accepted, order="C"))
        needed = np.ascontiguousarray(market.quota - view.successes)
        return _bid_all(self.beliefs, prior.centres, program.cells, program.offers, self._worth, slot, needed)

    def _log_chances(self, slot: int, bids: Floats) -> tuple[Floats, Floats]:
        """log ρ of the bids that were posted, a deviation either side of the believed price."""
        market = self.market
        assert market.uncertainty is not None
        if not market.uncertainty.moves_price:
            return (same := _log_chance(market, slot, bids, 1.0)), same
        price, deviation = self.beliefs[..., beliefs.PRICE], np.sqrt(self.beliefs[..., beliefs.SLUMP - 1])
        cheap, dear = (np.exp(market.uncertainty.price * (price + side * deviation)) for side in (-1, 1))
        return _log_chance(market, slot, bids, cheap), _log_chance(market, slot, bids, dear)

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
            if cell.log_presence + cheap[row, location] > np.log(_RARE) + 1:
                full = not prior.sees_all and accepted >= cell.required
                learn(belief, centre, cell, cheap[row, location], dear[row, location], accepted, full, readings)
            move_on(belief, first, prior.persistence, prior.renewal)


@compiled
def _bid_all(
    held: Floats, centres: Floats, cells: Floats, offers: Offers, worth: Worth, slot: int, needed: Ints
) -> Floats:
    bids = np.zeros(needed.shape)
    for location in range(held.shape[1]):
        cell, kind = cell_at(cells, slot, location), offers.kinds[slot, location]
        for row in range(held.shape[0]):
            if needed[row, location] > 0 and cell.required > 0:
                belief = held[row, location]
                stake = worth_now(worth, slot, location, cells.shape[0] - slot - needed[row, location], belief)
                bids[row, location] = best_bid(cell, offers, kind, outlook_of(belief, centres[location]), stake)[0]
    return bids


def _log_chance(market: Market, cells: Any, bids: Floats, price: Floats | float) -> Floats:
    curve = market.curve[cells]
    chance = market.terms.offered(bids, curve.accept(np.minimum(bids / price, curve.max_bid)))
    return np.log(np.maximum(chance, _RARE), order="C")


def _prior(market: Market) -> Prior:
    doubt = market.uncertainty
    assert doubt is not None
    first = np.zeros((market.locations, beliefs.WIDTH))
    first[:, beliefs.COVARIANCES : beliefs.SLUMP : 4] = np.column_stack(
        [doubt.swing**2, doubt.drift**2, doubt.price > 0]
    )
    depths = np.log1p(-doubt.slump_depth * np.linspace(0.01, 0.99, 50))
    first[:, beliefs.SLUMP : beliefs.NOISE] = doubt.slumps * (doubt.slump_depth > 0), depths.mean(), depths.var()
    # Real streets grow noisier and calmer, so the noise is itself learnt.
    first[:, beliefs.NOISE], first[:, beliefs.NOISE_DOUBT] = doubt.noise**2, (NOISE_DOUBT * doubt.noise**2) ** 2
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
    log_presence = np.log(np.maximum(crowd.presence, _RARE))
    terms = (crowd.herding, market.terms.price(1.0), market.terms.pays_short)
    return np.stack(np.broadcast_arrays(size, required, log_presence, centre, spread, skew, *terms), axis=-1)


def _offers(market: Market) -> Offers:
    """Half of the bids are even steps of log ρ and half of log bid, from far below what any cell needs."""
    assert market.uncertainty is not None
    shape, crowd = market.required.shape, market.crowd
    traits = [np.indices(shape)[1], *(getattr(market.curve, name) for name in market.curve.cell_parameters)]
    _, examples, kinds = np.unique(np.stack(traits, -1).reshape(-1, len(traits)), True, True, axis=0)
    cells = np.unravel_index(examples[:, np.newaxis], shape)
    curve, price = market.curve[cells], market.uncertainty.price[cells[1]]
    prices = _PRICES if price.any() else 1
    count = _BIDS if examples.size * prices * _BIDS <= _MOST_OFFERS else _BIDS // 4
    steps = np.linspace(0, 1, count // 2)

    enough = (np.maximum(market.required, 1) / np.maximum(crowd.size * crowd.presence, 1)).min(axis=0)[cells[1]]
    top = np.maximum(curve.highest(), _RARE)
    least = np.clip(np.minimum(enough, top) / 10, np.maximum(curve.lowest(), _RARE), top)
    by_chance = curve.bid_for(least ** (1 - steps) * top**steps)
    smallest = np.where(by_chance > 0, by_chance, curve.max_bid).min(axis=1, keepdims=True) * np.exp(-2 * price)
    by_bid = np.maximum(smallest, 1e-6 * curve.max_bid) ** (1 - steps) * curve.max_bid**steps
    # At a known price, a bid on a flat stretch of the curve only costs more than the one at its start.
    by_bid = np.where(price > 0, by_bid, curve.bid_for(curve.accept(np.minimum(by_bid, curve.max_bid))))
    bids = np.sort(market.terms.allowed(np.hstack([0 * price, by_chance, by_bid]), curve.max_bid), axis=1)
    factors = (np.exp(price * each) for each in np.linspace(-FARTHEST_PRICE, FARTHEST_PRICE, prices))
    return Offers(kinds.reshape(shape), bids, np.stack([_log_chance(market, cells, bids, each) for each in factors], 1))
