"""Which policy to use, in the sentences that the terminal and the page share."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from analysis.wording import money, percent

if TYPE_CHECKING:
    import pandas as pd


def conclusion(table: pd.DataFrame) -> str:
    """Plain sentences on a `ranked` table."""
    best, sentences = table.iloc[0], []
    unclear = table[table["verdict"] == "unclear"]
    if best["verdict"] == "met":
        saving = f", {percent(best['saving'])} less than max-bid" if best["saving"] >= 0.0005 else ""
        sentences.append(
            f"The cheapest policy that meets the guarantee is {best['policy']}: it pays {money(best['expected'])} on "
            f"average{saving}."
        )
        sentences += _above_floor(best)
        unclear = unclear[unclear["expected"] < best["expected"]]
    else:
        sentences.append(
            "No policy meets the guarantee." if unclear.empty else "No policy is shown to meet the guarantee."
        )
    if not unclear.empty:
        names = " or ".join(
            f"{name}{_paying(paid)}" for name, paid in zip(unclear["policy"], unclear["expected"], strict=True)
        )
        too = " too, for less" if best["verdict"] == "met" else ""
        sentences.append(f"More replications would tell whether {names} meets it{too}.")
    return " ".join(sentences)


def own_notes(table: pd.DataFrame, market_note: str) -> list[tuple[str, str]]:
    """Each note once, after the policies that it is about, and without the part that all of them share."""
    texts = table["note"].str.removeprefix(market_note).str.strip()
    return [(", ".join(policies), str(note)) for note, policies in table["policy"].groupby(texts, sort=False) if note]


def _paying(payment: float) -> str:
    return "" if math.isnan(payment) else f" (paying {money(payment)})"


def _above_floor(best: pd.Series[float]) -> list[str]:
    floor, payment = best["payment_floor"], best["expected"]
    if not floor > 0:
        return []
    if payment < floor:
        return [
            f"That is below the floor of {money(floor)}: by sampling error, or as a hard floor binds fixed bids only."
        ]
    return [f"That is {payment / floor - 1:.2%} above the proven floor of {money(floor)}."]
