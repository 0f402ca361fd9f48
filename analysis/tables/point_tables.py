"""One sweep point's share of every table."""

import math
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from analysis.batches.planning import PointPlan, PolicyPlan
from analysis.folder import atomic_file
from analysis.tables import intervals
from analysis.tables.columns import COLUMNS
from analysis.tables.csv_text import csv_cell, csv_row, row_prefix
from analysis.tables.outcome import Outcome, join_batches, location_payments
from analysis.tables.sheet_rows import sheet_rows
from scenarios.scenario import Point
from simulator.arrays import Floats

Row = dict[str, Any]
_PERCENTILES = range(101)


def write_point_tables(point: Point, plan: PointPlan, batches: list[list[Path]], folder: Path) -> None:
    """Rows without a header, for `batches[i]` of `plan.policies[i]`."""
    market, count = point.market, point.run.replications
    with ExitStack() as stack:
        files = {name: stack.enter_context(atomic_file(folder / f"{name}.csv")) for name in COLUMNS}

        def write(table: str, row: Mapping[str, Any]) -> None:
            files[table].write(csv_row([*point.values.values(), *map(row.get, COLUMNS[table])]).encode())

        outcomes: dict[str, Outcome] = {}
        for policy, paths in zip(plan.policies, batches, strict=True):
            name, prefix = policy.name, row_prefix(point.values, policy.name)
            if count:
                outcomes[name], means = join_batches(market, policy, paths, count, files["replications"])
                files["cells"].writelines(text.encode() for text in _cell_rows(prefix, market.location_names, *means))
                payments = np.percentile(outcomes[name].payment, _PERCENTILES).tolist()
                for percentile, payment in zip(_PERCENTILES, payments, strict=True):
                    write("spread", {"policy": name, "percentile": percentile, "payment": payment})
            if policy.planned.sheet is not None:
                sheet = policy.planned.sheet.capped(market.max_bid)
                files["bids"].writelines(text.encode() for text in sheet_rows(prefix, market, sheet))
            write("summary", _summary_row(point, plan, policy, outcomes.get(name)))
            for row in _location_rows(point, plan, policy, outcomes.get(name), paths):
                write("locations", row)
        for name, against in combinations(outcomes, 2):
            write("pairs", {"policy": name, "against": against, **_paired(outcomes[name], outcomes[against])})


def _summary_row(point: Point, plan: PointPlan, policy: PolicyPlan, outcome: Outcome | None) -> Row:
    market, count, exact = point.market, point.run.replications, policy.exact
    target = market.guarantee.target
    row: Row = {"policy": policy.name, "replications": count, "target": target, "payment_floor": plan.floor.total}
    row["verdict"] = "unclear"
    if outcome is not None:
        hits = outcome.quotas_met if market.guarantee.kind == "soft" else np.array([outcome.met.sum()])
        row |= _payment_columns(outcome.payment, float(outcome.stakes.max())) | {"coverage": outcome.coverage.mean()}
        row |= _named("robustness", intervals.worst_share_interval(hits, count))
        if row["robustness_low"] >= target or row["robustness_high"] < target:
            row["verdict"] = "met" if row["robustness_low"] >= target else "missed"
    if exact is not None:
        row |= {"exact_payment": exact.payment, "exact_robustness": exact.robustness}
        row["verdict"] = "met" if exact.met else "missed"
    elif plan.obstacle:
        row["verdict"] = "missed"
    payment = row.get("exact_payment", row.get("payment"))
    if payment is not None and plan.lower_bound_payment is not None:
        row["gap_per_slot"] = (payment - plan.lower_bound_payment) / market.slots
    return row | {"note": _note(point, plan, policy, row["verdict"])}


def _note(point: Point, plan: PointPlan, policy: PolicyPlan, verdict: str) -> str:
    notes = [plan.market_note, policy.planned.note]
    if verdict == "missed" and not plan.obstacle:
        notes.append(policy.planned.why_missed)
        if point.belief is not point.market and policy.name != "random":
            notes.append("It planned on [belief], and met the true market.")
    log10 = policy.exact.log10_robustness if policy.exact else None
    if log10 is not None and -math.inf < log10 < -307:
        notes.append(f"Its exact robustness is {10 ** (log10 % 1):.2f}e{math.floor(log10)}, too small for a float.")
    return " ".join(filter(None, notes))


def _location_rows(
    point: Point, plan: PointPlan, policy: PolicyPlan, outcome: Outcome | None, paths: list[Path]
) -> Iterator[Row]:
    market, count = point.market, point.run.replications
    payments = location_payments(paths, market.locations, count)
    for place, name in enumerate(market.location_names):
        row: Row = {"policy": policy.name, "location": name, "payment_floor": plan.floor.by_location[place]}
        if outcome is not None:
            row |= _payment_columns(next(payments), outcome.stakes[place]) | {"coverage": outcome.coverage[place]}
            row |= _named("robustness", intervals.share_interval(int(outcome.quotas_met[place]), count))
        if policy.exact is not None:
            row |= {"exact_payment": policy.exact.payments[place], "exact_robustness": policy.exact.reach[place]}
        yield row


def _cell_rows(prefix: str, names: tuple[str, ...], bid: Floats, success: Floats, paid: Floats) -> Iterator[str]:
    cells = [csv_cell(name) for name in names]
    for slot in range(len(bid)):
        means = zip(cells, bid[slot].tolist(), success[slot].tolist(), paid[slot].tolist(), strict=True)
        yield "".join(f"{prefix}{slot + 1},{name},{b:.14g},{s:.14g},{p:.14g}\n" for name, b, s, p in means)


def _paired(one: Outcome, other: Outcome) -> Row:
    difference = one.payment - other.payment
    stake = max(one.stakes.max(), other.stakes.max()) if difference.any() else 0.0
    payment = _named("payment_difference", intervals.mean_interval(difference, stake))
    return payment | _named("met_difference", intervals.paired_share_interval(one.met, other.met))


def _payment_columns(payments: Floats, stake: float) -> Row:
    mean, low, high = intervals.mean_interval(payments, stake)
    return _named("payment", (mean, float(np.maximum(low, 0.0)), high)) | {"payment_p95": np.percentile(payments, 95)}


def _named(measure: str, estimate: intervals.Estimate) -> Row:
    return dict(zip((measure, f"{measure}_low", f"{measure}_high"), estimate, strict=True))
