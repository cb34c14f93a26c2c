from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest
import xlsxwriter

from cascade_db.errors import CascadeError
from cascade_db.inputs.logs.coverage import covered_branches
from cascade_db.inputs.logs.read import read_log
from support.grids import make_grid, texts

GRID = make_grid([0, 10, 10], [(0, 1, 0.1, 50), (0, 1, 0.1, 50), (1, 2, 0.1, 50), (0, 2, 0.1, 50)], [(0, 20, 0, 50)])
NAMES = pl.DataFrame(
    {"name": ["Alder-Birch 1", "Alder-Birch 2", "Birch-Cedar", "Elsewhere"], "branch": [1, 2, 3, None]}
)
ROWS = [
    ("Alder-Birch 1", datetime(2021, 1, 3, 0, 0), 90, "Forced"),
    ("Alder-Birch 2", datetime(2021, 4, 5, 13, 30), 0, "Auto"),
    ("Birch-Cedar", datetime(2021, 7, 14, 8, 0), 600, "Planned"),
    ("Birch-Cedar", datetime(2021, 12, 20, 23, 15), 1560, "Auto"),
]
RIGHT = [(0, "2021-01-03T00:00:00", 90), (1, "2021-04-05T13:30:00", 0), (2, "2021-12-20T23:15:00", 1560)]


@pytest.fixture
def read(tmp_path):
    def call(*texts, **options):
        paths = [tmp_path / f"log{number or ''}.csv" for number in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text.strip() + "\n", encoding="utf-8")
        return read_log(paths, GRID, names=NAMES, **options)

    return call


def found(log):
    one = log.outages
    return [
        (int(branch), str(log.period.since + round(start * 3600)), round(hours * 60))
        for branch, start, hours in zip(one.branch, one.start, one.hours, strict=True)
    ]


def written(header, row):
    lines = [
        row.format(name=name, out=out, back=out + timedelta(minutes=n), n=n, h=n / 60, hm=f"{n // 60}:{n % 60:02}", k=k)
        for name, out, n, k in ROWS
    ]
    return "\n".join([header, *lines])


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("line,start,end,type", "{name},{out},{back},{k}"),
        ("Line Name;Out Datetime;In Datetime;Outage Type", "{name};{out:%d.%m.%Y %H:%M};{back:%d.%m.%Y %H:%M};{k}"),
        ("name,out_time,in_time,type", "{name},{out:%m/%d/%y %I:%M %p},{back:%m/%d/%y %I:%M %p},{k}"),
        ("name,Time Out (UTC),Time In (UTC),type", "{name},{out:%Y-%m-%dT%H:%MZ},{back:%Y-%m-%dT%H:%MZ},{k}"),
        ("Facility,Out Date,Out Time,In Date,In Time,Type", "{name},{out:%d-%b-%y,%H:%M},{back:%d-%b-%y,%H:%M},{k}"),
        ("Outages of 2021\n\nline,Date,Time,Duration (min),category", "{name},{out:%F,%H%M},{n},{k}"),
        ("line,start,duration_hours,type", "{name},{out},{h},{k}"),
        ("line,start,duration,type", "{name},{out},{hm},{k}"),
        ("line,start,end,duration (h),type", "{name},{out},{back},{h:.0f},{k}"),
        ("line,start,end,type,nature", "{name},{out},{back},Line,{k}"),
        ("line,start,end,cause", "{name},{out},{back},{k}"),
    ],
)
def test_every_spelling_gives_the_same_outages(read, header, row):
    log = read(written(header, row))
    assert found(log) == RIGHT
    assert str(log.period) == "2021-01-01 to 2021-12-31"
    assert log.left_out == {"planned": 1}


@pytest.mark.parametrize("code", ["[h]:mm", "h:mm"])
def test_a_workbook_gives_the_same_outages(tmp_path, code):
    with xlsxwriter.Workbook(tmp_path / "log.xlsx", {"default_date_format": "m/d/yy h:mm"}) as book:
        sheet, elapsed = book.add_worksheet(), book.add_format({"num_format": code})
        sheet.write_row(1, 0, ["Line", "Start", "Duration", "Type"])
        for number, (name, out, minutes, kind) in enumerate(ROWS, 2):
            sheet.write_row(number, 0, [name, out, "", kind])
            sheet.write_number(number, 2, minutes / 1440, elapsed)
    assert found(read_log([tmp_path / "log.xlsx"], GRID, names=NAMES)) == RIGHT


