"""Which column of a file of counts or traces is which: as the user says, or else by its name if that is plain."""

import re
from dataclasses import dataclass, field

from scenarios.fitting.request import CrowdRequest
from scenarios.reading.names import listed, name_key, quoted
from scenarios.reading.numbers import MISSING_MARKS
from scenarios.reading.table import TOTAL_LABEL, Table, looks_like_value
from scenarios.reading.times import split_timestamp
from simulator.errors import InputError

_START, _END = (
    "(?:start(?:ed)?|from|origin|pickup|departure|begin)",
    "(?:end(?:ed)?|stop|to|destination|dropoff|arrival)",
)
_DATE = "date|day|datum|fecha|jour"
_TIME = "time|timestamp|datetime|datehour|hour|hr|hourofday|timeofday|when|ts|at|zeit|uhrzeit|stunde|heure|hora|period"
_PLACE = "(?:place|location|sensor|site|station|stop|zone|area|counter|venue|cell|where|ort|standort)(?:id|name|code)?"
_WHO = "(?:who|user|person|participant|device|phone|bike|vehicle|taxi|cab|rider|driver|agent|worker)(?:id|name|no)?"
_COUNT = (
    "(?:hourly|total|pedestrian|people)?counts?|value|n|pedestrians|footfall|people|visitors|passersby|volume|anzahl"
)
_LAT, _LON = "lat|latitude", "lon|lng|long|longitude"

# By role, which is also the flag's name: the names that such a column goes by, without spaces or punctuation.
_ROLE_NAMES = {
    "date": f"(?:{_START}|sensing|count)?(?:{_DATE})",
    "time": f"{_START}?(?:{_TIME})(?:utc|local|start)?|start|{_START}(?:date)?time",
    "place": f"{_START}?{_PLACE}|origin|from",
    "count": _COUNT,
    "who": _WHO,
    "lat": f"{_START}?(?:station)?(?:{_LAT})",
    "lon": f"{_START}?(?:station)?(?:{_LON})",
    "x": "x|easting",
    "y": "y|northing",
    "end-date": f"{_END}date",
    "end-time": f"{_END}(?:{_TIME})|end",
    "end-place": f"{_END}{_PLACE}|destination|to",
    "end-lat": f"{_END}(?:station)?(?:{_LAT})",
    "end-lon": f"{_END}(?:station)?(?:{_LON})",
}
_NO_PLACE = (
    "|year|jahr|month|monat|day|mdate|week|weekday|weekend|dayofweek|dayofyear|dow|quarter|minute|holiday|isholiday|slot"
    "|id|index|row|unnamed0|temp[cf]?|temperature[cf]?|rain(?:fall)?(?:mm)?|precipitation(?:mm)?|wind(?:speed)?|humidity"
    "|weather|average|mean|notes?|comments?"
)
HEADER_HINTS = ("date", "time", "hour", "timestamp", "datetime", "place", "location", "sensor", "count", "starttime")


@dataclass
class Layout:
    """The columns that are read, by role. Wide counts have `place_columns` instead of the roles place and count."""

    roles: dict[str, int]
    start: list[int]  # the columns that give each row's moment
    end: list[int] = field(default_factory=list)
    place_columns: list[int] = field(default_factory=list)

    def describe(self, table: Table) -> list[str]:
        used = {*self.roles.values(), *self.start, *self.end, *self.place_columns}
        parts = [f"--{role} {quoted(table.header[column])}" for role, column in self.roles.items()]
        if len(self.start) >= 3:
            parts.insert(0, f"the date from {listed(table.header[column] for column in self.start[:3])}")
        if self.place_columns:
            parts.append(f"and a column for each of {len(self.place_columns):,} places")
        ignored = [name for column, name in enumerate(table.header) if column not in used]
        return [f"Columns read: {' '.join(parts)}.", *([f"Columns ignored: {listed(ignored, 20)}."] if ignored else [])]


