"""The plans that `tuned` chooses among: memoryless optima for a corrected crowd, each with a dial per location."""

from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from policies.base import StoredSheet
from policies.solvers.cheapest import cheapest_quota_sheet, cheapest_schedule
from policies.solvers.layouts import even_layout, is_open
from policies.tuning.dials import FULL_TURN
from policies.tuning.trials import Trials
from simulator.arrays import Floats, Ints
from simulator.market import Crowd, Market
from simulator.market.guarantees import HardGuarantee
from simulator.sheets import PriceSheet, QuotaSheet, Schedule

CORRECTIONS = 2
# Memory makes bad luck last. Plans made for a smaller risk allow for that, and the dial takes back what is too much.
_RISK_FACTORS = (1.0, 1e-2, 1e-5)
CANDIDATES = len(_RISK_FACTORS) + 2
_MENU_POINTS = 256
_NEIGHBOURING_SLOTS = 3.0
_GOLDEN = 0.6180339887498949


def candidates(trials: Trials, pilot_size: int, adaptive: bool) -> list[PriceSheet]:
    market = trials.market
    plan = cheapest_quota_sheet if adaptive else cheapest_schedule
    # The plan that ignores memory stays in the running: a pilot can use up a crowd that other bids would spare.
    uncorrected = plan(_with_risk(market, _RISK_FACTORS[1]), _MENU_POINTS)
    twin = corrected(trials, uncorrected, pilot_size)
    for _ in range(CORRECTIONS - 1):
        twin = corrected(trials, plan(_with_risk(twin, _RISK_FACTORS[1]), _MENU_POINTS), pilot_size)
    sheets: list[PriceSheet] = [
        uncorrected,
        *(plan(_with_risk(twin, factor), _MENU_POINTS) for factor in _RISK_FACTORS),
    ]
    # The last one bids above 0 in every slot, so that its dial reaches all that the highest bids can do.
    bids, curve = cheapest_schedule(replace(twin, guarantee=HardGuarantee(0.5)), _MENU_POINTS).bids, market.curve
    unpaid = (bids == 0) & (market.required > 0)
    every_slot = Schedule(np.where(unpaid, curve.bid_for(0.95 * curve.lowest() + 0.05 * curve.highest()), bids))
    if market.guarantee.kind == "soft" or unpaid.any():
        sheets.append(_until_quota(every_slot, market) if adaptive else every_slot)
    return sheets


def dialled(sheet: PriceSheet, market: Market, dials: Floats) -> StoredSheet:
    """Add each location's dial to the log-odds of where its bids stand between the lowest and highest acceptance."""
    curve = market.curve[sheet.cells()]
    lowest, highest = curve.lowest(), curve.highest()
    share = (curve.accept(sheet.bids) - lowest) / np.maximum(highest - lowest, 1e-300)
    turn = np.broadcast_to(dials, market.locations)[sheet.cells()[1]]
    share = np.where(turn >= FULL_TURN, 1.0, expit(logit(np.clip(share, 0, 1 - 1e-6)) + turn))
    bids = curve.bid_for(lowest + share * (highest - lowest))
    if step := market.terms.step:  # slots take the next step one by one, or else the dial could only leap
        bids = np.maximum(bids - step * (0.01 + 0.98 * (sheet.cells()[0] * _GOLDEN % 1)) * (share < 1), step / 2)
    bids = market.terms.allowed(np.where(sheet.bids > 0, bids, 0.0), curve.max_bid)
    return StoredSheet(market, "tuned", replace(sheet, bids=bids))


def spliced(sheets: list[PriceSheet], market: Market, chosen: Ints) -> PriceSheet:
    """Each location's bids from the sheet chosen for it."""
    sources = np.broadcast_to(chosen, market.locations)
    if by_needed := [sheet for sheet in sheets if isinstance(sheet, QuotaSheet)]:
        return QuotaSheet.joined([by_needed[source].part(place) for place, source in enumerate(sources)])
    return Schedule(np.choose(sources, [sheet.bids for sheet in sheets]))


def corrected(trials: Trials, sheet: PriceSheet, pilot_size: int) -> Market:
    """The memoryless market in which as many accept, cell by cell, as did under this sheet in the real one."""
    from scipy.ndimage import gaussian_filter1d  # slow to import, and most runs search for nothing

    market = trials.market
    chances, accepted = np.zeros(market.required.shape), np.zeros(market.required.shape)

    def observe(slot: int, slot_chances: Floats, slot_accepted: Ints) -> None:
        chances[slot] += slot_chances.sum(axis=1)
        accepted[slot] += slot_accepted.sum(axis=1)

    trials.run(StoredSheet(market, "pilot", sheet), trials.fresh(pilot_size), observe)
    presence, size = market.crowd.presence, market.crowd.size
    exposure = chances * presence
    # A cell with low bids says little about its pool of people, so each leans on the slots around it.
    nearby_accepted, nearby_exposure = (gaussian_filter1d(a, _NEIGHBOURING_SLOTS, axis=0) for a in (accepted, exposure))
    nearby = (nearby_accepted + 1e-6 * size) / (nearby_exposure + 1e-6)
    lean = 0.02 * pilot_size * presence.mean() + 1e-6
    reachable = presence * (accepted + lean * nearby) / (exposure + lean)
    size = np.maximum(size, np.ceil(reachable.max(axis=0))).astype(np.int64)
    return replace(market, crowd=Crowd(size, reachable / np.maximum(size, 1), market.crowd.herding))


def _with_risk(market: Market, factor: float) -> Market:
    guarantee = market.guarantee
    risk = (1 - guarantee.target) * factor
    if isinstance(guarantee, HardGuarantee):
        return replace(market, guarantee=HardGuarantee(risk))
    return replace(market, guarantee=replace(guarantee, beta=1 - risk))


def _until_quota(schedule: Schedule, market: Market) -> QuotaSheet:
    sheet = QuotaSheet.joined([even_layout(quota, market.slots, 2, with_lost=True) for quota in market.quota])
    return replace(sheet, bids=np.where(is_open(sheet), schedule.bids[sheet.cells()], 0.0))
