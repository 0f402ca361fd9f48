"""What each policy delivered in a backtest."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

HINDSIGHT = "hindsight"
# A mean of figures that all equal the target may round to just below it.
_ROUNDING = 1e-13


def delivered(rows: pd.DataFrame, promised: float) -> pd.DataFrame:
    """From `backtest.csv`, a row a policy: first those that kept the promise, by payment, and hindsight last."""
    table = _means(rows, "policy").rename(columns={"robustness": "delivered"}).set_index("policy")
    table["promised"] = promised
    table["verdict"] = ["met" if met else "missed" for met in keeps(table["delivered"], promised)]
    table["multiple"] = table["payment"] / (table["payment"][HINDSIGHT] or float("nan"))
    for name, means in (("week", by_week(rows)), ("location", by_location(rows))):
        worst = means.sort_values("robustness", kind="stable").drop_duplicates("policy").set_index("policy")
        table[f"worst_{name}"], table[f"worst_{name}_robustness"] = worst.iloc[:, 0], worst["robustness"]
    order = table.assign(last=table.index == HINDSIGHT).sort_values(["last", "verdict", "payment"], kind="stable")
    return table.loc[order.index].reset_index()


def keeps(robustness: Any, promised: float) -> Any:
    return robustness >= promised - _ROUNDING * (promised < 1)


def by_week(rows: pd.DataFrame) -> pd.DataFrame:
    return _means(rows, "policy", "start")


def by_location(rows: pd.DataFrame) -> pd.DataFrame:
    """Each location's own chance of its quota, also where the promise is for all of them together."""
    return _means(rows.assign(robustness=rows.get("location_robustness", rows["robustness"])), "policy", "location")


def _means(rows: pd.DataFrame, *keys: str) -> pd.DataFrame:
    return rows.groupby(list(keys), sort=False, as_index=False)[["payment", "robustness"]].mean()
