"""`analysis.Results`: the stored tables, with what the report can make of them."""

from analysis.storage import results


class Results(results.Results):
    """The tables of a finished run, as pandas data frames with users' names as they were typed."""
