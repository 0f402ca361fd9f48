"""Rank the policies of one point."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

_VERDICT_ORDER = {"met": 0, "unclear": 1, "missed": 2}


def ranked(summary: pd.DataFrame) -> pd.DataFrame:
    """One point's summary rows, best first: those that meet the guarantee, by payment.

    It adds `expected` and `sure`, the exact payment and robustness where they exist and else the simulated ones, and
    `saving`, the share of the payment of `max-bid` that is saved.
    """
    table = summary.assign(
        expected=summary["exact_payment"].fillna(summary["payment"]),
        sure=summary["exact_robustness"].fillna(summary["robustness"]),
    )
    highest = table.loc[table["policy"] == "max-bid", "expected"].max()
    table["saving"] = 1 - table["expected"] / highest if highest > 0 else math.nan
    order = table.assign(order=table["verdict"].map(_VERDICT_ORDER)).sort_values(["order", "expected"], kind="stable")
    return table.loc[order.index].reset_index(drop=True)
