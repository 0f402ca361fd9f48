"""The keyed draws in the form that agents read them: single numbers, which lists hand out faster than arrays."""

from collections import Counter
from typing import Any

from simulator import draws
from simulator.arrays import Keys
from simulator.market import Market

_PHASES = ("start", "move", "appear", "decide", "remember", "step")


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


class OwnDraws:
    """The draws of `Participant.uniform`.

    Calls are counted within a person's phase of a slot, so that a call which one policy causes and another does not
    shifts no later draw. Release 0.1 counted them over the whole campaign, and its stored runs still need that.
    """

    def __init__(self, keys: Keys, participants: int, by_slot: bool) -> None:
        self.keys, self.participants, self.by_slot = keys, participants, by_slot
        self._calls: Counter[int] = Counter()
        self._moment = (0, "start")

    def take(self, person: int, slot: int, phase: str) -> float:
        if self.by_slot and self._moment != (slot, phase):
            self._moment = slot, phase
            self._calls.clear()
        self._calls[person] += 1
        call = self._calls[person]
        if not self.by_slot:
            return float(draws.uniforms(self.keys, call, draws.PARTICIPANT, person, 1)[0, 0])
        index = (call * len(_PHASES) + _PHASES.index(phase)) * self.participants + person
        return float(draws.uniforms(self.keys, slot, draws.OWN, index, 1)[0, 0])
