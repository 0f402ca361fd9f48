"""What `manifest.json` says of a run and of each of its points."""

import platform
from importlib.metadata import version
from typing import Any

from analysis.storage.results import FORMAT
from scenarios.scenario import Point, Scenario
from simulator.arrays import Floats, Ints
from simulator.engines import engine_for
from simulator.market import Market
from simulator.market.curves import PowerCurve, SaturatingCurve, TableCurve
from simulator.market.guarantees import HardGuarantee
from simulator.version import __version__

_LIBRARIES = ("mesa", "numpy", "scipy", "pandas", "seaborn", "numba")


def describe_run(scenario: Scenario, points: list[dict[str, Any]], timings: dict[str, Any]) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "product": "crowdbid",
        "version": __version__,
        "fingerprint": scenario.fingerprint,
        "name": scenario.name or scenario.path.stem,
        "seed": points[0]["seed"],
        "libraries": {"python": platform.python_version(), **{name: version(name) for name in _LIBRARIES}},
        "timings": timings,
        "swept": scenario.sweep.keys,
        "points": points,
    }


def describe_point(point: Point, gap_bounds: dict[str, float], market_note: str, replays: int) -> dict[str, Any]:
    market = point.market
    true, believed = _assumptions(market), _assumptions(point.belief)
    beliefs = {f"Believed {label.lower()}": text for label, text in believed.items() if text != true[label]}
    if point.belief is not market and not beliefs:
        beliefs = {"Belief": "the owner plans on the [belief] of the stored scenario"}
    return {
        "values": point.values,
        "guarantee": market.guarantee.kind,
        "slots": market.slots,
        "locations": market.locations,
        "memoryless": market.crowd.memoryless,
        "replications": point.run.replications,
        "seed": point.run.seed,
        "engine": engine_for(market, point.run.engine),
        "replayed_on_mesa": replays,
        "gap_bounds": gap_bounds,
        "market_note": market_note,
        "assumptions": true | beliefs,
    }


def _assumptions(market: Market) -> dict[str, str]:
    """In words, so that a report needs neither the scenario nor its plug-ins."""
    crowd, guarantee = market.crowd, market.guarantee
    if isinstance(guarantee, HardGuarantee):
        promise = f"every cell succeeds, with probability at least {guarantee.target}"
    else:
        promise = (
            f"at each location at least {_span(market.quota)} of the {market.slots:,} slots succeed, "
            f"with probability at least {guarantee.target}"
        )
    memory = [
        f"{trait} {getattr(crowd, trait):g}"
        for trait in ("habit", "roaming", "rest", "dropout")
        if getattr(crowd, trait)
    ]
    if crowd.participant:
        memory.append(f"people follow the class {crowd.participant.__name__}")
    return {
        "Campaign": f"{market.slots:,} slots × {market.locations:,} locations; required {_span(market.required)}",
        "Guarantee": promise,
        "Response": f"{_response(market)}; max_bid {_span(market.max_bid)}",
        "Crowd": (
            f"{crowd.participants:,} people, {_span(crowd.size)} at a location; presence {_span(crowd.presence)}; "
            f"herding {crowd.herding:g}"
        ),
        "Memory": "; ".join(memory) or "none: cells are independent",
    }


def _response(market: Market) -> str:
    curve = market.curve
    if isinstance(curve, PowerCurve):
        return f"power curve with exponent {_span(curve.exponent)}"
    if isinstance(curve, SaturatingCurve):
        parameters = (f"{name} {_span(getattr(curve, name))}" for name in ("floor", "ceiling", "scale"))
        return f"saturating curve with {', '.join(parameters)}"
    assert isinstance(curve, TableCurve)
    return f"table of {curve.bids.size} bids, with acceptance {_span(curve.chances)}"


def _span(values: Floats | Ints) -> str:
    low, high = (f"{end:,.0f}" if end >= 1000 else f"{end:.4g}" for end in (float(values.min()), float(values.max())))
    return low if low == high else f"{low} to {high}"
