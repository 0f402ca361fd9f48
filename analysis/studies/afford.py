"""The most that a budget buys: the highest promise, or the smallest crowd, that a policy keeps within it."""

import hashlib
import math
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from analysis.running.sizing import simulation_seconds, with_replications
from analysis.storage.csv_text import csv_table
from analysis.storage.folder import holding, refuse_to_displace_inputs
from analysis.studies.afford_cap import prices_without_the_cap, under_a_cap
from analysis.studies.afford_search import COLUMNS, BudgetSearch
from analysis.studies.compare import input_paths, result_names, run_held
from analysis.studies.notebook_results import Results
from analysis.studies.search_grid import grid_for
from analysis.studies.single_policy import PolicyChoice, chosen_point, with_one_policy
from policies.tuning.goals import LONGEST_DEFAULT_RUN
from scenarios.arguments import names_arguments
from scenarios.scenario import Scenario
from simulator.errors import InputError
from simulator.market.decimals import as_typed
from simulator.spelling import spelled

_TABLE = "afford.csv"
_FEWEST_REPLICATIONS = 100
# A 95th percentile is good to about 1% at 2,000 replications, and the answer hangs on it. A plan that is searched by
# simulation leaves just the margin that so many replications can confirm.
_SHARPER = LONGEST_DEFAULT_RUN
# What a trial may take to have that many: from the start, and once fewer have left the answer unsettled.
_SECONDS_FOR_SHARPER, _SECONDS_TO_SETTLE = 2.0, 20.0
# Under [uncertainty] a replication is slow. This many mostly settle a verdict, and otherwise `_SHARPER` follows.
_FIRST_UNDER_UNCERTAINTY = 6000


@names_arguments()
def afford(
    scenario: Scenario,
    budget: float,
    out: str | PathLike[str],
    *,
    vary: str | None = None,
    policy: PolicyChoice = None,
    point: int | None = None,
    workers: int | None = 1,
    cluster: Any = None,
    overwrite: bool = False,
    report: bool = True,
) -> Results:
    """Run the most ambitious value of `vary` at which `policy` meets the guarantee with `payment_p95` within `budget`.

    `manifest["afford"]` of the results has the answer. If nothing fits, they are those of the nearest miss.
    Where the guarantee is shown to hold under it, the run has the budget as a hard cap, in `terms.budget`.
    """
    if not 0 < budget < math.inf:
        raise InputError(f"{spelled('--budget')} is {budget:g}. It must be an amount above 0.")
    chosen_point(scenario, point).market.require_data("afford")
    budget, folder = as_typed(budget), Path(out)
    scenario = with_one_policy(scenario, policy, point).replacing({}, without=["terms.budget"])
    if policy is None:  # without its own cap, the scenario may have exact figures, and so another default
        scenario = with_one_policy(scenario, None, None)
    is_fixed = _has_fixed_replications(scenario)
    scenario = _with_trial_replications(scenario)
    grid = grid_for(scenario, vary)
    fingerprint = hashlib.sha256(repr((scenario.fingerprint, budget, grid.key)).encode()).hexdigest()[:12]
    refuse_to_displace_inputs(folder, [_TABLE, *result_names(scenario)], input_paths(scenario))
    with holding(folder, fingerprint, overwrite) as work:
        search = BudgetSearch(scenario, grid, budget, work, workers, cluster)
        position = search.settled_answer()
        if search.is_unsettled(position) and not is_fixed and _can_settle(scenario):
            sharper = scenario.replacing({"run.replications": _SHARPER})
            search = BudgetSearch(sharper, replace(grid, start=position), budget, work / "sharper", workers, cluster)
            position = search.settled_answer()
        kept, capped, prices = search, None, {}
        if found := under_a_cap(search, position, may_change_policy=policy is None):
            kept, position = found
            if not kept.trials[position]["has_sheet"]:  # its bids hang on what has been spent
                prices = prices_without_the_cap(search, position)
            capped = {
                "policy": kept.scenario.point().lineup[0].name,
                "answer": kept.trials[position],
                "beyond": kept.trials.get(position + 1),
                "prices_are_uncapped": bool(prices),
            }
        trials = [search.trials[each] for each in sorted(search.trials, reverse=grid.key == "crowd.size")]
        rows = [[grid.key, *COLUMNS], *([trial[key] for key in ("value", *COLUMNS)] for trial in trials)]
        market = search.at(position).point().market
        finding = {
            "budget": budget,
            "key": grid.key,
            "policy": scenario.point().lineup[0].name,
            "answer": search.trials[position],
            "beyond": search.trials.get(position + 1),
            "capped": capped,
            "trials": trials,
            "size": market.crowd.size.tolist(),
            "locations": list(market.location_names),
            "participants_before": scenario.point().market.crowd.participants,
        }
        files = {_TABLE: csv_table(rows)} | prices
        more = {"fingerprint": fingerprint, "afford": finding}
        kept.hand_over_plan(position, work)
        run_held(kept.at(position), work, folder, workers, cluster, report, files, more, prices_terms=False)
        return Results(folder)


def _with_trial_replications(scenario: Scenario) -> Scenario:
    """One number for all trials and for the answer, so that they differ by the varied key alone.

    A flag fixes it. The number in the file was chosen for comparing means, and is only the least.
    """
    given = scenario.settings.get(("run", "replications"))
    if given and _has_fixed_replications(scenario):
        if given.value < _FEWEST_REPLICATIONS:
            given.must_be(f"at least {_FEWEST_REPLICATIONS}, since afford needs the payment's 95th percentile")
        return scenario
    point = with_replications(scenario.replacing({}, without=["run.replications"]).point())
    count = point.run.replications
    sharper = min(_SHARPER, int(count * _SECONDS_FOR_SHARPER / simulation_seconds(point)) // 1000 * 1000)
    count = max(count, sharper)
    if point.belief.uncertainty:
        count = min(count, _FIRST_UNDER_UNCERTAINTY)
    return scenario.replacing({"run.replications": max(count, given.value if given else 0)})


def _can_settle(scenario: Scenario) -> bool:
    """Whether the sharper number of replications is more than the scenario has, and within the time allowed."""
    point = scenario.point()
    count = point.run.replications
    return count < _SHARPER and simulation_seconds(point) * _SHARPER / count <= _SECONDS_TO_SETTLE


def _has_fixed_replications(scenario: Scenario) -> bool:
    given = scenario.settings.get(("run", "replications"))
    return given is not None and given.origin.startswith("--")
