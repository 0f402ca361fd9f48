"""The report: one self-contained page and its figures, drawn from the result tables alone."""

from analysis.report.page import FIGURES, PAGE, draw_report

__all__ = ["FIGURES", "PAGE", "draw_report"]
