"""Try policies on past weeks of real counts. It is a run whose points are the weeks, with any seasons beside it."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from analysis.estimates.delivery import HINDSIGHT, delivered
from analysis.estimates.learnt_curves import curve_rows
from analysis.running.joining import join_batches, location_payments
from analysis.running.planning import PlannedPoint, PlannedPolicy
from analysis.running.point_work import finished_folder
from analysis.running.season_work import SeasonFigures, SeasonJob, SeasonWork
from analysis.running.workload import run_points
from analysis.storage.backtest_folder import KIND, Backtest, backtest_columns
from analysis.storage.csv_text import csv_table
from analysis.storage.drafts import publishing
from analysis.storage.folder import (
    holding,
    refuse_to_displace_inputs,
    write_atomically,
)
from analysis.storage.manifest import assumptions, describe_folder
from analysis.studies.compare import input_paths, scenario_copy
from analysis.studies.later_week import later_week_of
from analysis.studies.past_weeks import PastWeeks, past_weeks
from policies.evaluation.exact import Exact, best_possible
from policies.tuning.option_search import found_options
from scenarios.arguments import names_arguments
from scenarios.fitting.request import CrowdRequest
from scenarios.reading import ReadOptions
from scenarios.scenario import Point, read_scenario
from simulator.arrays import Floats
from simulator.market import Market

_WEEK_FILE = "week.json"


@names_arguments(policy="policies", set="overrides")
def run_backtest(
    scenario: str | PathLike[str] | Mapping[str, Any],
    counts: str | PathLike[str],
    request: CrowdRequest,
    out: str | PathLike[str],
    *,
    options: ReadOptions | None = None,
    overrides: Mapping[str, Any] | None = None,
    policies: Sequence[Any] | None = None,
    replications: int | None = None,
    seed: int | None = None,
    engine: str | None = None,
    workers: int | None = 1,
    cluster: Any = None,
    overwrite: bool = False,
    report: bool = True,
) -> Backtest:
    """Play each week of `request`, forecast unless its history is 0, or go on with the same backtest in `out`.

    `scenario` is a file or a mapping, and needs no crowd. The keywords are those of `load_scenario` and `run_scenario`.
    """
    given = read_scenario(scenario, overrides, policies=policies, replications=replications, seed=seed, engine=engine)
    counts, folder = Path(counts), Path(out)
    options = options or ReadOptions()
    weeks = past_weeks(given, counts, request, options)
    question = repr((given.fingerprint, request, replace(options, from_command_line=False)))
    fingerprint = hashlib.sha256(question.encode() + weeks.counts).hexdigest()[:12]
    columns = backtest_columns(weeks.whole.market.guarantee.scope)
    suffix = counts.suffix if counts.suffix[1:].isalnum() else ""
    copies = scenario_copy(given) | {f"counts/counts{suffix}": weeks.counts}
    refuse_to_displace_inputs(folder, [*copies, *(f"{name}.csv" for name in columns)], [counts, *input_paths(given)])

    with holding(folder, fingerprint, overwrite) as work:
        seasons = [SeasonWork(job, work, number) for number, job in enumerate(weeks.seasons)]
        tasks = [task for season in seasons for task in season.tasks()]
        timings = run_points(weeks.points.__getitem__, len(weeks.points), _WeekFigures(), work, workers, cluster, tasks)
        played = [json.loads((finished_folder(work, week.index) / _WEEK_FILE).read_bytes()) for week in weeks.points]
        learnt = []
        for season in seasons:
            figures = season.figures()
            _add_season(played, season.job, figures)
            if figures.curves:
                learnt += [{"policy": season.job.name, **row} for row in curve_rows(figures.curves, season.job.truth)]
        manifest = describe_folder(given.name or given.path.stem, fingerprint, timings)
        with publishing(folder) as draft:
            for name, table in _tables(weeks, played, learnt, columns).items():
                header = list(columns[name])
                with draft.table(name) as file:
                    file.write(csv_table([header, *table[header].to_numpy(object).tolist()]))
            draft.write_files(copies)
            draft.write_manifest(manifest | _describe(weeks, played, counts, request))
            if report:
                from analysis.report.backtest_page import draw_backtest  # the drawing libraries take seconds to import

                draw_backtest(Backtest(draft.path), draft.path)
        return Backtest(folder)


def _tables(
    weeks: PastWeeks, played: list[dict[str, Any]], learnt: list[dict[str, Any]], columns: dict[str, dict[str, type]]
) -> dict[str, pd.DataFrame]:
    """A week's rows stand in the order of the policies, and within that in the order of the places."""
    policies = [*(spec.name for spec in weeks.whole.lineup), HINDSIGHT]
    locations = [weeks.whole.market.location_names[position] for position in weeks.positions]
    records = [
        {"start": point.values["start"], "policy": policy, "location": location}
        | week["figures"][policy][location]
        | {"best_robustness": week["best"][location]["robustness"]}
        for point, week in zip(weeks.points, played, strict=True)
        for policy in policies
        for location in locations
        if location in week["best"]
    ]
    rows = pd.DataFrame(records)[list(columns["backtest"])]
    skipped = [(str(start), location, reason) for start, location, reason in weeks.skipped]
    tables = {
        "backtest": rows,
        "delivered": delivered(rows, weeks.whole.market.guarantee.target),
        "skipped": pd.DataFrame(skipped, columns=list(columns["skipped"])),
    }
    return tables | ({"learnt": pd.DataFrame(learnt)} if learnt else {})


