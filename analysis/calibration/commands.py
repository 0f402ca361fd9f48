"""The flags of `fit-response` and `fit-crowd`. The work is imported on call, so that `--help` is instant."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer


class Gaps(StrEnum):
    stop = "stop"
    fill = "fill"
    zero = "zero"
    drop = "drop"


class Repeats(StrEnum):
    stop = "stop"
    mean = "mean"
    sum = "sum"
    first = "first"


_COLUMNS, _CAMPAIGN, _PEOPLE, _FILE = "Columns (found by name if not given)", "Slots and places", "People", "The file"


def _option(panel: str, metavar: str | None, text: str, *flags: str) -> Any:
    return typer.Option(*flags, metavar=metavar, help=text, rich_help_panel=panel)


def _column(text: str, *flags: str) -> Any:
    return _option(_COLUMNS, "COLUMN", text, *flags)


Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to. Both commands may share one.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Also replace files there that you made or edited.")]
Decimal = Annotated[str | None, _option(_FILE, "MARK", "The decimal mark, . or , if the file leaves it open.")]
Encoding = Annotated[str | None, _option(_FILE, "NAME", "The encoding, such as cp1251, if it is not found.")]
Sheet = Annotated[str | None, _option(_FILE, "NAME", "The sheet, if the workbook has several.")]


def fit_response(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A pilot's offers, as CSV or .xlsx.")],
    bid: Annotated[str, typer.Option(metavar="COLUMN", help="The money offered.")],
    accepted: Annotated[
        str, typer.Option(metavar="COLUMN", help="1/0, yes/no or true/false; with --offers, how many accepted.")
    ],
    out: Out,
    offers: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="How many offers were made, if a row stands for several.")
    ] = None,
    confidence: Annotated[
        float | None,
        typer.Option(metavar="P", help="Write a cautious curve, under the true one at all bids with confidence P."),
    ] = None,
    overwrite: Overwrite = False,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
) -> None:
    """Fit the response curve to a pilot's offers, and write response.toml with a figure."""
    from analysis.calibration.summaries import print_summary, response_summary
    from scenarios.fitting import response
    from scenarios.fitting.offers import read_pilot
    from scenarios.fitting.output import write_fit
    from scenarios.tables import ReadOptions

    pilot = read_pilot(file, bid, accepted, offers, ReadOptions(decimal, encoding, sheet, from_command_line=True))
    fit = response.fit_response(pilot, confidence)

    from analysis.calibration.figure import figure_files  # Bad input need not wait for the plotting libraries.

    files = figure_files(fit) | response.response_files(fit)
    write_fit(out, "fit-response", files, file, overwrite)
    print_summary(response_summary(fit), fit.warnings, out, list(files))


def fit_crowd(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Counts, traces or trips, as CSV or .xlsx.")],
    out: Out,
    first: Annotated[str | None, _option(_CAMPAIGN, "DATE", "The first day, as 2024-03-04.", "--from")] = None,
    last: Annotated[str | None, _option(_CAMPAIGN, "DATE", "The last day, included.", "--to")] = None,
    hours: Annotated[str | None, _option(_CAMPAIGN, "START-END", "8-18 is 08:00 up to 18:00, each day.")] = None,
    days: Annotated[
        str | None, _option(_CAMPAIGN, "DAYS", "Days of the week, as mon-fri or sat,sun.", "--days")
    ] = None,
    slot: Annotated[str | None, _option(_CAMPAIGN, "LENGTH", "A slot's length: 30min, 1h (default), 2h, 1d.")] = None,
    places: Annotated[
        list[str] | None, _option(_CAMPAIGN, "NAMES", "Keep these places: repeat the flag, or use commas.")
    ] = None,
    top: Annotated[int | None, _option(_CAMPAIGN, "N", "Keep the N busiest places.")] = None,
    grid: Annotated[
        float | None, _option(_CAMPAIGN, "METRES", "For coordinates, a square's side (default 500).")
    ] = None,
    timezone: Annotated[str | None, _option(_CAMPAIGN, "ZONE", "Turn UTC into local time, as Europe/Paris.")] = None,
    share: Annotated[float, _option(_PEOPLE, "P", "The share of passers-by who have the app, as 0.02.")] = 1.0,
    size_factor: Annotated[
        float | None, _option(_PEOPLE, "X", "size as a multiple of a place's peak (default 10), or of those traced.")
    ] = None,
    gaps: Annotated[Gaps, _option(_PEOPLE, None, "What to do where a count is missing.")] = Gaps.stop,
    repeats: Annotated[Repeats, _option(_PEOPLE, None, "What to do where a count is given twice.")] = Repeats.stop,
    time: Annotated[str | None, _column("A timestamp, or the hour beside --date. For trips, the start.")] = None,
    date: Annotated[str | None, _column("The date, if it has a column of its own.")] = None,
    place: Annotated[str | None, _column("The place, in long counts or traces. For trips, the start.")] = None,
    count: Annotated[str | None, _column("The number of passers-by, in long counts.")] = None,
    who: Annotated[str | None, _column("Who was seen. It makes the file a file of traces.")] = None,
    lat: Annotated[str | None, _column("The latitude, in traces.")] = None,
    lon: Annotated[str | None, _column("The longitude, in traces.")] = None,
    x: Annotated[str | None, _column("A plane coordinate, in the unit of --grid.", "--x")] = None,
    y: Annotated[str | None, _column("The other plane coordinate.", "--y")] = None,
    end_time: Annotated[str | None, _column("When a trip ends.")] = None,
    end_date: Annotated[str | None, _column("The date of a trip's end, if it has a column of its own.")] = None,
    end_place: Annotated[str | None, _column("Where a trip ends.")] = None,
    end_lat: Annotated[str | None, _column("The latitude where a trip ends.")] = None,
    end_lon: Annotated[str | None, _column("The longitude where a trip ends.")] = None,
    ignore: Annotated[list[str] | None, _column("A column to leave out. Repeat the flag for more.")] = None,
    date_order: Annotated[str | None, _option(_FILE, "ORDER", "dmy, mdy or ymd, if the dates leave it open.")] = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    overwrite: Overwrite = False,
) -> None:
    """Fit a crowd to footfall counts or to traces, and write crowd.toml with its tables."""
    from analysis.calibration.summaries import crowd_summary, print_summary
    from scenarios.fitting import crowd
    from scenarios.fitting.model import CrowdRequest
    from scenarios.fitting.output import write_fit
    from scenarios.fitting.places import PlaceChoice
    from scenarios.fitting.window import Window, parse_zone
    from scenarios.tables import ReadOptions

    options = ReadOptions(decimal, encoding, sheet, date_order, from_command_line=True)
    columns = {"date": date, "time": time, "who": who, "place": place, "count": count}
    columns |= {"lat": lat, "lon": lon, "x": x, "y": y, "end-lat": end_lat, "end-lon": end_lon}
    columns |= {"end-date": end_date, "end-time": end_time, "end-place": end_place}
    request = CrowdRequest(
        columns={role: name for role, name in columns.items() if name is not None},
        ignore=tuple(ignore or ()),
        window=Window.parse(first, last, hours, days, slot, date_order),
        places=PlaceChoice(tuple(places or ()), top),
        zone=None if timezone is None else parse_zone(timezone),
        grid=grid,
        share=share,
        size_factor=size_factor,
        gaps=gaps.value,
        repeats=repeats.value,
    )
    fit = crowd.fit_crowd(file, request, options)
    files = crowd.crowd_files(fit, file, share)
    write_fit(out, "fit-crowd", files, file, overwrite)
    print_summary(crowd_summary(fit, share), fit.warnings, out, list(files))
