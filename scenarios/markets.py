"""From settings to the true market, and to the one that the owner believes in."""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from scenarios import schema
from scenarios.campaign_dates import is_written_out, with_holidays, written_calendar
from scenarios.files import InputFiles
from scenarios.limits import MOST_CELLS, MOST_GROUPS, MOST_LOCATIONS, MOST_PARTICIPANTS
from scenarios.plugins import load_class
from scenarios.reading.names import listed
from scenarios.sections import validated, validated_form
from scenarios.settings import Setting, Settings, merge, section, show
from scenarios.values import Values, calendar_of
from simulator.arrays import Floats
from simulator.errors import InputError
from simulator.market import Calendar, Crowd, Market, Terms, Uncertainty
from simulator.market.crowd import Group
from simulator.market.curves import Curve, LogisticCurve, PowerCurve, SaturatingCurve, TableCurve
from simulator.market.decimals import at_most, equal
from simulator.market.guarantees import Guarantee, HardGuarantee, SoftGuarantee
from simulator.market.unknown import UnknownCrowd, UnknownCurve

Given = dict[str, Setting]
# A cautious curve may touch its fitted one, whose parameters are written with eight digits.
_ROUNDING_OF_A_FIT = 1e-6


def build_markets(settings: Settings, files: InputFiles, source: str) -> tuple[Market, Market]:
    """The true market and the believed one, which are one object where there is no [belief]."""
    given = section(settings, "campaign")
    calendar = written_calendar(given["calendar"]) if is_written_out(given.get("calendar")) else None
    if calendar is not None:
        given["slots"] = _slots_of(calendar, given)
    campaign = validated(schema.Campaign, given, "campaign", source)
    names = _location_names(given["locations"])
    if campaign.slots * len(names) > MOST_CELLS:
        given["slots"].refuse(
            f"is {campaign.slots}, which at {len(names)} locations makes {campaign.slots * len(names):,} cells. "
            f"The limit is {MOST_CELLS:,}."
        )
    calendar = calendar or calendar_of(given.get("calendar"), campaign.slots, files)
    if "holidays" in given:
        calendar = with_holidays(calendar, given["holidays"])
    values = Values(campaign.slots, names, campaign.seed, files, calendar)
    lacks = _what_it_lacks(settings, source)
    crowd = _crowd(settings, "crowd", values, source, lacks)
    guarantee = _guarantee(section(settings, "guarantee"), values, source)
    curve = _curve(section(settings, "response"), "response", values, source, lacks)
    terms = _terms(section(settings, "terms"), curve, source)
    uncertainty = _uncertainty(section(settings, "uncertainty"), "uncertainty", values, source)
    required = values.by_cell(given["required"]).astype(np.int64, order="C")
    market = Market(names, required, curve, crowd, guarantee, terms, uncertainty, calendar, campaign.repeat)

    assumed = {key[1:]: setting for key, setting in settings.items() if key[0] == "belief"}
    if not assumed:
        return market, market
    believed = merge(settings, assumed)
    if ("crowd", "size") in assumed and ("crowd", "visits") not in assumed:  # the owner does not know the visits
        believed.pop(("crowd", "visits"), None)
    return market, replace(
        market,
        crowd=_crowd(believed, "belief.crowd", values, source, lacks),
        curve=_curve(section(believed, "response"), "belief.response", values, source, lacks),
        uncertainty=_uncertainty(section(believed, "uncertainty"), "belief.uncertainty", values, source),
    )


def fitted_curve(settings: Settings, market: Market, files: InputFiles, source: str) -> Curve | None:
    """That of [fitted.response], which says that the market's own curve is a cautious one that lies under it."""
    given = section(settings, "fitted", "response")
    if not given:
        return None
    first = next(iter(given.values()))
    if "max_bid" in given:
        given["max_bid"].refuse("does not apply here. The highest bid is always response.max_bid.")
    if not market.has_curve:
        first.refuse("is the best guess behind a cautious curve, and [response] has no curve.")
    seed = int(settings["campaign", "seed"].value) if ("campaign", "seed") in settings else schema.DEFAULT_SEED
    values = Values(market.slots, market.location_names, seed, files, market.calendar)
    any_max_bid = replace(first, key=("fitted", "response", "max_bid"), value=1.0)
    curve = _curve(given | {"max_bid": any_max_bid}, "fitted.response", values, source, lacks="")
    curve = replace(curve, max_bid=market.max_bid)

    # The first slot is enough to catch a curve that was edited, or that comes from another fit.
    highest = market.max_bid[0]
    for bid in (0.0, *market.curve.kinks(), highest.max()):
        bids = np.minimum(bid, highest)
        excess = market.curve[0].accept(bids) - curve[0].accept(bids)
        for location in np.flatnonzero(excess > _ROUNDING_OF_A_FIT):
            raise InputError(
                f"{source}: [response] lies above [fitted.response] at the bid {bids[location]:g} at "
                f"{market.location_names[location]}, so it is not that fit's cautious curve. If you have changed it, "
                f"remove [fitted.response] from {first.origin}."
            )
    return curve