class _WeekFigures:
    wants_all_figures = simulates_exact = False

    def describer(self, point: Point, policy: str) -> None:
        return None

    def record(self, point: Point, plan: PlannedPoint, batches: list[list[Path]], folder: Path) -> None:
        market = point.market
        week = {
            "figures": {
                policy.name: _by_location(market, *_figures(point, policy, paths))
                for policy, paths in zip(plan.policies, batches, strict=True)
            },
            "best": _by_location(market, *_exact_figures(best_possible(market))),
            "notes": {policy.name: policy.planned.note for policy in plan.policies},
            "findings": {policy.name: policy.planned.findings for policy in plan.policies},
            "simulated": [policy.name for policy in plan.policies if policy.exact is None],
        }
        write_atomically(folder / _WEEK_FILE, json.dumps(week).encode())


def _add_season(played: list[dict[str, Any]], job: SeasonJob, figures: SeasonFigures) -> None:
    """Enter it in each of its weeks, as `_WeekFigures` has entered the other policies."""
    for number, week in enumerate(job.weeks):
        payments = figures.payment[number, week.played]
        own = figures.location_robustness[number, week.played]
        recorded = played[job.first_week + number]
        recorded["figures"][job.name] = _by_location(week.market, payments, own, figures.joint_robustness[number])
        recorded["notes"][job.name] = str(job.policy.note or "")
        recorded["findings"][job.name] = found_options(job.policy)
        recorded["simulated"].append(job.name)


def _by_location(market: Market, payments: Floats, own: Floats, together: float) -> dict[str, dict[str, float]]:
    robustness = np.full(market.locations, together) if market.guarantee.scope == "all" else own
    columns = {"payment": payments, "robustness": robustness, "location_robustness": own}
    return {
        name: {column: float(values[location]) for column, values in columns.items()}
        for location, name in enumerate(market.location_names)
    }


def _exact_figures(exact: Exact) -> tuple[Floats, Floats, float]:
    return exact.payments, exact.location_robustness, float(exact.robustness)


def _figures(point: Point, policy: PlannedPolicy, paths: list[Path]) -> tuple[Floats, Floats, float]:
    """Each location's payment and chance of its quota, and the chance that all meet theirs."""
    if policy.exact is not None:  # the locations of a market with exact figures are independent
        return _exact_figures(policy.exact)
    if point.index > 0 and point.market.links_weeks:
        later = later_week_of(point, policy)
        return later.payment.mean(axis=0), later.quotas_met.mean(axis=0), float(later.quotas_met.all(axis=1).mean())
    count = point.run.replications
    outcome, _ = join_batches(point.market, policy, paths, count)
    payments = [each.mean() for each in location_payments(paths, point.market.locations, count)]
    return np.array(payments), outcome.quotas_met / count, float(outcome.met.mean())


def _describe(weeks: PastWeeks, played: list[dict[str, Any]], counts: Path, request: CrowdRequest) -> dict[str, Any]:
    whole, calendar = weeks.whole, weeks.points[0].market.calendar
    market, stated = whole.market, assumptions(replace(whole.market, calendar=None))
    assert calendar is not None
    believed = assumptions(whole.belief)["Response"]
    words = {key: stated[key] for key in ("Campaign", "Guarantee", "Response", "Terms")} | {
        "Counts": f"{counts.name}; the first week is {calendar.label(0)} to {calendar.label(-1)}",
        "Reading": " ".join(weeks.notes),
        "Crowd": f"each passer-by has the app with chance {request.share:g}; herding {market.crowd.herding:g}",
    }
    return {
        "kind": KIND,
        "seed": whole.run.seed,
        "guarantee": market.guarantee.kind,
        "scope": market.guarantee.scope,
        "promised": market.guarantee.target,
        "currency": market.terms.currency,
        "cautious": whole.likely is not None,
        "history": request.history,
        "places": weeks.places,
        "replications": whole.run.replications,
        "simulated": list(dict.fromkeys(name for week in played for name in week["simulated"])),
        "remembering": [spec.name for spec in whole.lineup if spec.kind.remembers],
        "findings": {
            spec.name: {
                point.values["start"]: week["findings"][spec.name]
                for point, week in zip(weeks.points, played, strict=True)
            }
            for spec in whole.lineup
            if spec.is_tuned and request.history
        },
        # What holds in some weeks only is no fact about the backtest.
        "policy_notes": {
            name: note
            for name, note in played[0]["notes"].items()
            if note and all(week["notes"][name] == note for week in played)
        },
        "warnings": weeks.warnings,
        "assumptions": words | ({"Believed response": believed} if believed != stated["Response"] else {}),
    }
