"""The `XNYS` calendar, against the package exchange_calendars."""

from datetime import datetime
from pathlib import Path

import exchange_calendars
import numpy as np
import pytest
from program import replay_closes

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