def _what_it_lacks(settings: Settings, source: str) -> str:
    """The reason with which a scenario that has no curve, or no crowd, refuses whatever asks for one."""
    crowd_key = ("crowd", "visits") if ("crowd", "visits") in settings else ("crowd", "size")
    lacking = [".".join(key) for key in (("response", "curve"), crowd_key) if key not in settings]
    return f"{source} has no {' and no '.join(lacking)}"


def _slots_of(calendar: Calendar, given: Given) -> Setting:
    """`slots` may be left out beside a calendar of dates and hours."""
    count = len(calendar.dates)
    slots = given.get("slots", replace(given["calendar"], key=("campaign", "slots"), value=count))
    if slots.value != count:
        slots.refuse(f"is {show(slots.value)}, and campaign.calendar makes {count:,}. Leave it out.")
    return slots


def _location_names(setting: Setting) -> tuple[str, ...]:
    value, allowed = setting.value, str(schema.Campaign.model_fields["locations"].description)
    if type(value) in (int, float) and 1 <= value <= MOST_LOCATIONS and value % 1 == 0:
        return tuple(str(number) for number in range(1, int(value) + 1))
    if not (isinstance(value, list) and 1 <= len(value) <= MOST_LOCATIONS):
        setting.must_be(allowed)
    if not all(type(name) in (str, int) and str(name).strip() and "\0" not in str(name) for name in value):
        setting.must_be(allowed)
    names = tuple(str(name) for name in value)
    name, times = Counter(names).most_common(1)[0]
    if times > 1:
        setting.refuse(f"has {show(name)} {times} times. It must be {allowed}.")
    return names


def _with_defaults(given: Given, parsed: schema.Section, name: str, source: str) -> Given:
    defaults = {key: Setting((*name.split("."), key), value, source, Path()) for key, value in parsed}
    return defaults | given


def _guarantee(given: Given, values: Values, source: str) -> Guarantee:
    parsed = validated_form(given, "guarantee", source)
    if isinstance(parsed, schema.HardSection):
        return HardGuarantee(parsed.epsilon)
    assert isinstance(parsed, schema.SoftSection)
    return SoftGuarantee(values.by_location(given["alpha"]), parsed.beta, parsed.scope)


def _curve(given: Given, name: str, values: Values, source: str, lacks: str) -> Curve:
    if given.keys() == {"max_bid"}:
        return UnknownCurve(values.by_cell(given["max_bid"]), lacks)
    if not given:
        raise InputError(f"{source}: [{name}] is missing. It needs max_bid, and a curve if you know one.")
    by_location = []
    if "accept" in given and (rows := values.named(given["accept"])) is not given["accept"].value:
        by_location = [given | {"accept": replace(given["accept"], value=row)} for row in rows]
        given = by_location[0]
    parsed = validated_form(given, name, source)
    given = _with_defaults(given, parsed, name, source)
    if isinstance(parsed, schema.TableSection):
        chances = np.array([_chances(each, name, source) for each in by_location or [given]])
        top = replace(given["max_bid"], value=parsed.bids[-1]) if parsed.max_bid is None else given["max_bid"]
        return TableCurve.by_location(values.by_cell(top), np.array(parsed.bids, np.float64), chances)
    max_bid = values.by_cell(given["max_bid"])
    if isinstance(parsed, schema.PowerSection):
        return PowerCurve(max_bid, values.by_cell(given["exponent"]))
    floor, ceiling, scale = (values.by_cell(given[key]) for key in ("floor", "ceiling", "scale"))
    if (floor > ceiling).any():
        slot, place = np.argwhere(floor > ceiling)[0]
        given["floor"].refuse(
            f"is {floor[slot, place]} in slot {slot + 1} at {values.names[place]}. "
            f"It must be at most the ceiling, {ceiling[slot, place]}."
        )
    if isinstance(parsed, schema.LogisticSection):
        return LogisticCurve(max_bid, floor, ceiling, values.by_cell(given["midpoint"]), scale)
    return SaturatingCurve(max_bid, floor, ceiling, scale)


def _chances(given: Given, name: str, source: str) -> Floats:
    parsed = validated(schema.TableSection, given, name, source)
    bids, chances = np.array(parsed.bids, np.float64), np.array(parsed.accept, np.float64)
    if (np.diff(bids) <= 0).any():
        given["bids"].must_be("a list in which each bid is above the one before")
    if chances.size != bids.size:
        given["accept"].refuse(f"has {chances.size} entries. It must have {bids.size}, one for each bid.")
    if (falls := np.flatnonzero(np.diff(chances) < 0)).size:
        first = falls[0]
        given["accept"].refuse(
            f"falls from {chances[first]} to {chances[first + 1]} as the bid rises from {bids[first]:g} to "
            f"{bids[first + 1]:g}. It must rise or stay level."
        )
    return chances


