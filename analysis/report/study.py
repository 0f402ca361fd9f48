"""What the report is about: the policies ranked at every point, and the one point that it describes in detail."""

from functools import cached_property
from typing import Any

import pandas as pd

from analysis.estimates.ranking import ranked
from analysis.report.marks import assign_marks
from analysis.storage.results import Results
from analysis.wording import chance, decimals_for, point_label
from simulator.errors import InputError

# With fewer, not even one replication is expected beyond the 95th percentile.
FEWEST_FOR_P95 = 20


class Study:
    def __init__(self, results: Results) -> None:
        self.results = results
        summary = results.summary
        numbers = summary.groupby(results.swept, sort=False).ngroup() if results.swept else 0
        summary = summary.assign(point=numbers)
        if summary["point"].nunique() != len(results.points):
            raise InputError(f"{results.folder / 'summary.csv'} does not hold the points that the manifest lists.")
        self.marks = assign_marks(summary["policy"])
        # All points in one call, since 10,000 calls take a minute. A saving makes sense within one point only.
        self.standings = ranked(summary).drop(columns="saving").sort_values("point", kind="stable")
        self.values = {
            key: list(dict.fromkeys(point["values"][key] for point in results.points)) for key in results.swept
        }
        middle = {key: values[(len(values) - 1) // 2] for key, values in self.values.items()}
        self.index = next(index for index, point in enumerate(results.points) if point["values"] == middle)
        self.point = results.points[self.index]
        self.label = point_label(middle)
        self.table = ranked(summary[summary["point"] == self.index])
        self.target = float(self.table["target"].iloc[0])
        self.replications: int = self.point["replications"]
        self.is_soft: bool = self.point["guarantee"] == "soft"

    @cached_property
    def featured(self) -> "pd.Series[Any]":
        """The cheapest policy that meets the guarantee. Failing that, the one that comes closest, not the cheapest."""
        best = self.table[self.table["verdict"] == self.table["verdict"].iloc[0]]
        if best["verdict"].iloc[0] == "unclear":
            best = best.sort_values("sure", ascending=False, kind="stable")
        elif best["verdict"].iloc[0] == "missed":
            # Where all have a robustness of 0, the closest fills most cells. Unsimulated, the payment stands for that.
            best = best.assign(filled=best["coverage"].fillna(best["expected"]))
            best = best.sort_values(["sure", "filled"], ascending=False, kind="stable")
        row: pd.Series[Any] = best.iloc[0]
        return row

    @cached_property
    def locations(self) -> pd.DataFrame:
        """The featured policy's locations, in the scenario's order."""
        rows = self.results.table("locations", self.index, self.featured["policy"])
        if len(rows) != self.point["locations"]:
            raise InputError(f"{self.results.folder / 'locations.csv'} does not hold every location.")
        return rows.assign(
            expected=rows["exact_payment"].fillna(rows["payment"]),
            sure=rows["exact_robustness"].fillna(rows["robustness"]),
        )

    @cached_property
    def weakest_locations(self) -> pd.DataFrame:
        """Locations that are planned to the same target differ by a solver's last digits, so coverage orders them."""
        rows, digits = self.locations.dropna(subset="sure"), decimals_for(self.target) + 3
        rounded = [float(f"{value:.{digits}g}") for value in rows["sure"]]
        return rows.assign(rounded=rounded).sort_values(["rounded", "coverage"], kind="stable")

    def row_of(self, policy: str) -> "pd.Series[Any] | None":
        rows = self.table[self.table["policy"] == policy]
        return None if rows.empty else rows.iloc[0]

    def robustness(self, value: float) -> str:
        return robustness_text(value, self.target)


def robustness_text(value: float, target: float) -> str:
    """With the decimals that the terminal shows."""
    return chance(value, decimals_for(target) + 1)
