"""What a budget buys, in the sentences that the terminal and the page share."""

from collections.abc import Mapping
from functools import partial
from itertools import takewhile
from typing import Any

from analysis.wording import chance, listed, money, percent, sentences
from simulator.market.decimals import at_most

_MOST_SIZES = 12
_MORE_REPLICATIONS = 10  # times as many narrow an interval to a third
_STEPS = {"crowd.size": "A smaller crowd", "guarantee.alpha": "One more slot"}


def afford_answer(manifest: Mapping[str, Any]) -> str:
    """Empty for a folder that `afford` did not write."""
    if "afford" not in manifest:
        return ""
    finding, details = afford_finding(manifest)
    return f"{finding}. {details}"


def afford_finding(manifest: Mapping[str, Any]) -> tuple[str, str]:
    """The answer as a headline, and the sentences that follow it."""
    found, point = manifest["afford"], manifest["points"][0]
    answer, policy = found["answer"], found["policy"]
    cash = partial(money, currency=point["currency"])
    budget = cash(found["budget"])
    value = _value_in_words(found, point)
    recruits = found["key"] == "crowd.size"
    cost = f"pays {cash(answer['payment'])} on average, and at most {cash(answer['payment_p95'])} in 19 campaigns of 20"
    curve = " on the cautious curve" if point.get("cautious") else ""
    cost += curve
    more_replications = _more_replications(point["replications"])
    if answer["verdict"] == "missed":
        return "Nothing fits, whatever the budget", (
            f"{policy} misses the guarantee even {'with' if recruits else 'at'} {value}. "
            f"There its robustness is {chance(answer['robustness'])}, and it {cost}."
        )
    if may_fit(found, answer):
        return f"More replications are needed to tell what {budget} buys", (
            f"The budget covers {value}, where {policy} {cost}. But its verdict is unclear, with a robustness of "
            f"{chance(answer['robustness'])}. {more_replications}"
        )
    if not answer["fits"]:
        details = f"The least costly is {value}, where {policy} {cost}. {_overrun(answer)}"
        unclear = "Its verdict is unclear." if answer["verdict"] == "unclear" else ""
        return f"Nothing fits a budget of {budget}", sentences(details, unclear)
    finding = f"For {budget} you {'need' if recruits else 'can guarantee'} {value}"
    details = f"Then {policy} {cost}. {_overrun(answer)}"
    if capped := found.get("capped"):
        details = (
            f"The stored scenario keeps the budget as a hard cap. Under it {capped['policy']} pays "
            f"{cash(capped['answer']['payment'])} on average{curve}, for a robustness of "
            f"{chance(capped['answer']['robustness'])}. Without a cap, {policy} {cost}. Its chance of "
            f"overrunning the budget is then {_overrun_odds(answer)}."
        )
        if capped.get("prices_are_uncapped"):
            details += " prices.xlsx is the plan without a cap. For bids under the cap, use crowdbid next."
    elif "capped" in found:
        details += f" The budget is no hard cap here, since {policy} is not shown to meet the guarantee under one."
    if (hopeful := _most_hopeful(found)) is None:
        return finding, f"{details} {_limit(found, point['currency'])}"
    return f"{finding}, and perhaps {'fewer' if recruits else 'more'}", (
        f"{details} The budget also covers {value_text(found, hopeful)}, whose verdict is unclear: it needs more "
        f"replications. {more_replications}"
    )


def may_fit(found: Mapping[str, Any], trial: Mapping[str, Any]) -> bool:
    """Whether only an unclear verdict keeps it from fitting."""
    return bool(trial["verdict"] == "unclear" and at_most(trial["payment_p95"], found["budget"]))


def _most_hopeful(found: Mapping[str, Any]) -> Mapping[str, Any] | None:
    """The most ambitious trial beyond the answer that may fit."""
    trials = found["trials"][::-1] if found["key"] == "crowd.size" else found["trials"]
    beyond = takewhile(lambda trial: trial["value"] != found["answer"]["value"], reversed(trials))
    return next((trial for trial in beyond if may_fit(found, trial)), None)


def _more_replications(replications: int) -> str:
    more = _MORE_REPLICATIONS * replications
    return f"This search had {replications:,}: try --replications {more}."


def _overrun(answer: Mapping[str, Any]) -> str:
    return f"The chance of overrunning the budget is {_overrun_odds(answer)}."


def _overrun_odds(answer: Mapping[str, Any]) -> str:
    share, low, high = (percent(answer[key]) for key in ("overrun", "overrun_low", "overrun_high"))
    return "under 0.1%" if answer["overrun_high"] < 0.001 else f"{share} (95% interval {low} to {high})"


def _limit(found: Mapping[str, Any], currency: str) -> str:
    """Why the next value of the key does not fit."""
    beyond = found["beyond"]
    if beyond is None:
        return "The search goes no further."
    step = _STEPS.get(found["key"], "A higher target")
    step = f"{step} ({value_text(found, beyond)})"
    if (found.get("capped") or {}).get("beyond"):
        return f"{step} fits in 19 campaigns of 20, but is not shown to meet the guarantee under the cap."
    if beyond["verdict"] == "missed" and at_most(beyond["payment_p95"], found["budget"]):
        return f"{step} misses the guarantee, so money is not the limit."
    needs = money(beyond["payment_p95"], currency)
    if needs == money(found["budget"], currency):
        needs = f"a little more than {needs}"
    verdicts = {"met": "", "missed": ", and misses the guarantee", "unclear": ", and its verdict is unclear"}
    return f"{step} needs {needs}{verdicts[beyond['verdict']]}."


def value_text(found: Mapping[str, Any], trial: Mapping[str, Any]) -> str:
    key, value = found["key"], trial["value"]
    return f"{value:,} people" if key == "crowd.size" else f"{key.partition('.')[2]} = {value:.12g}"


def _value_in_words(found: Mapping[str, Any], point: Mapping[str, Any]) -> str:
    value = value_text(found, found["answer"])
    if found["key"] == "guarantee.alpha":
        return f"{point['quota'][0]:,} of the {point['slots']:,} slots at every location ({value})"
    if found["key"] == "crowd.size":
        sizes = [f"{size:,} at {name}" for name, size in zip(found["locations"], found["size"], strict=True)]
        factor = found["answer"]["value"] / found["participants_before"]
        where = f" ({listed(sizes)})" if 1 < len(sizes) <= _MOST_SIZES else ""
        return f"a crowd of {value}{where}, {factor:.3g} times the scenario's"
    target = found["answer"]["value"] if found["key"] == "guarantee.beta" else 1 - found["answer"]["value"]
    return f"the guarantee with a chance of {100 * target:.10g}% ({value})"
