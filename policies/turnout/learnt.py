"""What `online` has learnt, for reports and quotes. Arrays start with [replications, locations]."""

from dataclasses import dataclass, replace

import numpy as np

from policies.turnout.candidate_bids import knot_positions
from policies.turnout.state_space import FIRST_KNOT, FIRST_TERM, KNOT_SHARES, KNOTS, LEVEL, Belief, WeekPattern
from policies.turnout.timeline import timeline_of
from simulator.arrays import Floats
from simulator.market import Market

_CURVE = slice(FIRST_KNOT, FIRST_TERM)  # where the knots stand in the state


@dataclass(frozen=True, eq=False)
class Learnt:
    """It reads the policy's own arrays, and so holds only until the policy takes its next step.

    A log cannot tell a large crowd that is hard to win from a small one that is easy. So the curve is known only up to
    a factor, and both methods take a `reference` bid for each location. They are sharpest at a bid that was usual.
    """

    belief: Belief
    pattern: WeekPattern
    top: Floats  # [locations]: the highest bid
    # Of meeting this week's quota, as of the last bids. It is NaN where the plan does not reach the week's end, and in
    # the first week, when a plan is far too gloomy: it does not allow for what it is about to learn.
    chance: Floats

    @property
    def bids(self) -> Floats:
        """[locations, knots]: where the curve is learnt. Between them its logarithm is linear in that of the bid."""
        return self.top[:, np.newaxis] * KNOT_SHARES

    @property
    def error_scale(self) -> Floats:
        """The factor on the variances in `state_space`."""
        return self.belief.error_scale[..., 0]

    @property
    def shock_chance(self) -> Floats:
        """In a slot, on average over the hours of the day."""
        return np.asarray(self.belief.shock_chances[..., 0].mean(axis=-1))

    def curve(self, reference: Floats) -> tuple[Floats, Floats]:
        """The mean and standard deviation of log ρ(b) − log ρ(reference) at `bids`, each [..., knots]."""
        weights = self._knot_weights(reference)
        curves = self._rising_curves()
        contrasts = np.eye(KNOTS) - weights[..., np.newaxis, :]
        variances = (contrasts @ self.belief.covariance[..., _CURVE, _CURVE] * contrasts).sum(axis=-1)
        return curves - (weights * curves).sum(axis=-1, keepdims=True), np.sqrt(np.maximum(variances, 0.0))

    def turnout(self, market: Market, reference: Floats) -> tuple[Floats, Floats]:
        """The mean and standard deviation of level + pattern + curve(reference) in the slots of `market`, [..., slots].

        That is the log of the usual turnout, and what is unknown of it. Days, swings and noise come on top.
        """
        mean, covariance = self.belief.mean, self.belief.covariance
        terms, weights = timeline_of(market, self.pattern).term, self._knot_weights(reference)
        loadings = np.zeros(mean.shape)
        loadings[..., LEVEL] = 1
        loadings[..., _CURVE] = weights
        covariances = (covariance @ loadings[..., np.newaxis])[..., 0]
        shared_mean = mean[..., LEVEL] + (weights * self._rising_curves()).sum(axis=-1)
        shared_variance = (covariances * loadings).sum(axis=-1, keepdims=True)
        variances = shared_variance + 2 * covariances[..., terms] + covariance[..., terms, terms]
        return shared_mean[..., np.newaxis] + mean[..., terms], np.sqrt(variances)

    def spreads(self, market: Market, bids: Floats) -> tuple[Floats, Floats]:
        """How far off the log of the usual turnout may be at `bids` [..., slots], as two standard deviations.

        The first, [...], is of an error that all slots share, and the second, [..., slots], of each slot's own. With
        the loadings hₜ of slot t and their mean h̄, the variances are h̄ᵀP h̄ and (hₜ − h̄)ᵀP (hₜ − h̄).
        """
        terms = timeline_of(market, self.pattern).term
        shared, own = np.empty(self.chance.shape), np.empty(bids.shape)
        for pair in np.ndindex(shared.shape):  # one at a time, since the loadings of a long campaign are large
            covariance = self.belief.covariance[pair]
            loadings = np.zeros((market.slots, len(covariance)))
            loadings[:, LEVEL] = 1
            loadings[np.arange(market.slots), terms] = 1
            loadings[:, _CURVE] = _between_knots(bids[pair], self.top[pair[-1]])
            mean = loadings.mean(axis=0)
            departures = loadings - mean
            shared[pair] = mean @ covariance @ mean
            own[pair] = (departures @ covariance * departures).sum(axis=1)
        return np.sqrt(shared), np.sqrt(np.maximum(own, 0.0))

    def recovered(self, earlier_means: Floats, offers: Floats, weight: float) -> "Learnt":
        """With each slot that lies below its average at the ends of earlier weeks raised this share of the way to it.

        `earlier_means` are the belief's, [weeks, ..., n]. `offers` [weeks, locations] are each week's usual ones, and
        NaN where a week is to be left out. The curve stays as it is now, so each earlier belief is compared with this
        one by the log of the turnout, level + pattern + curve, at that week's usual offer. With dₖ what
        week k's belief is above this one by, each term of the pattern rises by

            weight × max(mean of dₖ over the weeks, 0).
        """
        counts = ~np.isnan(offers)
        differences = earlier_means - self.belief.mean
        knot_weights = _between_knots(np.where(counts, offers, self.top), self.top)[:, np.newaxis]
        of_the_curve = (knot_weights * differences[..., _CURVE]).sum(axis=-1, keepdims=True)
        of_the_turnout = differences[..., [LEVEL]] + differences[..., FIRST_TERM:] + of_the_curve
        shares = counts / np.maximum(counts.sum(axis=0), 1)
        falls = (shares[:, np.newaxis, :, np.newaxis] * of_the_turnout).sum(axis=0)
        mean = self.belief.mean.copy()
        mean[..., FIRST_TERM:] += weight * np.maximum(falls, 0.0)
        return replace(self, belief=self.belief._replace(mean=mean))

    def _rising_curves(self) -> Floats:
        return np.maximum.accumulate(self.belief.mean[..., _CURVE], axis=-1)

    def _knot_weights(self, bids: Floats) -> Floats:
        return _between_knots(np.broadcast_to(bids, self.chance.shape), self.top)


def _between_knots(bids: Floats, top: Floats) -> Floats:
    """[..., knots]: the weights that interpolate a curve at these bids."""
    positions = knot_positions(bids, top)
    return np.asarray(np.maximum(1 - np.abs(positions[..., np.newaxis] - np.arange(KNOTS)), 0.0))
