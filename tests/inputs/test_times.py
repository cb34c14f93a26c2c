import numpy as np
import polars as pl
import pytest

from cascade_db import CascadeError
from cascade_db.inputs.problems import Problems
from cascade_db.inputs.tables.cells import as_cell
from cascade_db.inputs.tables.times import parse_times, time_text, with_clock


def column(*cells):
    return pl.Series(map(as_cell, cells), dtype=pl.String)


def read(*cells, **options):
    problems = Problems()
    (times,) = parse_times({"time": column(*cells)}, lambda row: f"log.csv:{row + 2}", problems, **options)
    problems.raise_any()
    return ["" if np.isnat(time) else time_text(time) for time in times]


@pytest.mark.parametrize(
    "cell",
    [
        *("2020-07-15 13:00", "2020-07-15T13:00:00", "2020/7/15 13:00", "2020-07-15 12:59:59.997000"),
        *("15/07/2020 13:00", "15.07.20 13.00", "7/15/2020 1:00:00\u202fPM", "7/15/20\u00a01 p.m.", "7-15-2020 1300"),
        *("15-Jul-20 13:00", "Wednesday, July 15, 2020 at 1:00 PM", "15JUL2020:13:00:00", "15th July 2020 13h00"),
        *("20200715T130000", "2020071513", 202007151300.0, 44027 + 13 / 24, "44027,54167", "44027.5417"),
        *("2020-07-15T13:00Z", "2020-07-15 15:00:00+02:00", "2020-07-15 06:00 PDT", "2020-07-15 08:00 UTC-5"),
    ],
)
def test_each_spelling_gives_the_same_time(cell):
    assert read(cell) == ["2020-07-15 13:00"]


def test_midnight_and_empty_cells():
    assert read("1/31/99 24:00", "2/1/99 12:00 AM", "", "N/A") == ["1999-02-01 00:00"] * 2 + ["", ""]


def test_the_order_is_decided_once_for_all_cells():
    assert read("03/04/2020", "13/04/2020")[0] == "2020-04-03 00:00"
    assert read("03/04/2020", "04/13/2020")[0] == "2020-03-04 00:00"
    assert read("03/04/2020", day_first=False) == ["2020-03-04 00:00"]
    assert read("02/03/2020", "01/04/2020", plausible=lambda read: read[0][0] < read[0][1])[1] == "2020-04-01 00:00"


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["01/01/2020", "03/04/2020"], r"log.csv:3: '03/04/2020' is ambiguous"),
        (["13/04/2020", "04/13/2020"], r"log.csv:2: .* day first, but .* log.csv:3 has the month first"),
        (["2020-02-30"], "log.csv:2: time is '2020-02-30', which is no date"),
        (["2020-02-03 25:00"], "no date"),
        (["2020-02-03 13:00 PM"], "no date"),
        (["2020-02-03 10:00Z", "2020-02-03 11:00"], "log.csv:3: .* has no time zone"),
    ],
)
def test_a_doubtful_time_is_refused_with_its_row(cells, message):
    with pytest.raises(CascadeError, match=message):
        read(*cells)


def test_dates_and_times_of_day_in_two_columns():
    cells = with_clock(
        column("2020-07-15 00:00:00", 44027.0, "15.7.2020", "Jul 15, 2020"), column("13:00", 13 / 24, 13.0, "1 PM")
    )
    assert read(*cells) == ["2020-07-15 13:00"] * 4
