"""The market as a Mesa model: one replication, one slot to a step."""

from typing import Any

import mesa
import numpy as np

from simulator import draws
from simulator.agents import Participant, TaskOwner
from simulator.arrays import Keys
from simulator.bidding import Bidder, fresh_copy
from simulator.conditions import Conditions
from simulator.market import Market

_AGENT_COLUMNS = ("index", "location", "reachable", "accepted", "hired", "gone")


class MarketModel(mesa.Model):  # type: ignore[misc]
    """Replication `replication` (from 0) of `policy` in `market`.

    The `datacollector` records the payment and successes so far after each slot, and with `record_agents` what each
    participant did. `bids` and `accepted` hold each cell's outcome, as [slots, locations].
    """

    def __init__(
        self, market: Market, policy: Bidder, seed: int = 1, replication: int = 0, record_agents: bool = False
    ) -> None:
        keys = draws.replication_keys(seed, replication, 1)
        super().__init__(rng=int(keys[0]))
        self.keys, self.market, self.crowd = keys, market, market.crowd
        self.slot = 0
        self.conditions = Conditions(market, keys)
        self.bids = np.zeros(market.required.shape)
        self.accepted = np.zeros(market.required.shape, np.int64)

        # Agents read single numbers, which lists hand out several times faster than arrays.
        self.draws = SlotDraws(keys, 0, market)
        self.lifelong_draws = self.draws.lifelong
        self.presence: list[float] = []
        self.offers: list[float] = []
        self.chances: list[float] = []
        rows = self.crowd.destinations.tolist()
        self.destinations: list[list[float]] = rows if len(rows) > 1 else rows * market.locations
        self.skips_asking = self.crowd.memoryless  # nobody rests, leaves or has rules of their own
        self.unoriginal = self.crowd.herding + self.crowd.habit

        kind = self.crowd.participant or Participant
        self.participants: list[Participant] = [kind(self, *start) for start in enumerate(self.crowd.homes().tolist())]
        self.owner = TaskOwner(self, fresh_copy(policy))
        self.datacollector = mesa.DataCollector(
            model_reporters={"payment": _payment, "successes": _successes},
            agenttype_reporters={kind: {name: name for name in _AGENT_COLUMNS}} if record_agents else None,
        )
        self.running = True

    def step(self) -> None:
        if self.slot == self.market.slots:
            return
        self.draws = SlotDraws(self.keys, self.slot, self.market)
        self._move()
        reachable = self._appear()
        self.owner.post_bids()
        applicants = self._decide(reachable)
        self.owner.hire(applicants)
        self._remember()
        self._close_slot()

    def release(self) -> None:
        """Let the model be freed: Mesa 3.3 keeps every model that has had agents in a table of its own."""
        getattr(mesa.Agent, "_ids", {}).pop(self, None)

    def _move(self) -> None:
        if self.slot > 0 and (self.crowd.roaming or self.crowd.participant):
            for participant in self.participants:
                participant.move()
                if not 0 <= participant.location < len(self.destinations):
                    raise ValueError(f"move() set location {participant.location}, which does not exist")

    def _appear(self) -> list[Participant]:
        self.presence = self.conditions.presence(self.slot).ravel().tolist()
        if self.skips_asking and min(self.presence) == 1 and self.crowd.passing is None:
            for participant in self.participants:
                participant.reachable, participant.accepted, participant.hired = True, False, False
            return self.participants
        for participant, passes in zip(self.participants, self._passing(), strict=True):
            participant.accepted = participant.hired = False
            available = passes and participant.back_at <= self.slot and not participant.gone
            participant.reachable = available and participant.appears()
        return [participant for participant in self.participants if participant.reachable]

    def _passing(self) -> list[bool]:
        if self.crowd.passing is None:
            return [True] * len(self.participants)
        homes, ends = self.crowd.homes(), self.crowd.size.cumsum() - self.crowd.size + self.crowd.passing[self.slot]
        return list((np.arange(homes.size) < ends[homes]).tolist())

    def _decide(self, reachable: list[Participant]) -> list[list[Participant]]:
        bids = self.offers = self.owner.bids
        self.bids[self.slot] = bids
        self.chances = self.conditions.chances(self.slot, self.bids[self.slot]).ravel().tolist()
        if self.market.terms.min_bid:  # a bid of 0 is then no offer
            reachable = [participant for participant in reachable if bids[participant.location]]
        applicants: list[list[Participant]] = [[] for _ in bids]
        for participant in reachable:
            answer = participant.accepts(bids[participant.location])
            if answer == 1:
                participant.accepted = True
                applicants[participant.location].append(participant)
            elif answer != 0:
                raise ValueError(f"accepts() returned {answer!r}, and must return True or False")
        return applicants

    def _remember(self) -> None:
        if not self.skips_asking:
            for participant in self.participants:
                participant.remember()

    def _close_slot(self) -> None:
        self.accepted[self.slot] = self.owner.accepted
        self.datacollector.collect(self)
        self.slot += 1
        self.running = self.slot < self.market.slots


class _Purpose:
    """The draws of one purpose, computed when they are first read: most crowds need only a few purposes."""

    def __init__(self, purpose: int) -> None:
        self.purpose = purpose

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, slot_draws: "SlotDraws", owner: Any = None) -> list[float]:
        market = slot_draws.market
        count = market.locations if self.purpose == draws.SHARED else market.crowd.participants
        values: list[float] = draws.uniforms(slot_draws.keys, slot_draws.slot, self.purpose, 0, count)[0].tolist()
        setattr(slot_draws, self.name, values)
        return values


class SlotDraws:
    """One slot's keyed draws, by participant (`shared`: by location)."""

    roam = _Purpose(draws.ROAM)
    destination = _Purpose(draws.DESTINATION)
    appear = _Purpose(draws.APPEAR)
    source = _Purpose(draws.SOURCE)
    shared = _Purpose(draws.SHARED)
    lifelong = _Purpose(draws.LIFELONG)
    fresh = _Purpose(draws.FRESH)
    hire = _Purpose(draws.HIRE)
    dropout = _Purpose(draws.DROPOUT)

    def __init__(self, keys: Keys, slot: int, market: Market) -> None:
        self.keys, self.slot, self.market = keys, slot, market


def _payment(model: MarketModel) -> float:
    return sum(model.owner.spent)


def _successes(model: MarketModel) -> int:
    return sum(model.owner.successes)
