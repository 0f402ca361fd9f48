"""What a success is worth in each slot, by the failures still to spare and the belief: a dynamic program.

It minimises cost + penalty × slots short of the quota, over a grid of beliefs: the level, which moves as its filter
would move it; what lasts (drift and price, on one axis); and whether a slump is on.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from policies.learning import beliefs
from policies.learning.beliefs import Prior, outlook_of
from policies.learning.offering import GAIN, ROWS, WORTH, Offers, choose, enter
from policies.learning.outlook import between, cell_at, inlined
from simulator.arrays import Floats, Ints
from simulator.compiler import compiled
from simulator.market import Market

_FARTHEST = 3.0  # in standard deviations
_GRIDS = ((7, 5), (5, 3), (3, 3), (3, 1), (1, 1))  # levels and lasting parts: the finest that `_MOST_STATES` allows
_MOST_STATES = 1_500_000
_EVERY_SPARE, _SPARES_BEYOND = 16, 16
_ELASTICITY = 0.4  # of ρ in the bid, roughly. It only lays the price beside the drift.


class Worth(NamedTuple):
    logs: NDArray[np.float32]  # [locations, slots, spares, lasting, slump, level]
    spares: Ints  # from −1, which stands for any quota that is lost
    rungs: Floats  # where each number of spares from −1 on lies among them
    axes: Floats  # [locations, 3]: from a belief's means to standard deviations on the grid


@dataclass(frozen=True, eq=False)
class WorthProgram:
    cells: Floats
    offers: Offers
    centres: Floats
    spares: Ints
    grid: Floats  # [locations, lasting, slump × level, the numbers of a belief]
    moves: Floats  # [locations, slump × level, slump × level]
    slumps: int
    axes: Floats

    @classmethod
    def of(cls, market: Market, cells: Floats, offers: Offers, prior: Prior) -> "WorthProgram":
        doubt, most = market.uncertainty, int(market.slots - market.quota.min())
        assert doubt is not None
        beyond = np.geomspace(_EVERY_SPARE, max(most, _EVERY_SPARE), _SPARES_BEYOND + 1).round().astype(np.int64)
        spares = np.union1d(np.arange(-1, min(most, _EVERY_SPARE) + 1), beyond[beyond <= most])
        lasting, slump = np.hypot(doubt.drift, _ELASTICITY * doubt.price), prior.beliefs[0, beliefs.SLUMP]
        slumps = 1 + int(slump > 0)
        sizes = [(n if doubt.swing.any() else 1, m if lasting.any() else 1) for n, m in _GRIDS]
        room = _MOST_STATES / (market.required.size * spares.size * slumps)
        levels, lasts = next((size for size in sizes if math.prod(size) <= room), sizes[-1])

        # What is left of the level's variance once the filter has settled.
        blur = doubt.noise**2 + (1 if prior.sees_all else 3) / (market.required.mean(axis=0) + 1)
        kept, variance = prior.persistence**2, doubt.swing**2
        for _ in range(30):
            variance = kept * variance * blur / (variance + blur) + (1 - kept) * doubt.swing**2
        swing, lasting = np.maximum(doubt.swing, 1e-9), np.maximum(lasting, 1e-9)
        level, last = (np.linspace(-1, 1, count) * _FARTHEST * (count > 1) for count in (levels, lasts))
        steps = np.sqrt((1 - kept) * np.maximum(1 - variance / swing**2, 0.0))
        chain = (1 - prior.renewal) * np.eye(slumps) + prior.renewal * np.array([1 - slump, slump])[:slumps]
        moves = np.array([np.kron(chain, _level_moves(level, prior.persistence, step)) for step in steps])

        grid = np.zeros((lasts, slumps, levels, market.locations, beliefs.WIDTH)) + prior.beliefs
        last = last[:, np.newaxis, np.newaxis, np.newaxis] / lasting
        grid[..., beliefs.LEVEL] = level[:, np.newaxis] * doubt.swing
        grid[..., beliefs.DRIFT], grid[..., beliefs.PRICE] = last * doubt.drift**2, -last * _ELASTICITY * doubt.price
        grid[..., beliefs.COVARIANCES : beliefs.SLUMP] *= 0.05  # what lasts is soon known
        grid[..., beliefs.COVARIANCES] = variance
        grid[..., beliefs.SLUMP] = (np.maximum(chain[:, -1], 1e-9) * (slump > 0))[:, np.newaxis, np.newaxis]
        grid = np.moveaxis(grid, 3, 0).reshape(market.locations, lasts, -1, beliefs.WIDTH).copy()
        axes = np.column_stack([1 / swing, 1 / lasting, -_ELASTICITY * doubt.price / lasting])
        return cls(cells, offers, prior.centres, spares, grid, moves, slumps, axes)

    def solve(self, penalties: Floats) -> Worth:
        logs = _backward(self.cells, self.offers, self.centres, self.spares, self.grid, self.moves, penalties)
        rungs = np.interp(np.arange(-1, self.spares[-1] + 1), self.spares, np.arange(self.spares.size))
        return Worth(logs.reshape(*logs.shape[:-1], self.slumps, -1), self.spares, rungs, self.axes)


def _level_moves(grid: Floats, persistence: float, step: float) -> Floats:
    nodes, weights = np.polynomial.hermite_e.hermegauss(9)
    onward = persistence * grid[:, np.newaxis] + step * nodes
    weights /= weights.sum()
    return np.column_stack([np.interp(onward, grid, hat) @ weights for hat in np.eye(grid.size)])


@compiled
def _backward(
    cells: Floats, offers: Offers, centres: Floats, spares: Ints, grid: Floats, moves: Floats, penalties: Floats
) -> NDArray[np.float32]:
    slots, locations, lasts, points = cells.shape[0], cells.shape[1], grid.shape[1], grid.shape[2]
    logs = np.empty((locations, slots, spares.size, lasts, points), np.float32)
    to_go, ahead = np.empty((spares.size, points)), np.empty((spares.size, points))
    work = np.zeros((ROWS, to_go.size))
    for location in range(locations):
        penalty = penalties[location]
        for last in range(lasts):
            for rung in range(spares.size):
                for point in range(points):
                    to_go[rung, point] = penalty * (rung == 0)
            for slot in range(slots - 1, -1, -1):
                cell, kind = cell_at(cells, slot, location), offers.kinds[slot, location]
                for rung in range(spares.size):
                    for point in range(points):
                        ahead[rung, point] = 0.0
                        for other in range(points):
                            ahead[rung, point] += moves[location, point, other] * to_go[rung, other]
                for point in range(points):
                    outlook = outlook_of(grid[location, last, point], centres[location])
                    for rung in range(spares.size):
                        worth = penalty
                        if rung:
                            worth = (ahead[rung - 1, point] - ahead[rung, point]) / (spares[rung] - spares[rung - 1])
                        logs[location, slot, rung, last, point] = math.log(max(worth, 1e-9 * penalty) + 1e-300)
                        enter(work, rung * points + point, cell, outlook, worth)
                choose(cell, offers.bids[kind], offers.answers[kind], 1 + (outlook.slump > 0), work)
                for rung in range(spares.size):
                    for point in range(points):
                        loss = work[WORTH, rung * points + point] - work[GAIN, rung * points + point]
                        to_go[rung, point] = ahead[rung, point] + loss if spares[rung] < slots - slot else 0.0
    return logs


@inlined
def worth_now(worth: Worth, slot: int, location: int, spare: int, belief: Floats) -> float:
    """Between the points of the grid, in logarithms."""
    logs, axes = worth.logs, worth.axes
    place = worth.rungs[max(spare, -1) + 1]
    lasting = axes[location, 1] * belief[beliefs.DRIFT] + axes[location, 2] * belief[beliefs.PRICE]
    last, last_share = between(lasting, _FARTHEST, logs.shape[3])
    level, level_share = between(axes[location, 0] * belief[beliefs.LEVEL], _FARTHEST, logs.shape[5])
    rung, rung_share, slump, total = int(place), place - int(place), belief[beliefs.SLUMP], 0.0
    for up in range(1 + (rung_share > 0)):
        for on in range(1 + (last_share > 0)):
            share = (rung_share if up else 1 - rung_share) * (last_share if on else 1 - last_share)
            for down in range(logs.shape[4]):
                low = logs[location, slot, rung + up, last + on, down, level]
                high = logs[location, slot, rung + up, last + on, down, level + (level_share > 0)]
                total += share * (slump if down else 1 - slump) * (low + level_share * (high - low))
    return math.exp(total)