class _Finder:
    """Hands out each column once."""

    def __init__(self, table: Table, named: dict[str, str], ignore: tuple[str, ...]) -> None:
        self.table = table
        self.keys = [re.sub(r"[\W_]", "", name_key(name)) for name in table.header]
        self.named = {role: table.column(name) for role, name in named.items()}
        if len(set(self.named.values())) < len(self.named):
            raise InputError(f"{', '.join('--' + role for role in named)} must each name a different column.")
        self.roles = dict(self.named)
        self.set_aside = {table.column(name) for name in ignore}

    def free(self) -> list[int]:
        taken = {*self.roles.values(), *self.set_aside}
        return [column for column in range(len(self.keys)) if column not in taken]

    def called(self, pattern: str) -> list[int]:
        return [column for column in self.free() if re.fullmatch(pattern, self.keys[column])]

    def offers(self, role: str) -> bool:
        return role in self.roles or bool(self.called(_ROLE_NAMES[role]))

    def take(self, role: str, candidates: list[int] | None = None) -> int | None:
        if role not in self.roles:
            found = self.called(_ROLE_NAMES[role]) if candidates is None else candidates
            if not found:
                return None
            self.roles[role] = self._one_of(found, role)
        return self.roles[role]

    def need(self, role: str, what: str, candidates: list[int] | None = None) -> int:
        column = self.take(role, candidates)
        if column is None:
            raise InputError(
                f"{self.table.source}: which column holds {what}? Name it with --{role}. "
                f"There are: {listed(self.table.header, 25)}."
            )
        return column

    def sample(self, column: int) -> list[str]:
        cells = self.table.columns[column]
        return [cell for cell in cells[:: max(1, len(cells) // 500)] if cell.lower() not in MISSING_MARKS]

    def is_text(self, column: int) -> bool:
        sample = self.sample(column)
        return 2 * sum(map(looks_like_value, sample)) < len(sample)

    def holds_dates(self, column: int) -> bool:
        """Counts can pass for Excel's day numbers, so a bare number is no date unless the column's name says so."""
        sample = self.sample(column)[:20]
        dated = [cell for cell in sample if not re.fullmatch(r"[\d.,]{1,7}", cell) and _date_part(cell)]
        return 2 * len(dated) > len(sample)

    def _one_of(self, candidates: list[int], role: str) -> int:
        """A station's id and its name say the same, and the name reads better."""
        columns = [self.table.columns[column] for column in candidates]
        if len(candidates) > 1:
            together = len(set(zip(*columns, strict=True)))
            if not role.endswith(("place", "who")) or any(len(set(cells)) != together for cells in columns):
                names = listed(self.table.header[column] for column in candidates)
                raise InputError(f"{self.table.source}: each of {names} could be meant. Choose one with --{role}.")
        return max(candidates, key=lambda column: (self.keys[column].endswith("name"), self.is_text(column)))


def _date_part(text: str) -> str:
    return (split_timestamp(text) or ("", None))[0]


def find_layout(table: Table, request: CrowdRequest) -> Layout:
    named, wants_grid = request.columns, request.grid is not None
    finder = _Finder(table, named, request.ignore)
    start = _moment_columns(finder)
    if _date_part(table.header[start[0]]):
        raise InputError(f"{table.source}, row {table.header_row} holds data. Add a header that names the columns.")
    if _holds_traces(finder):
        layout = _trace_layout(finder, start, wants_grid)
    else:
        layout = _count_layout(finder, start, request.places.names)
        if wants_grid:
            raise InputError("--grid applies to traces. Name the column that says who was seen with --who.")
    if unused := [f"--{role}" for role in named if role not in layout.roles]:
        raise InputError(f"{' and '.join(unused)} cannot be used here. {layout.describe(table)[0]}")
    return layout


def moment_columns(table: Table, request: CrowdRequest) -> list[int]:
    return _moment_columns(_Finder(table, request.columns, request.ignore))


def _moment_columns(finder: _Finder) -> list[int]:
    times = finder.called(_ROLE_NAMES["time"])
    # Beside a full timestamp, a column of hours is derived from it.
    time = finder.take("time", [column for column in times if finder.holds_dates(column)] or times)
    if time is not None and "date" not in finder.roles and finder.holds_dates(time):
        hours = finder.called("hour|hr|hourofday")
        stamps = map(split_timestamp, finder.sample(time))
        if hours and not any(stamp and stamp[1] and stamp[1].seconds for stamp in stamps):
            finder.roles["date"] = finder.roles.pop("time")
            return [time, finder.need("time", "the hour", hours)]
        return [time]
    clock = [] if time is None else [time]
    dates = [column for column in finder.called(_ROLE_NAMES["date"]) if _date_part("".join(finder.sample(column)[:1]))]
    dates = dates or finder.called("date") or [column for column in finder.free() if finder.holds_dates(column)][:1]
    date = finder.take("date", dates)
    if date is not None:
        return [date, *clock]
    parts = [finder.called(name) for name in ("year", "month", "day")]
    if all(parts):
        finder.set_aside.update(found[0] for found in parts)
        return [found[0] for found in parts] + clock
    return [finder.need("time", "the time")]


def _holds_traces(finder: _Finder) -> bool:
    if "who" in finder.named or "count" in finder.named:
        return "who" in finder.named
    if finder.offers("count"):
        return False
    places = [finder.named["place"]] if "place" in finder.named else finder.called(_ROLE_NAMES["place"])
    coordinates = (finder.offers("lat") and finder.offers("lon")) or (finder.offers("x") and finder.offers("y"))
    if finder.offers("who"):
        return bool(places) or coordinates
    # Nothing is left that could be a count.
    others = set(finder.free()) - set(places) - set(finder.called("|".join(_ROLE_NAMES.values()) + "|id"))
    return bool(finder.called("id")) and (bool(places) or coordinates) and all(map(finder.is_text, others))


def _trace_layout(finder: _Finder, start: list[int], wants_grid: bool) -> Layout:
    finder.need("who", "who was seen", finder.called(_WHO) or finder.called("id"))
    by_coordinates = wants_grid or bool(finder.named.keys() & {"lat", "lon", "x", "y"}) or not finder.offers("place")
    if not by_coordinates:
        where = ["place"]
    elif finder.named.keys() & {"x", "y"} or (finder.offers("x") and not finder.offers("lat")):
        where = ["x", "y"]
    else:
        where = ["lat", "lon"] if wants_grid or finder.offers("lat") or finder.offers("lon") else ["place"]
    for role in where:
        finder.need(role, "the place" if role == "place" else f"the coordinate {role}")
    ends = [f"end-{role}" for role in where if f"end-{role}" in _ROLE_NAMES]
    used, end = ["date", "time", "who", *where], []
    if any(map(finder.offers, ends)):
        for role in ends:
            finder.need(role, "where each trip ends", _like_start(finder, role))
        date, time = finder.take("end-date"), finder.take("end-time")
        if date is None and time is not None and not finder.holds_dates(time):
            end = [*start[:-1], time]
        else:
            end = [column for column in (date, time) if column is not None]
        used += ["end-date", "end-time", *ends]
    return Layout({role: finder.roles[role] for role in used if role in finder.roles}, start, end)


def _like_start(finder: _Finder, role: str) -> list[int]:
    """Trips that start at a station's id must end at an id too, and not at a name."""
    candidates = finder.called(_ROLE_NAMES[role])
    starts = set(finder.table.columns[finder.roles[role.removeprefix("end-")]])
    shared = [len(starts.intersection(finder.table.columns[column])) for column in candidates]
    return [column for column, count in zip(candidates, shared, strict=True) if count == max(shared)]


def _count_layout(finder: _Finder, start: list[int], wanted_places: tuple[str, ...]) -> Layout:
    table = finder.table
    moments = len(set(zip(*(table.columns[column] for column in start), strict=True)))
    times_repeat = moments <= 0.75 * len(table)
    # In a wide file, "Station" may well head a place's counts.
    numbered = times_repeat or finder.offers("count")
    places = [column for column in finder.called(f"{_PLACE}|device(?:id|name)?") if numbered or finder.is_text(column)]
    wanted = {name_key(name) for text in wanted_places for name in (text, *text.split(","))}
    unlikely = finder.called(f"{_NO_PLACE}|{_TIME}|{_DATE}|{_END}(?:{_TIME}|date)")
    finder.set_aside.update(column for column in unlikely if name_key(table.header[column]) not in wanted)
    texts = [column for column in finder.free() if finder.is_text(column)]
    one_count_among_others = finder.offers("count") and len(finder.free()) + ("count" in finder.named) > 1
    if "place" in finder.named or places or (times_repeat and (texts or one_count_among_others)):
        finder.need("place", "the place", places or texts)
        # A lone column of numbers under another name may as well say who was seen, and adding ids up is nonsense.
        finder.need("count", "the count (or, for traces, --who was seen)", finder.called(_COUNT + "|total"))
        columns = []
    elif "count" in finder.named:
        columns = [finder.roles["count"]]
    else:
        totals = [column for column in finder.free() if TOTAL_LABEL.fullmatch(name_key(table.header[column]))]
        columns = [column for column in finder.free() if column not in texts]
        kept = [column for column in columns if column not in totals or name_key(table.header[column]) in wanted]
        columns = kept or columns
        _refuse_hours_as_places(table, columns)
        if not columns:
            raise InputError(
                f"{table.source}: no column holds counts. Name the columns with --place and --count, or for traces "
                f"with --who and --place. There are: {listed(table.header, 25)}."
            )
    roles = {role: column for role, column in finder.roles.items() if role in ("date", "time", "place", "count")}
    return Layout(roles, start, place_columns=columns)


def _refuse_hours_as_places(table: Table, columns: list[int]) -> None:
    names = [table.header[column] for column in columns]
    clocks = all(not name.isdigit() and split_timestamp(name) for name in names)
    if (len(names) > 1 and clocks) or names == [str(hour) for hour in range(24)]:
        raise InputError(
            f"{table.source}: the columns {listed(names, 3)} look like times. "
            "Give a row for each time, with a column for each place or with the columns place and count."
        )
