"""A cell's mean odds and cost when its bid is uniform on [0, ceiling].

Gauss–Legendre rules on pieces. The pieces shrink toward both ends, where ρ or s can be steep, and are laid around the
bids at which just enough people accept, where s climbs from 0 to 1 over a range that narrows as the crowd grows.
Bids on a step are summed one by one; only beyond the first few thousand steps does the integral stand for the sum.
"""

import numpy as np

from policies.solvers.cell_odds import CellSet
from simulator.arrays import Floats, Ints

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_SHARES = np.concatenate([[0.0, 0.5, 1.0], 4.0 ** -np.arange(1, 15), 1 - 4.0 ** -np.arange(1, 8)])
_DEVIATIONS = np.array([-12, -7, -4, -2, 0, 2, 4, 7, 12, 20, 35])
_KINDS_AT_ONCE = 1024
_MOST_STEPS = 2048


def mean_over_bids(cells: CellSet, ceiling: Floats) -> tuple[Floats, Floats, Floats]:
    """Success, failure and cost, shaped like `cells`. Bids are posted as the terms and the true `max_bid` allow."""
    examples, kinds = cells.distinct(ceiling)
    cells, ceiling = cells[examples], ceiling[examples]
    batches = [(slice(start, start + _KINDS_AT_ONCE), np.newaxis) for start in range(0, ceiling.size, _KINDS_AT_ONCE)]
    success, failure, cost = np.concatenate([_integrate(cells[rows], ceiling[rows]) for rows in batches], axis=1)
    return success[kinds], failure[kinds], cost[kinds]


def _integrate(cells: CellSet, ceiling: Floats) -> Floats:
    step, top = cells.terms.step, cells.allowed(ceiling)
    count = min(int(top.max() / step) + 1, _MOST_STEPS) if step else 1
    listed = np.minimum(cells.allowed(cells.above(np.zeros(1)) + step * np.arange(count)), top)
    # Each listed bid takes the draws that are rounded up to it, and the top one those that are rounded down.
    reached, end = np.minimum(listed, ceiling), np.minimum(top, ceiling)
    shares = np.column_stack([np.diff(reached, axis=1, prepend=0.0), ceiling - end])
    owner, point = np.nonzero(shares > 0)
    edges = np.sort(np.clip(_edges(cells, ceiling), reached[:, -1:], end), axis=1)
    kind, piece = np.nonzero(np.diff(edges, axis=1) > 0)
    start, width = edges[kind, piece, np.newaxis], np.diff(edges, axis=1)[kind, piece, np.newaxis]
    nodes = np.minimum(start + width * (_NODES + 1) / 2 + step / 2, top[kind])
    atoms = np.column_stack([listed, top])[owner, point, np.newaxis], shares[owner, point, np.newaxis]
    sums = _weighted(cells, owner, *atoms) + _weighted(cells, kind, nodes, width * _WEIGHTS / 2)
    return np.asarray(sums[1:] / sums[0])


def _weighted(cells: CellSet, kinds: Ints, bids: Floats, weights: Floats) -> Floats:
    """For each kind, the weighted sums of 1, success, failure and cost."""
    some = cells[kinds]
    success, failure = some.odds(bids)
    terms = (1.0, success, failure, some.cost(bids, success))
    return np.array([np.bincount(kinds, (term * weights).sum(axis=1), cells.required.size) for term in terms])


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
