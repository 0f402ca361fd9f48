"""Make the budget of `afford` a hard cap on its answer.

The search goes by each value's payment without a cap, which says what that value needs. Its answer is then planned and
simulated again with the budget as `terms.budget`. A cap cuts the dearest campaigns short, so that can cost robustness,
and the answer may have to move to a weaker value.
"""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from analysis.report.price_book import PRICES
from analysis.storage.folder import claim
from analysis.studies.afford_search import BudgetSearch
from analysis.studies.compare import run_held
from analysis.studies.single_policy import with_one_policy

_PLANS_FOR_A_BUDGET = ("steady", "tuned", "online")


def under_a_cap(search: BudgetSearch, answer: int, may_change_policy: bool) -> tuple[BudgetSearch, int] | None:
    """The search under the cap, and the highest position up to `answer` that fits both with the cap and without.

    It is None if there is none. A policy that does not plan for a budget is tried at the answer alone: one that leaves
    no margin would be no better shown to meet a weaker guarantee.
    """
    if not search.trials[answer]["fits"]:
        return None
    scenario = search.scenario.replacing({"terms.budget": search.budget})
    if may_change_policy:
        scenario = with_one_policy(scenario, None, None)
    capped = replace(search, scenario=scenario, work=search.work / "capped", trials={}, plan_files={})

    def fits(position: int) -> bool:
        return bool(search.trial(position)["fits"] and capped.trial(position)["fits"])

    if scenario.point().lineup[0].name not in _PLANS_FOR_A_BUDGET:
        return (capped, answer) if fits(answer) else None
    position = search.grid.highest(fits, answer, answer, 1)
    return None if position is None else (capped, position)


def prices_without_the_cap(search: BudgetSearch, position: int) -> dict[str, bytes]:
    """`prices.xlsx` by its name, if the run of that position would write one. Its cover has that run's own figures."""
    if not search.trials[position]["has_sheet"]:
        return {}
    scenario = search.at(position)
    with TemporaryDirectory(prefix="crowdbid-") as scratch:
        folder = Path(scratch)
        with claim(folder, scenario.fingerprint, overwrite=False) as work:
            search.hand_over_plan(position, work)
            run_held(scenario, work, folder, search.workers, search.cluster, report=False, prices_terms=False)
        return {path.name: path.read_bytes() for path in folder.glob(PRICES)}
