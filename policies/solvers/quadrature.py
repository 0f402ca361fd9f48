"""A cell's mean odds and cost when its bid is uniform on [0, ceiling].

Gauss–Legendre rules on pieces. The pieces shrink toward both ends, where ρ or s can be steep, and are laid around the
bids at which just enough people accept, where s climbs from 0 to 1 over a range that narrows as the crowd grows.
"""

import numpy as np

from policies.solvers.cell_odds import CellSet
from simulator.arrays import Floats
from simulator.market.terms import cell_cost

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_SHARES = np.concatenate([[0.0, 0.5, 1.0], 4.0 ** -np.arange(1, 15), 1 - 4.0 ** -np.arange(1, 8)])
_DEVIATIONS = np.array([-12, -7, -4, -2, 0, 2, 4, 7, 12, 20, 35])
_KINDS_AT_ONCE = 1024


def mean_over_bids(cells: CellSet, ceiling: Floats) -> tuple[Floats, Floats, Floats]:
    """Success, failure and cost, shaped like `cells`. Bids above a cell's `max_bid` are posted as `max_bid`."""
    examples, kinds = cells.distinct(ceiling)
    cells, ceiling = cells[examples], ceiling[examples]
    batches = [(slice(start, start + _KINDS_AT_ONCE), np.newaxis) for start in range(0, ceiling.size, _KINDS_AT_ONCE)]
    success, failure, cost = np.concatenate([_integrate(cells[rows], ceiling[rows]) for rows in batches], axis=1)
    return success[kinds], failure[kinds], cost[kinds]


def _integrate(cells: CellSet, ceiling: Floats) -> Floats:
    edges = np.sort(np.minimum(_edges(cells, ceiling), ceiling), axis=1)
    kind, piece = np.nonzero(np.diff(edges, axis=1) > 0)
    start, end = edges[kind, piece, np.newaxis], edges[kind, piece + 1, np.newaxis]
    pieces = cells[kind]
    bids = np.minimum(start + (end - start) * (_NODES + 1) / 2, pieces.curve.max_bid)
    weights = (end - start) * _WEIGHTS
    success, failure = pieces.odds(bids)
    total = np.bincount(kind, weights.sum(axis=1))
    terms = (success, failure, cell_cost(pieces.required, bids, success))
    return np.array([np.bincount(kind, (term * weights).sum(axis=1)) / total for term in terms])


def _edges(cells: CellSet, ceiling: Floats) -> Floats:
    curve = cells.curve
    edges = [np.minimum(ceiling, curve.max_bid) * _SHARES, ceiling, curve.kinks() + np.zeros_like(ceiling)]
    if cells.herding < 1:
        # Tail(p) is the distribution function of Beta(required, size − required + 1) at presence·p.
        mean = np.minimum(cells.required / (cells.size + 1), 1.0)
        deviation = np.sqrt(mean * (1 - mean) / (cells.size + 2))
        enough = (mean + deviation * _DEVIATIONS) / np.maximum(cells.presence, 1e-12)
        for follower in {0.0, cells.herding}:
            edges.append(curve.bid_for(np.clip((enough - follower) / (1 - cells.herding), 0.0, 1.0)))
    return np.concatenate(edges, axis=1)
