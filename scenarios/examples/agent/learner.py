"""A linear agent, trained by the cross-entropy method: try many weights, keep the best, and try again near them."""

from typing import Any

import gymnasium
import numpy as np

from analysis.environment import AgentPolicy

CANDIDATES, EPISODES_EACH, KEPT = 48, 48, 8
FEATURES = 5


class Learner(AgentPolicy):
    rounds = 30

    def plan(self) -> None:
        copies = CANDIDATES * EPISODES_EACH
        envs = gymnasium.make_vec("analysis.environment:Crowdbid-v0", num_envs=copies, scenario=self.market)
        envs.reset(seed=self.seed, options={"replication": 10**12})  # far from the replications that will judge it
        generator = np.random.default_rng(self.seed)
        self.weights, spread = np.zeros(FEATURES), np.ones(FEATURES)
        for _ in range(self.rounds):
            candidates = generator.normal(self.weights, spread, (CANDIDATES, FEATURES))
            weights = np.repeat(candidates, EPISODES_EACH, axis=0).T[:, :, np.newaxis]
            (observations, _), returns = envs.reset(), np.zeros(copies)
            for _ in range(self.market.slots):
                observations, rewards, *_ = envs.step(self.actions(observations, weights))
                returns += rewards
            best = candidates[np.argsort(returns.reshape(CANDIDATES, -1).mean(axis=1))[-KEPT:]]
            self.weights, spread = best.mean(axis=0), 0.6 * spread + 0.4 * best.std(axis=0) + 0.01

    def act(self, observations: Any) -> Any:
        return self.actions(observations, self.weights)

    def actions(self, observations: Any, weights: Any) -> Any:
        market = self.market
        successes, _spent, _accepted, _bids, demand = np.split(observations[:, 1:], 5, axis=1)
        needed = market.quota - np.rint(successes * market.slots)
        slots_left = np.rint((1 - observations[:, :1]) * market.slots)
        spare = np.maximum(slots_left - needed, 0)  # failures that the quota can still bear
        features = (1, demand, 1 / (1 + spare), spare / slots_left, np.sqrt(slots_left / market.slots))
        return np.where(needed > 0, sum(weight * each for weight, each in zip(weights, features, strict=True)), -1)
