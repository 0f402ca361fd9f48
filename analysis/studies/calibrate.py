"""Fit a response curve or a crowd, and write it to a folder. Each returns the fit and the names of its files."""

from pathlib import Path

from scenarios.fitting.crowd_fit import crowd_files, fit_crowd
from scenarios.fitting.offers import read_pilot
from scenarios.fitting.output import write_fit
from scenarios.fitting.request import CrowdFit, CrowdRequest
from scenarios.fitting.response import PilotFit, fit_pilot, response_files
from scenarios.reading import ReadOptions


def calibrate_response(
    file: Path,
    bid: str,
    accepted: str,
    out: Path,
    offers: str | None,
    place: str | None,
    confidence: float | None,
    straight: bool,
    options: ReadOptions,
    overwrite: bool,
) -> tuple[PilotFit, list[str]]:
    fit = fit_pilot(read_pilot(file, bid, accepted, offers, options, place), confidence, straight)
    from analysis.report.response_figure import figure_files  # bad input need not wait for the plotting libraries

    files = figure_files(fit) | response_files(fit)
    write_fit(out, "fit-response", files, file, overwrite)
    return fit, list(files)


def calibrate_crowd(
    file: Path, out: Path, request: CrowdRequest, options: ReadOptions, overwrite: bool
) -> tuple[CrowdFit, list[str]]:
    fit = fit_crowd(file, request, options)
    files = crowd_files(fit, file, request.share)
    write_fit(out, "fit-crowd", files, file, overwrite)
    return fit, list(files)
