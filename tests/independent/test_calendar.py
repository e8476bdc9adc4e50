"""The exchanges' calendars, against the package exchange_calendars."""

from datetime import datetime
from pathlib import Path

import exchange_calendars
import numpy as np
import pandas as pd
import pytest
from program import replay_closes, run

FIRST_DAY = "1993-01-01"
LAST_DAY = "2035-12-31"


@pytest.mark.filterwarnings("ignore:Series.values")  # pandas warns of a call in exchange_calendars.
def test_new_york_has_the_same_days_and_closing_times(tmp_path: Path) -> None:
    # Trades on the morning of every date, holidays and weekends too. One a day would be read as a daily close.
    dates = np.arange(np.datetime64(FIRST_DAY), np.datetime64(LAST_DAY) + 1)
    rows = [f"{date}T15:{minute}:00Z,A,100\n" for date in dates for minute in (10, 20)]
    (tmp_path / "trades.csv").write_text("time,symbol,price\n" + "".join(rows))
    (tmp_path / "tickrisk.toml").write_text('[measure]\nclean = false\n[forecast]\nmodel = "rewma"\n')
    closes = replay_closes(tmp_path, "trades.csv", "--calendar", "XNYS")

    theirs = exchange_calendars.get_calendar("XNYS", start=FIRST_DAY, end=LAST_DAY).closes
    assert [datetime.fromisoformat(close["time"]) for close in closes] == list(theirs)
    assert len(closes) == 10_817


# A day's open, the start and end of each break, and its close.
Days = dict[str, list[datetime]]

KNOWN_YEARS = {
    "XNYS": (1993, 2040),
    "XHKG": (2000, 2028),
    **dict.fromkeys(["XLON", "XETR", "XPAR", "XSWX", "XTSE", "XTKS", "XASX", "CMES"], (2000, 2040)),
}


def their_days(name: str, first: str, last: str) -> Days:
    schedule = exchange_calendars.get_calendar(name, start=first, end=last).schedule
    days = {}
    for day in schedule.itertuples():
        # A half day keeps its break there, although it has closed by the end of it.
        has_break = pd.notna(day.break_end) and day.break_end < day.close
        pause = [day.break_start, day.break_end] if has_break else []
        days[f"{day.Index:%Y-%m-%d}"] = [day.open, *pause, day.close]
    return days


def correct_hong_kong(days: Days) -> None:
    """Puts right what exchange_calendars 4.13.2 has otherwise than the exchange's own notices."""

    def local(date: str, *times: str) -> list[datetime]:
        return [datetime.fromisoformat(f"{date}T{time}+08:00") for time in times]

    # It has today's lunch in every year. See https://www.hkex.com.hk/News/News-Release/2010/101123news
    for date, times in days.items():
        if len(times) == 4 and date < "2012-03-05":
            times[1:3] = local(date, "12:30", "14:30") if date < "2011-03-07" else local(date, "12:00", "13:30")
    # Storms. See issues 600 and 142 of github.com/gerrymanoim/exchange_calendars, which cite the notices.
    for date in ["2023-09-01", "2023-09-08"]:
        del days[date]
    for date in ["2020-08-19", "2021-06-28"]:
        days[date] = local(date, "13:30", "16:00")


@pytest.mark.filterwarnings("ignore:Series.values", "ignore:DatetimeIndex.weekday")
@pytest.mark.parametrize("name", KNOWN_YEARS)
def test_every_known_day_has_the_same_open_breaks_and_close(tmp_path: Path, name: str) -> None:
    first_year, last_year = KNOWN_YEARS[name]
    first, last = f"{first_year}-01-01", f"{last_year}-12-31"
    [listing] = run(tmp_path, "calendar", name, "--from", first, "--to", last)
    assert listing["known_years"] == [first_year, last_year]
    ours: Days = {}
    for day in listing["days"]:
        times = [day["open"], *(time for pause in day["breaks"] for time in pause), day["close"]]
        ours[day["date"]] = [datetime.fromisoformat(time) for time in times]

    theirs = their_days(name, first, last)
    if name == "XHKG":
        correct_hong_kong(theirs)
    print(f"{name}: {len(theirs)} days")
    assert [date for date in sorted(ours.keys() | theirs.keys()) if ours.get(date) != theirs.get(date)] == []
