import pytest

from scenarios.reading import ReadOptions, read_calendar, read_cell_table
from simulator.errors import InputError

WRITTEN = """slot,date,weekday,start,end
1,2025-06-14,Saturday,22:00,23:00
2,2025-06-14,Saturday,23:00,24:00
3,2025-06-15,Sunday,22:00,23:00
"""
LABELS = ["Sat 2025-06-14 22:00-23:00", "Sat 2025-06-14 23:00-24:00", "Sun 2025-06-15 22:00-23:00"]


def calendar(text):
    return read_calendar(text.encode(), "slots.csv", 3, ReadOptions())


def cells(text, dated=True):
    limits = {"low": 0, "high": 9, "whole": False, "allowed": "", "calendar": calendar(WRITTEN) if dated else None}
    return read_cell_table(text.encode(), "t.csv", 3, ["Day"], ReadOptions(), **limits)[:, 0].tolist()


@pytest.mark.parametrize(
    "text",
    [
        WRITTEN,
        "Date;Hour;Slot\n15.06.2025;22;3\n14.06.2025;22;1\n14.06.2025;23;2\n",
        "time\n2025-06-14 22:00\n2025-06-14 23:00\n2025-06-15 22:00\n",
        "date,hours\n6/14/25,10-11 pm\n6/14/25,23:00-23:59\n6/15/25,22-23\n",
    ],
)
def test_a_calendar_in_any_spelling(text):
    assert list(map(calendar(text).label, range(3))) == LABELS


def test_a_calendar_of_hours_or_of_days_alone():
    assert calendar("slot,date,start,end\n1,,08:00,08:30\n2,,09:00,09:30\n3,,10:00,10:30\n").label(2) == "10:00-10:30"
    assert calendar("date\n2025-06-13\n2025-06-16\n2025-06-18\n").label(1) == "Mon 2025-06-16 00:00-24:00"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (WRITTEN.replace("06-15", "06-13"), "row 4.*after that of slot 2"),
        (WRITTEN.replace("22:00,23:00", "22:00,23:30"), "row 2.*start of the next slot"),
        (WRITTEN.replace("\n3,", "\n2,"), "slot 2 is already in row 3"),
        ("hour\n8\n9\n", "2 rows, and the campaign has 3 slots"),
        ("slot,name\n1,a\n", "needs the columns date and start"),
    ],
)
def test_a_wrong_calendar_says_why(text, message):
    with pytest.raises(InputError, match=message):
        calendar(text)


@pytest.mark.parametrize(
    "text",
    [
        "date,hour,Day\n2025-06-15,22,3\n2025-06-14,22,1\n2025-06-14,23,2\n",
        ",Day\n2025-06-15 22:00,3\n2025-06-14 22:00,1\n2025-06-14 23:00,2\n",
        "hour,Day\n22:00,1\n23:00,2\n22:00,3\n",
        "slot,date,hours,Day\n2,Sat 2025-06-14,23:00-24:00,2\n1,2025-06-14,22-23,1\n3,2025-06-15,22:00,3\n",
        "location,time,value\nDay,2025-06-14 23:00,2\nDay,2025-06-14 22:05,1\nDay,2025-06-15 22:00,3\n",
    ],
)
def test_cells_by_date_and_hour(text):
    assert cells(text) == [1, 2, 3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,Day\n2025-06-14 22:00,1\n2025-06-14 23:00,1\n", "no row for 'Sun 2025-06-15 22:00-23:00'"),
        ("time,Day\n2025-06-14 21:00,1\n", "row 2.*in no slot"),
        ("time,Day\n2025-06-15 23:00,1\n", "row 2.*in no slot"),
        ("hour,Day\n22,1\n22,1\n23,1\n", "needs a date"),
        ("slot,date,hour,Day\n1,2025-06-14,23,1\n", "slot 1 is Sat 2025-06-14 22:00-23:00"),
    ],
)
def test_a_time_that_fits_no_one_slot_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        cells(text)


def test_times_need_a_calendar():
    with pytest.raises(InputError, match=r"campaign\.calendar"):
        cells("time,location,value\n8:00,Day,1\n", dated=False)