def test_branches_go_by_id_or_by_their_buses(read):
    assert found(read("branch,start,minutes\n4,2021-03-01 10:00,5"))[0][0] == 3
    assert found(read("from,to,circuit,start,minutes\n2,1,2,2021-03-01 10:00,5"))[0][0] == 1


def test_dates_that_fit_both_orders_need_the_option_or_a_duration(read):
    text = "branch,start,end\n1,01/02/2021 10:00,01/03/2021 10:00"
    with pytest.raises(CascadeError, match=r"(?s)log.csv:2: .* is ambiguous.*--dates day-first"):
        read(text)
    assert found(read(text, day_first=True)) == [(0, "2021-02-01T10:00:00", 28 * 1440)]
    assert found(read(text, day_first=False)) == [(0, "2021-01-02T10:00:00", 1440)]
    assert found(read(text.replace("end", "end,hours") + ",24")) == [(0, "2021-01-02T10:00:00", 1440)]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("1,2021-05-02 10:00,2021-05-01 10:00,,auto", "ends at 2021-05-01 10:00, before it starts"),
        ("1,2021-05-02 10:00,,-5,auto", "the duration is negative"),
        ("1,2021-05-02 10:00,2021-05-02 15:00,5,auto", "5.00 hours apart, but its duration is 0.08"),
        ("1,2021-05-04 10:00,2021-05-04 11:05,5,auto", "1.08 hours apart, but its duration is 0.08"),
        ("1,,2021-05-02 15:00,5,auto", "has no start"),
        ("1,2021-02-30 10:00,,5,auto", "which is no date"),
        (",2021-05-02 10:00,,5,auto", "names no line"),
        ("1,2021-05-02 10:00,,5,odd", "type is 'odd'"),
    ],
)
def test_a_bad_row_is_named(read, row, message):
    with pytest.raises(CascadeError, match=f"log.csv:3: .*{message}"):
        read(f"branch,start,end,duration_minutes,type\n2,2021-05-01 10:00,,5,auto\n{row}")


def test_zones_in_titles_make_one_outage_of_two_accounts(read):
    utc = "branch,start (UTC),end (UTC)\n1,2021-07-17 12:10,2021-07-17 17:10"
    log = read(utc, "branch,Out Datetime (PPT),In Datetime\n1,2021-07-17 05:10,2021-07-17 10:10")
    assert found(log) == [(0, "2021-07-17T12:10:00", 300)]
    with pytest.raises(CascadeError, match="zone in all or none"):
        read(utc, utc.replace(" (UTC)", ""))


def test_dates_alone_do_not_make_outages_momentary(read):
    text = "branch,start,end,minutes\n1,2021-05-01,2021-05-02,90\n2,2021-05-03,2021-05-03,"
    assert read(text + "30").outages.hours.tolist() == [1.5, 0.5]
    with pytest.raises(CascadeError, match=r"log\.csv:3: the outage begins and ends on one date"):
        read(text)


def test_a_duration_needs_its_unit(read):
    with pytest.raises(CascadeError, match=r"log\.csv:2: .*unit is ambiguous"):
        read("branch,start,duration\n1,2021-05-01 10:00,5")


def test_the_duration_holds_when_the_clocks_change(read):
    log = read(
        "branch,start,end,minutes\n1,2021-11-07 01:50,2021-11-07 01:10,20\n2,2021-11-07 00:00,2021-11-07 03:00,240"
    )
    assert log.outages.hours.tolist() == pytest.approx([1 / 3, 4])


@pytest.mark.parametrize("end", ["", "still out", "N/A", "9999-12-31 00:00"])
def test_an_open_outage_lasts_until_the_period_ends(read, caplog, end):
    log = read(
        f"branch,start,end\n1,2021-12-01 10:00,2021-12-05 10:00\n2,2021-12-30 12:00,{end}",
        since="2021-12-01",
        until="2021-12-31",
    )
    assert log.outages.hours.tolist() == [96, 36]
    assert "log.csv:3: the outage has no end" in caplog.text


def test_a_missing_end_does_not_keep_a_line_out_all_year(read):
    log = read(
        "branch,start,minutes,type\n2,2021-01-01 00:00,,auto\n1,2021-01-01 01:00,,auto\n3,2021-01-01 02:00,120,auto"
        + weekly(2021)
    )
    assert log.outages.hours[:2].tolist() == [2, 0.5]


