"""Keyed random draws: each is a pure function of (seed, replication, slot, purpose, participant or location).

`branch(key, i)` is output i of SplitMix64 seeded with `key` (Steele, Lea and Flood, 2014). Branching once for each
part of the address gives a tree of streams, any leaf of which can be computed alone and in any order.
"""

from statistics import NormalDist

import numpy as np

from simulator.arrays import Floats, Keys
from simulator.compiler import compiled

MAX_SEED = 2**63 - 1
# Searches simulate replications from this number on, far beyond any that a run reports.
FIRST_SEARCH_REPLICATION = 2**40

# The purposes. Their numbers fix every stored result: add to them, never renumber.
ROAM, DESTINATION, APPEAR, SOURCE, SHARED, LIFELONG, FRESH, HIRE, DROPOUT, POLICY, PARTICIPANT, SCENARIO = range(12)
LEVEL, NOISE, PRICE, SLUMP, COUNT, WHO, OWN, DRIFT = range(12, 20)
_PURPOSES_PER_SLOT = 32

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MULTIPLIER_1 = np.uint64(0xBF58476D1CE4E5B9)
_MULTIPLIER_2 = np.uint64(0x94D049BB133111EB)
CERTAIN = 2**53

# Φ⁻¹ and its slope at 32 points in each octave of the lower tail, which a float's leading bits address.
_SHIFT = 47
_FIRST_NODE = int(np.float64(0.5).view(np.int64)) >> _SHIFT
_NODES = (((_FIRST_NODE + np.arange(53 * 32 + 1)) << _SHIFT) + (1 << _SHIFT - 1)).view(np.float64)
_QUANTILES = np.array([NormalDist().inv_cdf(node) for node in (_NODES / CERTAIN).tolist()])
_SLOPES = np.sqrt(2 * np.pi) * np.exp(_QUANTILES**2 / 2) / CERTAIN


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
def normal(draw: np.int64) -> float:
    """The standard normal quantile of a draw from `bits`, to 1e-9: Taylor's series about the nearest node."""
    tail = min(draw, CERTAIN - 1 - draw) + 0.5
    node = np.uint64((np.float64(tail).view(np.int64) >> _SHIFT) - _FIRST_NODE)
    z, t = _QUANTILES[node], _SLOPES[node] * (tail - _NODES[node])
    z += t * (1 + t * (z * 0.5 + t * ((1 + 2 * z * z) * (1 / 6) + t * z * (7 + 6 * z * z) * (1 / 24))))
    return float(z if draw < CERTAIN // 2 else -z)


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


@compiled
def streams(keys: Keys, slot: int, purpose: int) -> Keys:
    found = np.empty(keys.size, np.uint64)
    for replication in range(keys.size):
        found[replication] = stream(keys[replication], slot, purpose)
    return found


@compiled
def normals(keys: Keys, slot: int, purpose: int, count: int) -> Floats:
    """The first standard normal draws of one slot and purpose, as [count, replications]."""
    draws, sources = np.empty((count, keys.size)), streams(keys, slot, purpose)
    for index in range(count):
        for replication in range(keys.size):
            draws[index, replication] = normal(bits(sources[replication], index))
    return draws
