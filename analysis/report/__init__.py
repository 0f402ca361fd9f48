"""The report: one self-contained page and its figures, drawn from the result tables alone."""