def test_a_total_is_no_outage_and_a_mark_is_yes(read):
    log = read("branch,start,minutes,planned\n1,2021-05-01 10:00,5,\n2,2021-05-01 10:00,5,x")
    assert (len(log.outages), log.left_out) == (1, {"planned": 1})
    assert len(read("branch,start,minutes,type\n1,2021-05-01 10:00,5,auto\nTotal,,5,").outages) == 1


def weekly(year):
    return "".join(f"\n1,{datetime(year, 1, 2, 6) + timedelta(weeks=week)},30,auto" for week in range(52))


def test_old_outages_do_not_stretch_the_period(read):
    text = "branch,start,minutes,type\n2,1990-05-01 10:00,still out,plan\n3,2020-08-01 10:00,300000,auto" + weekly(2021)
    log = read(text)
    assert (str(log.period), len(log.outages)) == ("2021-01-01 to 2021-12-31", 52)
    assert log.left_out == {"planned": 1, "begun outside the period": 1}
    assert len(read(text, since="2021-02-01", until="2021-02-27").outages) == 4


def test_each_file_has_its_own_period_and_plans_stretch_none(read):
    header = "branch,start,minutes,type"
    log = read(header + weekly(2019), header + weekly(2021) + "\n2,2022-12-01 10:00,5,planned")
    assert log.coverage.hours()[0] == 2 * 8760
    assert "from 2019-01-01 to 2019-12-31 and 2021-01-01 to 2021-12-31" in log.described
    log = read(header + weekly(2021) + weekly(2022), header + weekly(2022).replace("\n1,", "\n3,"))
    assert log.coverage.hours()[[0, 2]].tolist() == [2 * 8760, 8760]


def test_a_missing_year_or_a_stray_date_is_refused(read):
    header = "branch,start,minutes,type"
    with pytest.raises(CascadeError, match="no record from 2019-12-25 06:00 to 2021-01-02"):
        read(header + weekly(2019) + weekly(2021))
    with pytest.raises(CascadeError, match=r"log\.csv:2: the log has no record from 2012"):
        read(f"{header}\n2,2012-05-01 10:00,5,auto{weekly(2021)}")


def test_an_outage_in_two_files_counts_once_and_with_its_end(read):
    header = "branch,start,minutes,type"
    log = read(
        f"{header}{weekly(2020)}\n2,2020-12-31 20:00,,auto", f"{header}\n2,2020-12-31 20:00,600,auto{weekly(2021)}"
    )
    assert (len(log.outages), log.outages.hours.sum(), log.period.hours) == (105, 62, 731 * 24)


def test_taps_repeat_their_line_and_unknown_names_are_listed(read, caplog):
    log = read("""
name,start,minutes,outage id
Alder-Birch 1,2021-05-01 10:00,5,7
Fir tap to Alder-Birch 1,2021-05-01 10:00,5,
Alder-Fir section,2021-05-01 10:02,3,7
Birch-Ceder,2021-05-01 10:00,5,7
Elsewhere,2021-05-02 10:00,5,8
Fir tap to Alder-Birch 1,2021-05-03 10:00,5,9
""")
    assert len(log.outages) == 1
    assert list(log.left_out.values()) == [2, 2, 1]
    assert log.unmatched["name"].to_list() == ["Birch-Ceder", "Fir tap to Alder-Birch 1"]
    assert "log.csv:5: 'Birch-Ceder', with 1 automatic outage. Near: 'Birch-Cedar (branch 3)'" in caplog.text
    with pytest.raises(CascadeError, match=r"(?s)No automatic outage in the log names a branch.*--names"):
        read("name,start,minutes\nNowhere,2021-05-01 10:00,5")


def test_a_group_that_the_log_never_names_is_outside_it_unless_that_may_be_chance():
    grid = make_grid([0, 1, 1, 1], [(0, 3, 0.1, 9)] * 10 + [(1, 3, 0.1, 9)] * 10 + [(2, 3, 0.1, 9)], [(0, 3, 0, 9)])
    grid = replace(grid, buses=replace(grid.buses, area=texts("abcd")))
    assert covered_branches(grid, np.arange(21) < 6, 20).tolist() == [True] * 10 + [False] * 10 + [True]
