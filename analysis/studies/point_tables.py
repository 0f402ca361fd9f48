"""One sweep point's share of every table."""

import json
import math
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from analysis.estimates import measures
from analysis.estimates.measures import Outcome, Row
from analysis.running.batch import Describe
from analysis.running.joining import join_batches, location_payments
from analysis.running.planning import Contender, Contest
from analysis.storage.columns import COLUMNS
from analysis.storage.csv_text import cell_rows, csv_row, replication_rows, row_prefix
from analysis.storage.folder import atomic_file, write_atomically
from analysis.storage.manifest import describe_point
from analysis.storage.sheet_rows import sheet_rows
from scenarios.scenario import Point

POINT_FILE = "point.json"
_PERCENTILES = range(101)


class PointTables:
    def describer(self, point: Point, policy: str) -> Describe:
        return partial(replication_rows, row_prefix(point.values, policy))

    def record(self, point: Point, contest: Contest, batches: list[list[Path]], folder: Path) -> None:
        _write_tables(point, contest, batches, folder)
        bounds = {each.name: each.planned.gap_bound for each in contest.policies if each.planned.gap_bound is not None}
        description = describe_point(point, bounds, contest.market_note, contest.replays)
        write_atomically(folder / POINT_FILE, json.dumps(description).encode())


def _write_tables(point: Point, plan: Contest, batches: list[list[Path]], folder: Path) -> None:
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
                files["cells"].writelines(text.encode() for text in cell_rows(prefix, market.location_names, *means))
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
            write("pairs", {"policy": name, "against": against, **measures.of_pair(outcomes[name], outcomes[against])})


def _summary_row(point: Point, plan: Contest, policy: Contender, outcome: Outcome | None) -> Row:
    market, count, exact = point.market, point.run.replications, policy.exact
    target = market.guarantee.target
    row: Row = {"policy": policy.name, "replications": count, "target": target, "payment_floor": plan.floor.total}
    row |= {} if outcome is None else measures.of_campaign(market, outcome)
    row |= {} if exact is None else {"exact_payment": exact.payment, "exact_robustness": exact.robustness}
    row["verdict"] = measures.verdict(row, exact, target, bool(plan.obstacle))
    payment = row.get("exact_payment", row.get("payment"))
    if payment is not None and plan.lower_bound_payment is not None:
        row["gap_per_slot"] = (payment - plan.lower_bound_payment) / market.slots
    return row | {"note": _note(point, plan, policy, row["verdict"])}


def _note(point: Point, plan: Contest, policy: Contender, verdict: str) -> str:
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
    point: Point, plan: Contest, policy: Contender, outcome: Outcome | None, paths: list[Path]
) -> Iterator[Row]:
    market, count = point.market, point.run.replications
    payments = location_payments(paths, market.locations, count)
    for place, name in enumerate(market.location_names):
        row: Row = {"policy": policy.name, "location": name, "payment_floor": plan.floor.by_location[place]}
        if outcome is not None:
            row |= measures.of_location(outcome, place, next(payments))
        if policy.exact is not None:
            row |= {"exact_payment": policy.exact.payments[place], "exact_robustness": policy.exact.reach[place]}
        yield row
