"""What a budget buys, in the sentences that the terminal and the page share."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from analysis.wording import chance, listed, money, percent

_MOST_SIZES = 12


def afford_answer(manifest: Mapping[str, Any]) -> str:
    """Empty for a folder that `afford` did not write."""
    if "afford" not in manifest:
        return ""
    found, point = manifest["afford"], manifest["points"][0]
    answer, beyond, policy = found["answer"], found["beyond"], found["policy"]
    cash = partial(money, currency=point["currency"])
    budget, promise, recruits = cash(found["budget"]), _promise(found, point), found["key"] == "crowd.size"
    cost = f"pays {cash(answer['payment'])} on average, and at most {cash(answer['payment_p95'])} in 19 campaigns of 20"
    share, low, high = (percent(answer[key]) for key in ("overrun", "overrun_low", "overrun_high"))
    odds = "under 0.1%" if answer["overrun_high"] < 0.001 else f"{share} (95% interval {low} to {high})"
    overrun = f"The chance of overrunning the budget is {odds}."
    if answer["verdict"] != "met":
        return (
            f"Nothing fits, whatever the budget. {policy} is not shown to keep the guarantee even "
            f"{'with' if recruits else 'at'} {promise}. "
            f"There its robustness is {chance(answer['robustness'])}, and it {cost}."
        )
    if not answer["fits"]:
        return f"Nothing fits a budget of {budget}. The least costly is {promise}, where {policy} {cost}. {overrun}"
    step = (
        "A smaller crowd" if recruits else "One more slot" if found["key"] == "guarantee.alpha" else "A surer promise"
    )
    if beyond is None:
        limit = "The search goes no further."
    elif beyond["verdict"] == "met":
        limit = f"{step} ({value_text(found, beyond)}) needs {cash(beyond['payment_p95'])}."
    else:
        short = "misses" if beyond["verdict"] == "missed" else "is not shown by this many replications to meet"
        limit = f"{step} ({value_text(found, beyond)}) {short} the guarantee, so money is not the limit."
    return (
        f"For {budget} you {'need' if recruits else 'can promise'} {promise}. Then {policy} {cost}. {overrun} {limit}"
    )


def value_text(found: Mapping[str, Any], trial: Mapping[str, Any]) -> str:
    key, value = found["key"], trial["value"]
    return f"{value:,} people" if key == "crowd.size" else f"{key.partition('.')[2]} = {value:.12g}"


def _promise(found: Mapping[str, Any], point: Mapping[str, Any]) -> str:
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
