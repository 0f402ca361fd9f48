"""The figure of `fit-response`: the offers, the fitted curve and its band."""

import numpy as np
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from analysis.report.canvas import Drawing, fitted, theme
from scenarios.fitting.cautious import lower_bound
from scenarios.fitting.response import ResponseFit

_MOST_POINTS = 16


def figure_files(fit: ResponseFit) -> dict[str, bytes]:
    with theme():
        drawing = Drawing("response", draw_response(fit), "")
        return {"response.svg": drawing.image("svg"), "response.png": drawing.image("png")}


def draw_response(fit: ResponseFit) -> Figure:
    figure = Figure(figsize=(7.5, 5), layout="constrained")
    axes = figure.add_subplot()
    blue, orange = sns.color_palette("colorblind", 2)

    groups = fit.pilot.offers.pooled(_MOST_POINTS)
    share = groups.accepted / groups.made
    low = lower_bound(groups.accepted, groups.made, 0.025)
    high = 1 - lower_bound(groups.made - groups.accepted, groups.made, 0.025)
    pooled = ", near bids pooled" if len(groups.bids) < len(fit.pilot.offers.bids) else ""
    points = axes.errorbar(groups.bids, share, [share - low, high - share], fmt="o", color="0.2", ms=4, lw=1, zorder=3)
    points.set_label(f"Offers{pooled}, with 95% intervals")

    bids = np.linspace(0, fit.max_bid, 300)
    (curve,) = axes.plot(bids, fit.curve(bids), color=blue, lw=2, label="Fitted curve")
    band = axes.fill_between(
        bids, *fit.region.band(bids), color=blue, alpha=0.2, lw=0, label="Its 95% band at each bid"
    )
    handles = [points, curve, band]
    if cautious := fit.cautious:
        label = f"Cautious curve, {cautious.confidence * 100:g}% at all bids at once"
        handles += axes.plot(cautious.bids, cautious.accept, color=orange, lw=2, ls="--", label=label)

    column = fitted(fit.pilot.bid_column, 5)
    axes.set_xlabel("Bid" if column.lower() == "bid" else f"Bid ({column})")
    axes.set(ylabel="Share who accept", ylim=(-0.02, 1.02), title=f"Response to {groups.made.sum():,.0f} offers")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    figure.legend(handles=handles, loc="outside lower center", ncols=2, frameon=False)
    return figure
