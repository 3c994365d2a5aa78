"""Dates, spans and masks, as people have them."""

import datetime as dt
import math

import numpy as np
import openpyxl
import pandas as pd
import pytest

import mecopt
from mecopt import InputError, Problem

FIRST, SECOND = dt.datetime(2025, 3, 2, 8, 0, 1, 250_000), dt.datetime(2025, 3, 2, 8, 0, 3, 750_000)
BOTH = np.array([SECOND, FIRST], "datetime64[ms]")


def two(**fields):
    return Problem([900, 400], 700, **fields)


@pytest.mark.parametrize(
    "dates",
    [
        [SECOND, FIRST],
        *(BOTH.astype(f"datetime64[{unit}]") for unit in ("ms", "us", "ns", "250ms")),
        list(BOTH.astype("datetime64[ns]")),
        pd.Series(BOTH, index=[7, 3]),
        pd.DatetimeIndex(BOTH, tz="Asia/Tokyo"),
        ["2025-03-02T08:00:03.75", "2025-03-02 08:00:01,250"],
        ["2025-03-02T09:00:03.750+01:00", "2025-03-02T08:00:01.250Z"],
        ["2025-03-02 08:00:03.750000001 UTC", "2025-03-02 03:00:01.250000001 -0500"],
        ["2025/3/2 8:00:03.75 AM", "2025/3/2 8:00:01.25 AM"],
        ["01/03/2025 00:00:01.5", "28/02/2025 23:59:59"],
        ["3/1/25 12:00:01.5 AM", "2/28/25 11:59:59 PM"],
        ["1 Mar 2025 00:00:01.5", "Friday, February 28, 2025 23:59:59"],
        ["02.03.2025 08:00:03,75", "02.03.2025 08:00:01,25"],
    ],
)
def test_dates_count_from_the_earliest(dates, caplog):
    assert two(arrival=dates).arrival.tolist() == [2.5, 0]
    assert "dates count from the earliest" in caplog.text


def test_deadlines_share_the_arrivals_earliest_date():
    assert two(arrival=BOTH, deadline=[None, SECOND]).deadline.tolist() == [math.inf, 2.5]
    due = np.array(["NaT", "2025-03-03"], "datetime64[D]")
    assert two(arrival=dt.date(2025, 3, 2), deadline=due).deadline.tolist() == [math.inf, 86400]


@pytest.mark.parametrize(
    "span",
    [
        dt.timedelta(seconds=90.5),
        dt.time(0, 1, 30, 500_000),
        pd.Timedelta(90.5, "s"),
        np.timedelta64(90_500, "ms"),
        np.timedelta64(90_500_000_000, "ns"),
        *("PT1M30.5S", "0:01:30.5", "01:30.5", "0 days 00:01:30.500000"),
    ],
)
def test_a_span_goes_wherever_a_time_does(span):
    for given in (span, [span, span], np.array([span, span]), pd.Series([span, span])):
        assert two(max_delay=given).deadline.tolist() == [90.5, 90.5]
        assert two(arrival=given).arrival.tolist() == [90.5, 90.5]
    assert mecopt.Server(latency=span).latency == mecopt.Options(span).time_limit == 90.5
    assert mecopt.lower_bound(two(), time_limit=span) > 0


def test_numpys_units_may_have_a_multiplier():
    assert two(arrival=np.array([1, 181], "timedelta64[500ms]")).arrival.tolist() == [0.5, 90.5]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"arrival": ["02/03/2025", "04/03/2025"]}, "task 1, arrival: in .* either way round"),
        ({"arrival": ["2025-02-30", "2025-03-01"]}, "task 1, arrival: .* is no date"),
        ({"arrival": [FIRST, 2.5]}, "task 2, arrival: 2.5 is no date"),
        ({"arrival": [2.5, FIRST]}, "task 2, arrival: .* is a date"),
        ({"arrival": [FIRST, SECOND.replace(tzinfo=dt.UTC)]}, "some dates have a time zone"),
        ({"arrival": BOTH, "deadline": 5}, "Give dates, or call them max_delay"),
        ({"deadline": BOTH}, "the arrivals are not"),
        ({"arrival": SECOND, "deadline": FIRST}, "before its arrival"),
        ({"max_delay": BOTH}, "is a date, and a span"),
        ({"max_delay": "08:30"}, "may be hours and minutes"),
        ({"max_delay": np.array([1, 2], "timedelta64[M]")}, "no fixed length"),
        ({"arrival": np.array([1, -2], "timedelta64[s]")}, "task 2, arrival: must be zero or more"),
        ({"weight": np.array([1, 2], "timedelta64[ns]")}, "is not a plain number"),
    ],
)
def test_what_would_be_a_guess_is_refused(fields, message):
    with pytest.raises(InputError, match=message):
        two(**fields)


