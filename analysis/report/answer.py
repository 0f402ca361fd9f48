"""The top of the page: which policy to use, what it costs, how sure that is, and what it saves."""

import math
from dataclasses import dataclass

import pandas as pd

from analysis.report.advice import conclusion
from analysis.report.parts import Fact
from analysis.report.study import FEWEST_FOR_P95, Study
from analysis.wording import ABSENT, money, percent, robustness_interval


@dataclass(frozen=True)
class Answer:
    verdict: str
    headline: str
    sentences: str
    facts: list[Fact]
    savings: list[Fact]


def answer(study: Study) -> Answer:
    best, sentences = study.featured, conclusion(study.table)
    policy, verdict = best["policy"], best["verdict"]
    facts = [_mean_cost(study), _bad_cost(study), _sureness(study)]
    if verdict == "met":
        paper = study.point["guarantee"]
        savings = [_saving(study, "max-bid", "max-bid"), _saving(study, paper, f"the paper's policy, {paper}")]
        cheaper = study.table[study.table["expected"] < best["expected"]]
        proviso = ", until a cheaper policy is confirmed" if (cheaper["verdict"] == "unclear").any() else ""
        return Answer(verdict, f"Use {policy}{proviso}", sentences, facts, savings)
    if math.isnan(best["sure"]):
        headline = "No policy meets the guarantee" if verdict == "missed" else "Nothing is known without replications"
        return Answer(verdict, headline, sentences, [], [])
    headline = "No policy meets the guarantee" if verdict == "missed" else "It is not yet clear which policy to use"
    closest = f" The figures below are those of {policy}, which comes closest; they are no recommendation."
    return Answer(verdict, headline, (sentences + closest).removeprefix(f"{headline}. "), facts, [])


def sweep_answer(study: Study) -> str:
    best = study.standings.drop_duplicates("point")
    wins = best.loc[best["verdict"] == "met", "policy"].value_counts()
    sentences = []
    if len(wins):
        shares = [f"{name} at {count:,}" for name, count in wins.items()]
        listed = " and ".join(filter(None, [", ".join(shares[:-1]), shares[-1]]))
        sentences.append(f"The cheapest policy that meets the guarantee is {listed} of the {len(best):,} points.")
    for verdict, finding in (("unclear", "No policy is shown to meet"), ("missed", "No policy meets")):
        if count := int((best["verdict"] == verdict).sum()):
            sentences.append(f"{finding} the guarantee at {count:,} of the {len(best):,} points.")
    return " ".join(sentences)


def payment_interval(low: float, high: float) -> str:
    return ABSENT if math.isnan(low) else f"{money(low)} to {money(high)}"


def _mean_cost(study: Study) -> Fact:
    best = study.featured
    if pd.notna(best["exact_payment"]):
        detail = "Exact, for the whole campaign."
    elif pd.notna(best["payment_low"]):
        detail = f"Simulated; 95% interval {payment_interval(best['payment_low'], best['payment_high'])}."
    else:
        detail = "From a single simulated campaign."
    return Fact("Cost on average", money(best["expected"]), detail)


def _bad_cost(study: Study) -> Fact:
    label = "Cost in a bad campaign"
    if study.replications < FEWEST_FOR_P95:
        return Fact(label, ABSENT, f"It takes at least {FEWEST_FOR_P95} replications to tell.")
    detail = f"The 95th percentile: 95% of the {study.replications:,} simulated campaigns cost this or less."
    return Fact(label, money(study.featured["payment_p95"]), detail)


def _sureness(study: Study) -> Fact:
    best = study.featured
    event = "the weakest location reaches its quota" if study.is_soft else "every cell succeeds"
    detail = f"The chance that {event}; the target is {study.target:.12g}. "
    if pd.isna(best["exact_robustness"]):
        interval = robustness_interval(best["robustness_low"], best["robustness_high"], study.target)
        detail += f"Simulated; 95% interval {interval}."
    elif study.is_soft and len(study.locations) > 1:
        # Exact figures exist only where locations are independent.
        together = study.robustness(float(study.locations["exact_robustness"].to_numpy().prod()))
        detail += f"Exact. For all {len(study.locations):,} locations at once it is {together}."
    else:
        detail += "Exact."
    return Fact("How sure", study.robustness(best["sure"]), detail)


def _saving(study: Study, policy: str, described: str) -> Fact:
    label, best, other = f"Against {described}", study.featured, study.row_of(policy)
    if other is None:
        return Fact(label, ABSENT, f"{policy} was not run.")
    if policy == best["policy"]:
        return Fact(label, "the same", f"No policy that was run is shown to meet the guarantee for less than {policy}.")
    saved = other["expected"] - best["expected"]
    direction = "less" if saved > 0 else "more"
    share = abs(saved) / other["expected"] if other["expected"] > 0 else math.inf
    if math.isnan(saved) or saved == 0:
        value = "the same" if saved == 0 else ABSENT
    elif share < 0.0005:
        value = f"under 0.1% {direction}"
    else:
        value = f"{percent(share) if share < 10 else money(abs(saved))} {direction}"
    detail = f"{policy} pays {money(other['expected'])}"
    if other["verdict"] == "met":
        detail += " and meets the guarantee."
    else:
        finding = "misses" if other["verdict"] == "missed" else "is not shown to meet"
        detail += f", but {finding} the guarantee: its robustness is {study.robustness(other['sure'])}."
    if pd.isna(best["exact_payment"]) or pd.isna(other["exact_payment"]):
        detail += _paired_saving(study, policy)
    return Fact(label, value, detail)


def _paired_saving(study: Study, policy: str) -> str:
    pairs = study.results.table("pairs", study.index).dropna(subset="payment_difference_low")
    for pair in pairs.to_dict("records"):
        if {pair["policy"], pair["against"]} == {policy, study.featured["policy"]}:
            sign = 1 if pair["policy"] == policy else -1
            ends = sorted(sign * pair[f"payment_difference_{end}"] for end in ("low", "high"))
            return f" The 95% interval of the saving is {payment_interval(*ends)}."
    return ""