def _crowd(settings: Settings, name: str, values: Values, source: str, lacks: str) -> Crowd:
    if not any(key[0] == "crowd" for key in settings):
        return UnknownCrowd(lacks)
    given = section(settings, "crowd")
    parsed = validated(schema.CrowdSection, given, name, source)
    if parsed.size is None and parsed.visits is None:
        raise InputError(f"{source}: {name}.size is missing. It must be the number of people at each location.")
    for key in schema.REPLACED_BY_VISITS:
        if parsed.visits is not None and key in given and (key != "roaming" or parsed.roaming):
            given[key].refuse("does not apply beside crowd.visits, which says who is where. Leave one of them out.")
    given = _with_defaults(given, parsed, name, source)
    size = np.zeros(len(values.names), np.int64)  # until the visits say otherwise
    if parsed.visits is None:
        size = values.by_location(given["size"]).astype(np.int64)
    if size.sum() > MOST_PARTICIPANTS:
        given["size"].refuse(
            f"is {show(parsed.size)}, which makes {size.sum():,} participants. The limit is {MOST_PARTICIPANTS:,}."
        )
    if parsed.herding + parsed.habit > 1 + 1e-12:
        given["habit"].refuse(f"is {parsed.habit} and herding is {parsed.herding}. Together they must be at most 1.")
    participant = None
    if parsed.participant is not None:
        from simulator.agents import Participant  # imports Mesa, which takes a second

        participant = load_class(given["participant"], parsed.participant, values.files, Participant)
    crowd = Crowd(
        size=size,
        presence=values.by_cell(given["presence"]),
        moves=None if parsed.moves is None else values.moves(given["moves"]),
        participant=participant,
        groups=_groups(settings, name, values, source),
        **parsed.model_dump(include=set(schema.TRAITS)),
    )
    return crowd if parsed.visits is None else crowd.following(*values.visits(given["visits"]))


def _groups(settings: Settings, name: str, values: Values, source: str) -> tuple[Group, ...]:
    """In the order in which they are first named. One may leave out its share, and takes what the others leave."""
    names = dict.fromkeys(key[2] for key in settings if key[:2] == ("crowd", "groups"))
    if len(names) > MOST_GROUPS:
        raise InputError(f"{source}: {name}.groups has {len(names):,} groups. The limit is {MOST_GROUPS}.")
    sections = {each: section(settings, "crowd", "groups", each) for each in names}
    shares = {each: values.by_location(given["share"]) for each, given in sections.items() if "share" in given}
    unshared = [each for each in names if each not in shares]
    if len(unshared) > 1:
        raise InputError(f"{source}: {name}.groups has no share for {listed(unshared)}. Only one group may go without.")
    total = sum(shares.values(), np.zeros(len(values.names)))
    adds_up = at_most(total, 1.0) if unshared else equal(total, 1.0)
    if names and not np.all(adds_up):
        location = int(np.argmin(adds_up))
        raise InputError(
            f"{source}: the shares of {name}.groups add up to {total[location]:.12g} at {values.names[location]}, and "
            "must add up to 1. One group may leave out its share, and then takes what the others leave."
        )
    groups = []
    for each, given in sections.items():
        parsed = validated(schema.GroupSection, given, f"{name}.groups.{each}", source)
        presence = values.by_cell(given["presence"]) if "presence" in given else None
        groups.append(Group(each, shares.get(each, np.maximum(1 - total, 0.0)), parsed.price, presence))
    return tuple(groups)


def _terms(given: Given, curve: Curve, source: str) -> Terms:
    terms = Terms(**dict(validated(schema.TermsSection, given, "terms", source)))
    if 0 < terms.step < 1e-15:
        given["step"].must_be("0, or a number from 1e-15 up")
    if terms.max_change is not None and not at_most(terms.step, terms.max_change):
        given["max_change"].must_be(f"at least terms.step, {terms.step:.12g}, or no bid could ever change")
    if terms.limits_bids and not terms.highest(curve.max_bid).any():
        culprit = given["min_bid" if terms.min_bid > terms.step else "step"]
        culprit.refuse(
            f"is {show(culprit.value)}, which allows no bid up to response.max_bid, {curve.max_bid.max():g}."
        )
    return terms


def _uncertainty(given: Given, name: str, values: Values, source: str) -> Uncertainty | None:
    parsed = validated(schema.UncertaintySection, given, name, source)
    given = _with_defaults(given, parsed, name, source)
    spreads: dict[str, Any] = {key: values.by_location(given[key]) for key in ("swing", "price", "drift")}
    noise = given["noise"]
    # A random range gives a location one noise for all of its slots, as it gives it one of each other spread.
    is_range = isinstance(noise.value, dict) and "random" in noise.value
    spreads["noise"] = values.by_location(noise) if is_range else values.by_cell(noise)
    uncertainty = Uncertainty(**parsed.model_dump() | spreads)
    return uncertainty if uncertainty.moves_presence or uncertainty.moves_price else None
