"""The speed of `online`, as ratios within one run. Run `python benchmarks/long_campaigns.py` on an idle machine."""

import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from timing import PROGRAM, show, side_by_side

FIRST_MONDAY, LOCATIONS, WEEKS = pd.Timestamp("2025-03-03"), 10, 12
GUARANTEE = '[guarantee]\nkind = "soft"\nalpha = 0.9\nbeta = 0.95\n'
CURVE = 'curve = "saturating"\nfloor = 0.05\nceiling = 0.85\nscale = 1\n'


def program(*words: object) -> None:
    subprocess.run([*map(str, PROGRAM), *map(str, words)], check=True, capture_output=True)


def slot_starts(first_day: pd.Timestamp, days: int, hours: range) -> pd.DatetimeIndex:
    every_hour = pd.date_range(first_day, periods=24 * days, freq="h")
    return every_hour[every_hour.hour.isin(hours)]


def backtests(folder: Path) -> None:
    print(f"A backtest of {WEEKS} generated weeks at four locations, without its report")
    rng, times = (
        np.random.default_rng(1),
        slot_starts(FIRST_MONDAY - pd.Timedelta(weeks=8), 7 * (8 + WEEKS), range(8, 18)),
    )
    usual = (1500 - 25 * (times.hour - 13) ** 2) * np.where(times.day_of_week == 6, 0.6, 1.0)
    days = np.repeat(rng.lognormal(0, 0.12, len(times) // 10), 10)
    counts = {name: rng.poisson(usual * days * rng.lognormal(0, 0.12, len(times))) for name in "ABCD"}
    pd.DataFrame(counts, times).to_csv(folder / "counts.csv", index_label="time")
    (folder / "city.toml").write_text(f"[campaign]\nrequired = 10\n{GUARANTEE}[response]\nmax_bid = 4\n{CURVE}")
    shared = ("backtest", folder / "city.toml", folder / "counts.csv", "--from", FIRST_MONDAY.date(), "--hours", "8-18")
    shared += ("--share", 0.05, "--workers", 1, "--no-report", "--overwrite", "--out", folder / "past")
    online, steady = side_by_side(
        [
            partial(program, *shared, "--history", 0, "--policy", "online", "--replications", 200),
            partial(program, *shared, "--history", 8, "--policy", "steady"),
        ],
        rounds=2,
    )
    show("200 seasons of online", online / steady, "× steady's time", "")


def logs(folder: Path, hours: range) -> None:
    print(f"next with online, at {LOCATIONS} locations and {len(hours)} hours a day")
    last_day = (FIRST_MONDAY + pd.Timedelta(days=6)).date()
    calendar = f'{{ from = {FIRST_MONDAY.date()}, to = {last_day}, hours = "{hours.start}-{hours.stop}" }}'
    campaign = f"[campaign]\nlocations = {LOCATIONS}\nrequired = 8\nrepeat = true\ncalendar = {calendar}\n"
    (folder / "live.toml").write_text(f"{campaign}{GUARANTEE}[response]\nmax_bid = 4\n")
    rng, asks = np.random.default_rng(1), []
    for days in (1, 365):
        times = slot_starts(FIRST_MONDAY, days, hours).repeat(LOCATIONS)
        bids = rng.uniform(0.2, 0.6, len(times)).round(2)
        locations = [row % LOCATIONS + 1 for row in range(len(times))]
        log = {"date": times.date, "hour": times.strftime("%H:%M"), "location": locations, "bid": bids}
        pd.DataFrame(log | {"accepted": rng.poisson(30 * bids**0.6)}).to_csv(folder / f"{days}.csv", index=False)
        asks.append(partial(program, "next", folder / "live.toml", "--log", folder / f"{days}.csv"))
    day, year = side_by_side(asks, rounds=3)
    show("A year's log against a day's", year / day, "× the time", "at most 2")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        backtests(Path(folder))
        for hours in (range(8, 18), range(24)):
            logs(Path(folder), hours)


if __name__ == "__main__":
    main()
