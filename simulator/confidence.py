"""Clopper–Pearson bounds on a chance, from hits among trials. Each is wrong with probability `risk` at most."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv

from simulator.arrays import Floats


def chance_at_least(hits: ArrayLike, misses: ArrayLike, risk: float) -> Floats:
    return np.where(np.greater(hits, 0), betaincinv(np.maximum(hits, 1), np.add(misses, 1), risk), 0.0)


def chance_at_most(hits: ArrayLike, misses: ArrayLike, risk: float) -> Floats:
    return np.where(np.greater(misses, 0), betaincinv(np.add(hits, 1), np.maximum(misses, 1), 1 - risk), 1.0)
