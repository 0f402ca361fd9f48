"""`tuned`: a plan found with the simulator, for crowds that no formula covers."""

from functools import partial

from policies.base import SheetPolicy, search_progress
from policies.tuning.search import BUDGET, tune
from policies.tuning.trials import trial_seconds
from simulator.sheets import PriceSheet, Schedule


class Tuned(SheetPolicy):
    """`effort` scales the search's replications. `adaptive` lets bids depend on the successes still needed."""

    name = "tuned"
    effort: float | None = None
    adaptive: bool = False

    def price_sheet(self) -> PriceSheet:
        market = self.market
        size = partial(BUDGET.confirmation_size, 1 - market.guarantee.target, trial_seconds(market))
        if (count := size(self.effort)) is None:
            advice = "" if size(1.0) is None else " Set policy.tuned.effort to search all the same."
            self.note = f"A search would take too long to confirm this target, so it bids max_bid.{advice}"
            return Schedule(market.terms.highest(market.max_bid))
        tuning = tune(market, self.seed, count, self.adaptive and market.guarantee.kind == "soft")
        search_progress.get()(1.0)
        self.note = tuning.note(market)
        assert tuning.plan.planned_sheet is not None
        return tuning.plan.planned_sheet
