"""Keyed random draws: each is a pure function of (seed, replication, slot, purpose, participant or location).

`branch(key, i)` is output i of SplitMix64 seeded with `key` (Steele, Lea and Flood, 2014). Branching once for each
part of the address gives a tree of streams, any leaf of which can be computed alone and in any order.
"""

import numpy as np

from simulator.arrays import Floats, Keys
from simulator.compiler import compiled

MAX_SEED = 2**63 - 1
# Searches simulate replications from this number on, far beyond any that a run reports.
FIRST_SEARCH_REPLICATION = 2**40

# The purposes. Their numbers fix every stored result: add to them, never renumber.
ROAM, DESTINATION, APPEAR, SOURCE, SHARED, LIFELONG, FRESH, HIRE, DROPOUT, POLICY, PARTICIPANT, SCENARIO = range(12)
LEVEL, NOISE, PRICE, SLUMP = range(12, 16)
_PURPOSES_PER_SLOT = 32

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MULTIPLIER_1 = np.uint64(0xBF58476D1CE4E5B9)
_MULTIPLIER_2 = np.uint64(0x94D049BB133111EB)
CERTAIN = 2**53


@compiled
def branch(key: np.uint64, index: int) -> np.uint64:
    mixed = key + (np.uint64(index) + np.uint64(1)) * _GOLDEN
    mixed = (mixed ^ (mixed >> np.uint64(30))) * _MULTIPLIER_1
    mixed = (mixed ^ (mixed >> np.uint64(27))) * _MULTIPLIER_2
    return mixed ^ (mixed >> np.uint64(31))


@compiled
def stream(replication_key: np.uint64, slot: int, purpose: int) -> np.uint64:
    return branch(replication_key, slot * _PURPOSES_PER_SLOT + purpose)


@compiled
def bits(key: np.uint64, index: int) -> np.int64:
    """A draw as a whole number below `CERTAIN`."""
    return np.int64(branch(key, index) >> np.uint64(11))


@compiled
def threshold(chance: float) -> np.int64:
    """The number for which `bits(...) < threshold(p)` is exactly `uniform(...) < p`."""
    return np.int64(np.ceil(chance * CERTAIN))


@compiled
def uniform(key: np.uint64, index: int) -> float:
    return float(bits(key, index)) * (1.0 / CERTAIN)


@compiled
def replication_keys(seed: int, first: int, count: int) -> Keys:
    root = branch(np.uint64(0), seed)
    keys = np.empty(count, np.uint64)
    for offset in range(count):
        keys[offset] = branch(root, first + offset)
    return keys


@compiled
def uniforms(keys: Keys, slot: int, purpose: int, first: int, count: int) -> Floats:
    """Draws `first` to `first + count` of one slot and purpose, as [replications, count]."""
    draws = np.empty((keys.size, count))
    for replication in range(keys.size):
        key = stream(keys[replication], slot, purpose)
        for offset in range(count):
            draws[replication, offset] = uniform(key, first + offset)
    return draws
