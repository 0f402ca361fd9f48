"""What people earn, and a user's own measures: the table that the terminal and the page share."""

import math

from analysis.report.parts import Entry, Listing, listing
from analysis.report.study import Study
from analysis.wording import ABSENT, percent

_HEADERS = {"ever_hired": "Ever hired", "gini": "Gini of pay"}


def earnings(study: Study) -> Listing | None:
    rows = study.results.table("earnings", study.index)
    if rows.empty:
        return None
    columns = {"Policy": [Entry(name, kind="policy") for name in study.table["policy"]]}
    for measure, own in rows.groupby("measure", sort=False):
        ends = own.set_index("policy").reindex(study.table["policy"])[["value", "value_low", "value_high"]]
        texts = ([_number(str(measure), value) for value in row] for row in ends.to_numpy().tolist())
        columns[_HEADERS.get(str(measure), str(measure))] = [
            Entry(value, "" if low == ABSENT else f"{low} to {high}") for value, low, high in texts
        ]
    caption = "Means over the simulated campaigns, with 95% intervals."
    if "Gini of pay" in columns:
        caption += (
            " Ever hired is the share of all people who got at least one job. The Gini coefficient is 0 if all earn "
            "the same, and near 1 if one person earns everything."
        )
    return listing(columns, caption)


def _number(measure: str, value: float) -> str:
    if math.isnan(value):
        return ABSENT
    if measure in _HEADERS:
        return percent(value) if measure == "ever_hired" else f"{value:.3f}"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}"
