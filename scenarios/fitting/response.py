"""From a pilot's offers to the `[response]` section of a scenario."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import tomli_w
from scipy.special import ndtri

from scenarios.fitting.cautious import CautiousCurve, Runs, cautious_curve, lower_bound
from scenarios.fitting.offers import Offers, Pilot
from scenarios.fitting.saturating import (
    FittedCurve,
    Region,
    fit_curve,
    goodness_of_fit,
    likelihood_region,
    misfit,
    s_shape_evidence,
)
from scenarios.reading.names import quoted
from simulator.errors import InputError

_CLEAR_TREND = float(ndtri(0.95))


@dataclass(frozen=True)
class ResponseFit:
    pilot: Pilot
    curve: FittedCurve
    region: Region
    negative_log_likelihood: float
    cautious: CautiousCurve | None
    warnings: tuple[str, ...]

    @property
    def max_bid(self) -> float:
        return float(self.pilot.offers.bids[-1])


def fit_response(pilot: Pilot, confidence: float | None = None) -> ResponseFit:
    """The curve of greatest likelihood and, with `confidence`, a cautious one."""
    if confidence is not None and not 0.5 <= confidence < 1:
        raise InputError(f"--confidence is {confidence:g}, and must be at least 0.5 and less than 1, such as 0.95.")
    offers = pilot.offers
    _refuse_unfit_offers(offers, pilot.source)
    curve = fit_curve(offers)
    if curve.ceiling <= curve.floor:
        raise InputError(f"{pilot.source}: acceptance does not rise with the bid: the best curve falls or is flat.")
    region = likelihood_region(offers, curve)
    cautious = None if confidence is None else choose_cautious_curve(offers, curve, confidence)
    value = float(misfit(offers, curve(offers.bids)))
    return ResponseFit(pilot, curve, region, value, cautious, tuple(_warnings(offers, curve, region)))


def choose_cautious_curve(offers: Offers, curve: FittedCurve, confidence: float) -> CautiousCurve:
    """Steps unless the offers can test for diminishing returns, and pass. Both forms rest on the same bounds."""
    stepped = len(offers.bids) <= 3 or s_shape_evidence(offers) < 0.05
    return cautious_curve(offers, curve, confidence, stepped)


def response_files(fit: ResponseFit) -> dict[str, bytes]:
    offers, file = fit.pilot.offers, Path(fit.pilot.source).name
    comment = f"# Fitted by crowdbid fit-response to {offers.made.sum():,.0f} offers in {quoted(file)}.\n"
    section: dict[str, object]
    if fit.cautious is None:
        section = {"curve": "saturating", **{name: float(f"{value:.8g}") for name, value in vars(fit.curve).items()}}
    else:
        comment += f"# It lies under the true curve at all bids at once with confidence {fit.cautious.confidence}.\n"
        section = {"curve": "table", "bids": fit.cautious.bids.tolist(), "accept": fit.cautious.accept.tolist()}
    return {"response.toml": (comment + tomli_w.dumps({"response": section | {"max_bid": fit.max_bid}})).encode()}


def _refuse_unfit_offers(offers: Offers, source: str) -> None:
    if len(offers.bids) < 3:
        raise InputError(
            f"{source} has too few distinct bids: only {' and '.join(f'{bid:g}' for bid in offers.bids)}. "
            "The curve has three parameters, so it takes offers at three bids or more."
        )
    if offers.accepted.sum() in (0, offers.made.sum()):
        raise InputError(
            f"{source}: {'every' if offers.accepted.any() else 'no'} offer was accepted, so the file does not show how "
            "acceptance depends on the bid. It must list both the accepted and the declined offers."
        )
    trend = _trend(offers)
    if trend <= 1e-9:
        cheap = offers.bids <= np.average(offers.bids, weights=offers.made)
        low, high = (offers.accepted[half].sum() / offers.made[half].sum() for half in (cheap, ~cheap))
        shares = f"{low:.0%} accept bids up to {offers.bids[cheap][-1]:g}, and {high:.0%} the higher ones"
        if trend < -_CLEAR_TREND:
            raise InputError(
                f"{source}: acceptance falls as the bid rises: {shares}. A bid is money offered to a person. "
                "Does this file hold prices asked of them, or does --accepted name the refusals?"
            )
        raise InputError(
            f"{source}: acceptance is flat or falls as the bid rises: {shares}. "
            "It takes more offers, or a wider range of bids, to show a rise."
        )
    _refuse_a_fall_on_the_way(offers, source)


def _trend(offers: Offers) -> float:
    """The Cochran–Armitage statistic: standard normal where the bid makes no difference."""
    share = offers.accepted.sum() / offers.made.sum()
    centred = offers.bids - np.average(offers.bids, weights=offers.made)
    return float(offers.accepted @ centred / np.sqrt(share * (1 - share) * (offers.made @ centred**2)))


def _refuse_a_fall_on_the_way(offers: Offers, source: str) -> None:
    """A rising curve trips this in fewer than one pilot in a thousand."""
    runs = Runs.of(offers)
    risk = 0.0005 / len(runs.made)
    low = lower_bound(runs.accepted, runs.made, risk)
    high = 1 - lower_bound(runs.made - runs.accepted, runs.made, risk)
    fall = np.where(runs.last_bid[:, None] < runs.first_bid, low[:, None] - high, -1)
    if fall.max() > 0:
        before, after = (
            f"{runs.accepted[run] / runs.made[run]:.0%} accept around {runs.mean_bid[run]:.3g}"
            for run in np.unravel_index(fall.argmax(), fall.shape)
        )
        raise InputError(
            f"{source}: acceptance falls as the bid rises, by more than chance explains: {before}, but {after}. "
            "Were the higher bids offered to other kinds of people, or at other times?"
        )


def _warnings(offers: Offers, curve: FittedCurve, region: Region) -> list[str]:
    warnings = []
    if _trend(offers) < _CLEAR_TREND:
        warnings.append("The rise with the bid is so slight that it may be chance. Plan with --confidence.")
    if s_shape_evidence(offers) < 0.01:
        warnings.append(
            "Acceptance climbs in a straight line or an S, which a saturating curve cannot follow. "
            "Look at the figure, and plan with --confidence."
        )
    elif goodness_of_fit(offers, curve) < 0.001:
        warnings.append("The offers stray from the curve by more than chance explains. Look at the figure.")
    if not region.scale_is_bounded:
        warnings.append("These bids do not pin down the scale: the curve between them is a guess. Try other bids.")
    if offers.bids[0] > 0.1 * offers.bids[-1]:
        warnings.append(f"No bid below {offers.bids[0]:g} was offered, so the fitted curve below it is a guess.")
    return warnings