@pytest.mark.parametrize(
    "values",
    [
        np.ma.masked_equal([0.0, 0.02], 0.0),
        list(np.ma.masked_equal([0.0, 0.02], 0.0)),
        np.ma.array(np.array([0, 20_000_000], "timedelta64[ns]"), mask=[True, False]),
        np.array(["NaT", 20], "timedelta64[ms]"),
        pd.Series([None, 0.02], dtype="Float64"),
        [pd.NaT, pd.Timedelta(20, "ms")],
    ],
)
def test_a_masked_value_is_a_missing_one(values):
    assert two(deadline=values) == two(deadline=[None, 0.02])
    assert two(drop_penalty=values) == two(drop_penalty=[None, 0.02])


def test_a_masked_value_that_is_needed_is_refused():
    hidden = np.ma.array([0, 1], mask=[False, True])
    for use in (
        lambda: Problem(hidden + 900, 700),
        lambda: two(device=hidden, devices=[mecopt.Device("a"), mecopt.Device("b")]),
        lambda: mecopt.evaluate(two(), hidden, 0.1),
        lambda: mecopt.evaluate(two(), [0, 1], 0.01 + hidden / 100),
        lambda: mecopt.Schedule([0, 1], 0.01 + hidden / 100),
        lambda: mecopt.evaluate_many(two(), hidden[None], 0.1),
        lambda: mecopt.evaluate_many(two(), [[0, 1]], 0.01 + hidden / 100),
        lambda: mecopt.johnson_order(hidden, [1, 2]),
    ):
        with pytest.raises(InputError):
            use()


@pytest.mark.parametrize("kind", ["csv", "xlsx", "frame", "toml"])
@pytest.mark.parametrize("limit", ["deadline", "max_delay"])
def test_tables_and_files(kind, limit, tmp_path, caplog):
    due = SECOND + dt.timedelta(days=1) if limit == "deadline" else dt.timedelta(seconds=86402.5)
    rows = [
        ["bits", "cycles", "arrival", limit],
        [900, 4000, SECOND, None],
        [400, 9000, FIRST, due],
    ]
    frame, path = pd.DataFrame(rows[1:], columns=rows[0]), tmp_path / f"log.{kind}"
    if kind == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(path)
    elif kind == "toml":
        end = due if limit == "deadline" else '"P1DT2.5S"'
        task = "[[tasks]]\nbits = 900\ncycles = 4000\narrival = {}\n"
        path.write_text(task.format(SECOND) + task.format(FIRST) + f"{limit} = {end}")
    else:
        frame.to_csv(path, index=False)
    columns = [] if kind == "toml" else ["arrival", limit]
    problem = mecopt.load(frame if kind == "frame" else path, columns=columns)
    assert (problem.arrival.tolist(), problem.deadline.tolist()) == ([2.5, 0], [math.inf, 86402.5])
    assert "dates count from the earliest" in caplog.text


def test_times_of_day_that_pass_midnight_get_a_warning(tmp_path):
    (tmp_path / "log.csv").write_text("bits,cycles,arrival\n900,400,23:59:59\n400,900,00:00:01\n")
    with pytest.warns(mecopt.InputWarning, match="line 3: .* If midnight has passed"):
        assert mecopt.load(tmp_path / "log.csv", columns=["arrival"]).arrival.tolist() == [86399, 1]
