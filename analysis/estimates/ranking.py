"""Rank the policies of a point, and say which of them may be advised."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

MOST_ABANDONED = 0.01
_VERDICT_ORDER = {"met": 1, "unclear": 2, "missed": 3}
_AIMLESS = ("random", "lower-bound", "uniform", "max-bid")
_SEARCHING, _CALCULATING = ("steady", "tuned"), ("optimal", "adaptive")


def ranked(summary: pd.DataFrame) -> pd.DataFrame:
    """Summary rows, best first: the advisable ones by payment, then the others by verdict and payment.

    The rows are one point's, or a column `point` tells the points apart. It adds:

    - `expected`, `sure` and `abandons`: the exact payment, robustness and `abandoned`, or else the simulated ones;
    - `saving`: the share of the payment of `max-bid` that is saved;
    - `advisable`, and for another policy that meets the guarantee `passed_over`: "abandons" or "aimless".
    """
    table = summary.reset_index(drop=True)
    for column, measure in (("expected", "payment"), ("sure", "robustness"), ("abandons", "abandoned")):
        table[column] = table[f"exact_{measure}"].fillna(table[measure])
    points = table["point"] if "point" in table else [0] * len(table)

    def at_its_point(values: pd.Series[Any]) -> pd.Series[Any]:
        return values.groupby(points).transform("max")

    policy, met, abandons = table["policy"], table["verdict"] == "met", table["abandons"] > MOST_ABANDONED
    highest = at_its_point(table["expected"].where(policy == "max-bid"))
    table["saving"] = 1 - table["expected"] / highest.where(highest > 0)
    # A policy that meets the guarantee by accident must have beaten one that was made for this market and had a plan.
    fitting = policy.isin(_SEARCHING) | (policy.isin(_CALCULATING) & table["exact_payment"].notna())
    unrivalled = policy.isin(_AIMLESS) & ~at_its_point(fitting & ~abandons & (table["saving"] != 0))
    table["passed_over"] = ""
    table.loc[met & unrivalled, "passed_over"] = "aimless"
    table.loc[met & abandons & at_its_point(met & ~abandons), "passed_over"] = "abandons"
    table["advisable"] = met & (table["passed_over"] == "")
    order = table["verdict"].map(_VERDICT_ORDER).mask(table["advisable"], 0)
    best_first = table.assign(order=order).sort_values(["order", "expected"], kind="stable").index
    return table.loc[best_first].reset_index(drop=True)


def featured(table: pd.DataFrame) -> pd.Series[Any]:
    """Of one point's `ranked` table: the advice. Failing that, the policy that comes closest, not the cheapest."""
    best = table[table["verdict"] == table["verdict"].iloc[0]]
    if best["verdict"].iloc[0] == "met":
        best = best[best["passed_over"] != "abandons"]
    elif best["verdict"].iloc[0] == "unclear":
        best = best.assign(risky=best["abandons"] > MOST_ABANDONED)
        best = best.sort_values(["risky", "sure"], ascending=[True, False], kind="stable")
    else:
        # Where all have a robustness of 0, the closest fills most cells. Unsimulated, the payment stands for that.
        best = best.assign(filled=best["coverage"].fillna(best["expected"]))
        best = best.sort_values(["sure", "filled"], ascending=False, kind="stable")
    row: pd.Series[Any] = best.iloc[0]
    return row
