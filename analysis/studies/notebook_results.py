"""`analysis.Results`: the stored tables, with what the report can make of them."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from analysis.storage import results

if TYPE_CHECKING:
    from matplotlib.figure import Figure


# The drawing libraries take seconds to import, so each method imports the report only when it is called.
class Results(results.Results):
    """A finished run: its tables as pandas data frames, and its figures. Jupyter shows it as the ranked table."""

    def figure_names(self) -> list[str]:
        from analysis.report import notebook

        return notebook.figure_names(self)

    def figure(self, name: str) -> "Figure":
        """One of the report's figures, such as "payment-robustness"."""
        from analysis.report import notebook

        return notebook.figure(self, name)

    def save_figures(self, folder: str | PathLike[str], format: str = "pdf") -> list[Path]:
        """Every figure, as "pdf", "svg" or "png"."""
        from analysis.report import notebook

        return notebook.save_figures(self, folder, format)

    def _repr_html_(self) -> str:
        from analysis.report import notebook

        return notebook.ranked_html(self)
