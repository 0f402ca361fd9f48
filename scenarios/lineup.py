"""Which policies a scenario runs, and with which options."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from policies.base import Policy, option_names
from policies.catalogue import BUILT_IN, default_policies
from policies.evaluation.floor import MOST_PLANNING_STATES, planning_states
from scenarios import schema
from scenarios.files import InputFiles
from scenarios.plugins import load_class
from scenarios.sections import validated
from scenarios.settings import Setting, Settings, section, show, suggest
from simulator.market import Market


@dataclass(frozen=True)
class Entrant:
    name: str
    kind: type[Policy]
    options: Mapping[str, Any]

    @property
    def built_in(self) -> bool:
        return self.kind in BUILT_IN.values()


def build_lineup(settings: Settings, files: InputFiles, market: Market, belief: Market) -> list[Entrant]:
    listed = settings.get(("run", "policies"))
    if listed is None:
        kinds = {name: BUILT_IN[name] for name in default_policies(market, belief)}
    else:
        kinds = {}
        for spec in listed.value:
            name, kind = _policy_class(listed, spec, files, belief)
            if name in kinds or BUILT_IN.get(name, kind) is not kind:
                listed.refuse(f"has two policies called {name}. Each needs a name of its own.")
            kinds[name] = kind
    options = {name: _options(name, kind, settings) for name, kind in (BUILT_IN | kinds).items()}
    return [Entrant(name, kind, options[name]) for name, kind in kinds.items()]


def policy_names(setting: Setting | None) -> set[str]:
    """The names under which the policies in `run.policies`, or in its sweep, appear in results."""

    def walk(value: Any) -> set[str]:
        if isinstance(value, list):
            return {name for entry in value for name in walk(entry)}
        return {str(value).rpartition(":")[2]}

    return set() if setting is None else walk(setting.value)


def _policy_class(listed: Setting, spec: str, files: InputFiles, belief: Market) -> tuple[str, type[Policy]]:
    if ":" in spec or spec.endswith(".py"):
        name, kind = spec.rpartition(":")[2], load_class(listed, spec, files, Policy)
        if kind.bids is Policy.bids:
            listed.refuse(f"names {show(spec)}, which has no method bids(self, view).")
    elif spec in BUILT_IN:
        name, kind = spec, BUILT_IN[spec]
    else:
        advice = suggest(spec, BUILT_IN, "built-in policies")
        listed.refuse(f'names the unknown policy {show(spec)}. {advice} Name your own as "file.py:Class".')
    guarantee = belief.guarantee.kind
    if guarantee not in kind.guarantees:
        fitting = ", ".join(name for name, other in BUILT_IN.items() if guarantee in other.guarantees)
        listed.refuse(
            f"names {show(spec)}, which needs a {' or '.join(kind.guarantees)} guarantee, and guarantee.kind is "
            f'"{guarantee}". The policies for it are {fitting}.'
        )
    if spec == "adaptive" and (states := planning_states(belief)) > MOST_PLANNING_STATES:
        listed.refuse(
            f'names "adaptive", whose plan for this market has {states:,} states. The limit is '
            f"{MOST_PLANNING_STATES:,}: use fewer slots or locations."
        )
    return name, kind


def _options(name: str, kind: type[Policy], settings: Settings) -> dict[str, Any]:
    given = section(settings, "policy", name)
    for option, setting in given.items():
        if option not in (known := sorted(option_names(kind))):
            setting.refuse(f"= {show(setting.value)} is unknown. {suggest(option, known, f'options of {name}')}")
    values = {option: setting.value for option, setting in given.items()}
    model = next((model for base, model in schema.POLICY_OPTIONS.items() if issubclass(kind, BUILT_IN[base])), None)
    if model is None:
        return values
    checked = given.keys() & model.model_fields.keys()
    options = validated(model, {option: given[option] for option in checked}, f"policy.{name}", "")
    # With the exact tail the window's high end plays no part, so a high `sigma_low` alone is no error.
    if isinstance(options, schema.SoftOptions) and options.sigma_low > options.sigma_high:
        if "sigma_high" in given:
            given["sigma_high"].must_be(f"at least sigma_low, {options.sigma_low}")
        if options.samples:
            given["sigma_low"].must_be(f"at most sigma_high, {options.sigma_high}")
    return values | options.model_dump(include=checked)
