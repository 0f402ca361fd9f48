"""Measures of one replication that are taken on request: how pay is spread over people, and users' own."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from analysis.estimates.intervals import Estimate, mean_interval
from simulator.arrays import Floats
from simulator.errors import PLUGIN_FAULTS, PluginError, describe_failure
from simulator.ledger import Record

Measures = Mapping[str, Callable[[Record], float]]


def ever_hired(record: Record) -> float:
    return np.count_nonzero(record.jobs) / max(1, record.jobs.size)


def gini(record: Record) -> float:
    """The mean difference between two people's earnings over twice their mean. 0 where nobody earns anything."""
    people, earned = record.earnings.size, np.sort(record.earnings[record.earnings > 0])
    # Each counts once for everybody who is poorer, and once against for everybody who is richer.
    weights = np.arange(people + 1 - 2 * earned.size, people, 2.0)
    return max(0.0, float((weights * earned).sum() / (people * earned.sum()))) if earned.size else 0.0


EARNINGS: Measures = {"ever_hired": ever_hired, "gini": gini}


def measured(measures: Measures, record: Record) -> list[float]:
    values = []
    for name, measure in measures.items():
        try:
            values.append(float(measure(record)))
            if not math.isfinite(values[-1]):
                raise ValueError(f"it returned {values[-1]}, and must return a finite number")
        except PLUGIN_FAULTS as error:
            where = f"replication {record.replication + 1}"
            raise PluginError(f"Measure {name} failed in {where}: {describe_failure(error)}") from error
    return values


def estimate(name: str, values: Floats) -> Estimate:
    """Ours lie between 0 and 1. Of a user's own, only the range that the replications showed is known."""
    if name not in EARNINGS:
        return mean_interval(values, float(np.ptp(values)), float(np.ptp(values)))
    mean, low, high = mean_interval(values, float(values.mean()), float(1 - values.mean()))
    return mean, float(np.maximum(low, 0.0)), float(np.minimum(high, 1.0))
