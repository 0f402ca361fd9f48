"""`tuned`: a plan found with the simulator, for crowds that no formula covers."""

import numpy as np

from policies.base import SheetPolicy, search_progress
from policies.tuning.search import confirmation_size, tune
from simulator.sheets import PriceSheet, Schedule


class Tuned(SheetPolicy):
    """`effort` scales the search's replications. `adaptive` lets bids depend on the successes still needed."""

    name = "tuned"
    effort: float | None = None
    adaptive: bool = False

    def price_sheet(self) -> PriceSheet:
        market = self.market
        count = confirmation_size(market, self.effort)
        if count is None:
            advice = (
                "" if confirmation_size(market, 1.0) is None else " Set policy.tuned.effort to search all the same."
            )
            self.note = f"A search would take too long to confirm this target, so it bids max_bid.{advice}"
            return Schedule(market.max_bid)
        tuning = tune(market, self.seed, count, self.adaptive and market.guarantee.kind == "soft")
        search_progress.get()(1.0)
        bound = np.floor(tuning.lower_bounds.min() * 1e6) / 1e6
        evidence = f"on {tuning.replications:,} fresh replications its robustness is at least {bound:g}"
        if tuning.confirmed.all():
            self.note = f"Confirmed in its search: {evidence}."
        else:
            weakest = market.location_names[int(tuning.lower_bounds.argmin())]
            where = f", at {weakest}" if market.guarantee.kind == "soft" else ""
            self.note = f"Its search found no plan that it could confirm, and this is its best: {evidence}{where}."
        return tuning.sheet
