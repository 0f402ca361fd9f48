"""Whether a pilot's answers differ between places, or other groups, by more than chance."""

import re

import numpy as np
from scipy.special import chdtrc

from scenarios.fitting.column_names import PLACE
from scenarios.fitting.places import number_places
from scenarios.reading.names import name_key, quoted
from scenarios.reading.table import Table, looks_like_value
from simulator.arrays import Floats, Ints

_LEVEL = 0.005  # for all the tests of one file together
_STRATA = 24
_PLACE = re.compile(f"{PLACE}|district|borough|vill|neighbo|region|city|town")


def unlike_groups(table: Table, used: list[int], bids: Floats, made: Floats, taken: Floats) -> list[str]:
    """A warning, if a column that could name places, or else the rows at one bid, show unlike chances."""
    groups = {
        name: number_places(cells)[1] + 1
        for column, (name, cells) in enumerate(zip(table.header, table.columns, strict=True))
        if column not in used and (_PLACE.match(name_key(name)) or not any(map(looks_like_value, cells[:50])))
    }
    distinct, bid = np.unique(bids, return_inverse=True)
    near_bid = bid * min(_STRATA, len(distinct)) // len(distinct)
    chances = {name: _chance_of_alike(group, near_bid, made, taken) for name, group in groups.items()}
    level = _LEVEL / (len(groups) + 1)
    harm = "One curve for all is too high for some, and the guarantee is for each place."
    if unlike := [name for name, chance in chances.items() if chance < level]:
        name = min(unlike, key=lambda name: (not _PLACE.match(name_key(name)), chances[name]))
        return [
            f"At the same bid, acceptance differs with {quoted(name)} by more than chance. {harm} "
            f"If that column names places, fit a curve for each with {table.spell('place', name)}."
        ]
    if _chance_of_alike(np.arange(len(bids)), bid, made, taken) < level:
        return [
            f"Rows at the same bid differ by more than chance. {harm} "
            "If they come from different places, name these in a column and fit a curve for each with --place."
        ]
    return []


def _chance_of_alike(group: Ints, stratum: Ints, made: Floats, taken: Floats) -> float:
    """The p-value of Pearson's test on each group's surplus over its strata's shares."""
    share = (np.bincount(stratum, taken) / np.bincount(stratum, made))[stratum]
    surplus, variance = np.bincount(group, taken - made * share), np.bincount(group, made * share * (1 - share))
    tested, accepted = variance >= 1, np.bincount(group, taken)
    restates_answer = ((accepted == 0) | (accepted == np.bincount(group, made))).all()
    if restates_answer or tested.sum() < 2:
        return 1.0
    # Each stratum's share costs a degree of freedom where groups lie within strata; else one does for all.
    nested = len(np.unique(group * len(made) + stratum)) == len(np.unique(group))
    degrees = tested.sum() - (len(np.unique(stratum[tested[group]])) if nested else 1)
    return float(chdtrc(degrees, (surplus[tested] ** 2 / variance[tested]).sum())) if degrees else 1.0
