"""Time in profiles, and the layouts in which operators publish. The titles are theirs, and the numbers invented."""

import zipfile
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

from cascade_db import CascadeError
from cascade_db.inputs.profiles.read import read_profile
from support.grids import make_grid, texts

GRID = make_grid([20, 80, 100], [(0, 1, 0.1, 400), (1, 2, 0.1, 400)], [(0, 200, 0, 400), (2, 0, 0, 120)])
GRID = replace(GRID, buses=replace(GRID.buses, area=texts(["North", "North", "South"])))
NOON = datetime(2027, 7, 14, 12)


@pytest.fixture
def read(tmp_path):
    def call(*tables, available=(), column=None):
        paths = {
            text: tmp_path / f"{name}.csv"
            for name, text in zip("abcd", dict.fromkeys([*tables, *available]), strict=False)
        }
        for text, path in paths.items():
            path.write_text(text)
        return read_profile([paths[one] for one in tables], [paths[one] for one in available], GRID, column)

    return call


def loads(profile):
    return dict(zip(profile.times, profile.load_mw.round(6).tolist(), strict=True))


def table(header, *rows, count=3, minutes=60, first=NOON):
    """Each row is written for each interval, from t to e. The same instants are u and v four hours further east."""
    lines, step, east = [header], timedelta(minutes=minutes), timedelta(hours=4)
    for number in range(count):
        t = first + number * step
        fields = {
            "t": t,
            "e": t + step,
            "u": t + east,
            "v": t + step + east,
            "mw": 150 + number,
            "half": 75 + number / 2,
        }
        lines += [row.format(**fields, period=(t - t.replace(hour=0, minute=0)) // step + 1) for row in rows]
    return "\n".join(lines) + "\n"


ENTSOE = '"Time (CET/CEST)","Day-ahead Total Load Forecast [MW] - BZN|FR","Actual Total Load [MW] - BZN|FR"'
EIA = '{},{{t:%m/%d/%Y}},{{period}},{{e:%m/%d/%Y %I:%M:%S %p}},{{v:%m/%d/%Y %I:%M:%S %p}},"1,140",{},"1,200",{}'
PJM = "{{u:%m/%d/%Y %I:%M:%S %p}},{{t:%m/%d/%Y %I:%M:%S %p}},{},True"
CAISO = (
    "{{u:%FT%T}}-00:00,{{v:%FT%T}}-00:00,0,{{t:%F}},{{period}},0,ACTUAL,{},Total Actual Hourly Integrated Load,1,{},2"
)
PJM_LOAD = table(
    "datetime_beginning_utc,datetime_beginning_ept,nerc_region,mkt_region,zone,load_area,mw,is_verified",
    *map(PJM.format, ["RFC,WEST,AEP,AEPAPT,{half}", "RFC,WEST,AEP,AEPIMP,{half}", "RTO,RTO,RTO,RTO,{mw}"]),
)
NYISO = ('"Time Stamp","Time Zone","Name","PTID","Load"', '"{t:%m/%d/%Y %T}","EDT","CAPITL",61757,{half}')
PUBLISHED = {
    "ENTSO-E": (table(ENTSOE, '"{t:%d.%m.%Y %H:%M} - {e:%d.%m.%Y %H:%M}","140","{mw}"'), None, "10:00 UTC"),
    "ENTSO-E, new": (
        table(
            '"MTU (UTC)","Area","Actual Total Load (MW)","Day-ahead Total Load Forecast (MW)"',
            '"{t:%d/%m/%Y %H:%M} - {e:%d/%m/%Y %H:%M}","BZN|FR","{mw}","n/e"',
            minutes=15,
        ),
        None,
        "12:00 UTC",
    ),
    "EIA-930": (
        table(
            "Balancing Authority,Data Date,Hour Number,Local Time at End of Hour,UTC Time at End of Hour,"
            "Demand Forecast (MW),Demand (MW),Net Generation (MW),Region",
            EIA.format("AECI", '"1,500"', "MIDW"),
            EIA.format("TAL", "{mw}", "FLA"),
            EIA.format("HST", "", "FLA"),
        ),
        "TAL",
        "16:00 UTC",
    ),
    "ERCOT": (
        table("OperDay,HourEnding,COAST,FAR_WEST,TOTAL,DSTFlag", "{t:%m/%d/%Y},{e:%H:%M},{half},{half},{mw},N"),
        "total",
        "12:00",
    ),
    "ERCOT, archive": (table("Hour Ending,COAST,ERCOT", "{e:%m/%d/%Y %H:%M},9,{mw}"), "ERCOT", "12:00"),
    "PJM": (PJM_LOAD, "RTO", "16:00 UTC"),
    "PJM, one zone": (PJM_LOAD, "AEP", "16:00 UTC"),
    "NYISO": (table(*NYISO, NYISO[1].replace("CAPITL", "N.Y.C."), minutes=5), "*", "16:00 UTC"),
    "CAISO": (
        table(
            "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,LOAD_TYPE,OPR_DT,OPR_HR,OPR_INTERVAL,MARKET_RUN_ID,"
            "TAC_AREA_NAME,LABEL,POS,MW,GROUP",
            CAISO.format("PGE-TAC", 70),
            CAISO.format("CA ISO-TAC", "{mw}"),
        ),
        "CA ISO-TAC",
        "16:00 UTC",
    ),
    "AEMO": (
        table("REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE", "SA1,{e:%Y/%m/%d %T},{mw},-9.5,TRADE", minutes=5),
        None,
        "12:00",
    ),
    "Elexon": (
        table(
            "PublishTime,StartTime,SettlementDate,SettlementPeriod,InitialDemandOutturn,"
            "InitialTransmissionSystemDemandOutturn",
            "{e:%FT%TZ},{t:%FT%TZ},{t:%F},{period},{mw},170",
            minutes=30,
        ),
        "InitialDemandOutturn",
        "12:00 UTC",
    ),
    "NESO": (
        table("SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND,TSD", "{t:%d-%b-%Y},{period},{mw},170", minutes=30),
        "ND",
        "12:00",
    ),
    "CAISO, outlook": (
        table("Date,Time,Day ahead forecast,Current demand,Demand response", "{t:%F,%R},140,{mw},", minutes=5)
        + "2027-07-14,12:15,140,,\n2027-07-14,12:20,140,,\n",
        None,
        "12:00",
    ),
    "BPA": (
        table(
            "Load and wind, Pacific Time\n\nDate/Time   \tLoad\tVER\tHydro",
            "{t:%m/%d/%Y %H:%M}\t{mw}\t9\t99",
            minutes=5,
        ),
        "Load",
        "12:00",
    ),
}


@pytest.mark.parametrize("operator", PUBLISHED)
def test_a_published_layout_is_read_unedited(read, operator):
    text, column, first = PUBLISHED[operator]
    profile = read(text, column=column)
    assert (profile.times[0], profile.load_mw.tolist()) == (f"2027-07-14 {first}", [150, 151, 152])
    if column:
        with pytest.raises(CascadeError, match="--column"):
            read(text)


def test_picks_set_units_and_areas_and_add_up(read):
    text = table("Time (MST),Wind Onshore (MW),Wind Offshore (MW),Load (MW),Coast (kW)", "{t},30,-0.5,{mw},9e4")
    profile = read(text, available=[text], column=["Wind*=gen 3-1", "Load*", "coast (kw)=area South"])
    assert (profile.available_mw.values[0], len(profile.output_mw.indices)) == ([29.5], 0)
    assert profile.grid_at(GRID, 0).buses.load_mw == pytest.approx([12, 48, 90])
    with pytest.raises(CascadeError, match="'RTO' is the sum of the other"):
        read(PJM_LOAD, column="*")
    with pytest.raises(CascadeError, match="No table has a column or a series 'Lod'"):
        read(table("time,load", "{t},{mw}"), column="Lod")


def test_a_zip_of_daily_files_is_one_table(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "month.zip", "w") as archive:
        for day in (15, 14):
            archive.writestr(f"{day}.csv", table("time,load", "{t},{mw}", first=NOON.replace(day=day)))
    assert read_profile(path, None, GRID).load_mw.tolist() == [150, 151, 152] * 2


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time,load (MWh)", "{t},{half}"),
        ("time,load\n,MWh", "{t},{half}"),
        ("date,time,load", "{t:%F},{t:%H:%M}-{e:%H:%M},{mw}"),
        ("date,from,to,load_MWh", "{t:%F},{t:%H:%M},{e:%H:%M},{half}"),
        ("interval,load", "{t:%F %H:%M}-{e:%H:%M},{mw}"),
        ("Interval Start,Interval End,load", "{t},{e},{mw}"),
        ("Interval Ending,load", "{e},{mw}"),
        ("Trading Date,Trading Period,load", "{t:%d/%m/%Y},{period},{mw}"),
        ("Year,Month,Day,Hour,Minute,load", "{t:%Y,%m,%d,%H,%M},{mw}"),
    ],
)
def test_every_way_to_write_half_hours_agrees(read, header, row):
    day = {"count": 48, "minutes": 30, "first": NOON.replace(hour=0)}
    profile = read(table(header, row, **day))
    assert loads(profile) == loads(read(table("time,load", "{t},{mw}", **day)))
    assert profile.span_hours == 24


def test_an_interval_may_divide_an_hour_ending(read):
    rows = "".join(f"2027-07-14,{hour},{part},{100 + hour}\n" for hour in (23, 24) for part in (1, 2, 3, 4))
    assert loads(read("Date,Hour,Interval,load\n" + rows))["2027-07-14 22:45"] == 123


@pytest.mark.parametrize("midnight", ["2027-07-14,24", "2027-07-15,0", "2027-07-14,0"])
def test_an_hour_ending_may_write_midnight_in_any_way(read, midnight):
    profile = read(f"date,hour ending,load\n2027-07-14,23,150\n{midnight},160\n2027-07-15,1,170\n")
    assert loads(profile) == {"2027-07-14 22:00": 150, "2027-07-14 23:00": 160, "2027-07-15 00:00": 170}


def test_a_workbook_holds_24_00_as_a_whole_day(tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "a.xlsx", {"default_date_format": "yyyy-mm-dd"}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["date", "hour ending", "load"])
        for row, hour in enumerate((23, 24), 1):
            sheet.write_row(row, 0, [datetime(2027, 7, 14), "", 100 + hour])
            sheet.write(row, 1, hour / 24, book.add_format({"num_format": "h:mm"}))
    assert loads(read_profile(path, None, GRID)) == {"2027-07-14 22:00": 123, "2027-07-14 23:00": 124}


@pytest.mark.parametrize(
    ("zone", "day", "minutes"),
    [
        *(("Europe/London", day, 30) for day in ("2027-03-28", "2027-10-31")),
        *(("Europe/Madrid", day, minutes) for day in ("2027-03-28", "2027-10-31") for minutes in (15, 60)),
        *(("America/Chicago", day, 60) for day in ("2027-03-14", "2027-11-07")),
    ],
)
def test_counted_periods_land_on_the_instants_of_the_zone_database(read, zone, day, minutes):
    first = datetime.fromisoformat(day)
    local = pl.datetime_range(first, first + timedelta(1), f"{minutes}m", closed="left", time_zone=zone, eager=True)
    rows = "".join(f"{day},{number + 1},{100 + number}\n" for number in range(len(local)))
    right = [100 + number for number in range(len(local))]
    zoned, plain = read(f"date ({zone}),period,load\n{rows}"), read(f"date,period,load\n{rows}")
    assert loads(zoned) == dict(zip(local.dt.convert_time_zone("UTC").dt.to_string("%F %R UTC"), right, strict=True))
    assert [time[:16] for time in plain.times] == local.dt.to_string("%F %R").to_list()
    assert (plain.load_mw.tolist(), plain.span_hours) == (right, len(local) * minutes / 60)
    assert not any("gap" in note for note in plain.notes)


@pytest.mark.parametrize("second", ["2", "25", "02X"])
def test_the_second_hour_two_may_be_marked_in_any_way(read, second):
    hours = ["1", "2", second, *map(str, range(3, 25))]
    profile = read("date,HE,load\n" + "".join(f"2027-11-07,{hour},{100 + at}\n" for at, hour in enumerate(hours)))
    assert (profile.load_mw.tolist(), loads(profile)["2027-11-07 17:00"]) == (list(range(100, 125)), 118)


def test_the_blank_hour_and_the_unfinished_day_of_an_export_are_left_out(read):
    text = table(
        ENTSOE, '"{t:%d.%m.%Y %H:%M} - {e:%d.%m.%Y %H:%M}","140","{mw}"', count=48, first=datetime(2027, 3, 28)
    )
    for mw in (152, *range(190, 198)):
        text = text.replace(f'"{mw}"', '"-"')
    profile = read(text)
    assert (profile.times[1:3].tolist(), profile.span_hours) == (["2027-03-28 00:00 UTC", "2027-03-28 01:00 UTC"], 39)
    assert ".csv:4: Actual Total Load [MW] - BZN|FR has no value" in profile.notes[0]


@pytest.mark.parametrize(
    ("title", "hour"), [("datetime_utc", 16), ("Time (EST)", 11), ("time UTC+2", 18), ("hour_ept", 12)]
)
def test_a_zone_in_a_title_counts(read, title, hour):
    load, wind = table(f"{title},load", "{t},{mw}", first=NOON.replace(hour=hour)), "time,gen 3-1"
    assert read(load, available=[table(wind, "{t}-04:00,9")]).load_mw.tolist() == [150, 151, 152]
    with pytest.raises(CascadeError, match="zone"):
        read(load, available=[table(wind, "{t},9")])


@given(st.lists(st.tuples(st.sampled_from([5, 15, 30, 60]), st.integers(3, 6)), min_size=1, max_size=3))
def test_rows_weigh_as_their_minutes_do(runs):
    minutes = [step for step, count in runs for _ in range(count)]
    times = [NOON + timedelta(minutes=int(since)) for since in np.cumsum([0, *minutes[:-1]])]
    load_mw = 100.0 + np.arange(len(minutes))
    profile = read_profile(pl.DataFrame({"time": times, "load (MWh)": load_mw * minutes / 60}), None, GRID)
    assert profile.weights @ profile.load_mw == pytest.approx(np.repeat(load_mw, minutes).mean())
    assert profile.span_hours == pytest.approx(sum(minutes) / 60)


def test_a_longer_row_holds_for_the_hours_within_it(read):
    load, wind = table("time,load", "{t},{mw}", count=24), table("time,gen 3-1", "{t},-0.2", count=96, minutes=15)
    profile = read(load, "date,branch 2\n2027-07-14,1\n2027-07-15,0\n", available=[wind])
    assert profile.load_mw.tolist() == np.repeat(150 + np.arange(24), 4).tolist()
    assert profile.branch_status.values.ravel().tolist() == [1] * 48 + [0] * 48
    assert (profile.span_hours, profile.available_mw.values.max()) == (24, 0)


def test_a_row_with_a_start_and_an_end_lasts_between_them(read):
    load = table("time,load", "{t},150", count=120, first=NOON.replace(hour=0))
    for rows in (
        "2027-07-14,2027-07-16,1\n2027-07-17,2027-07-18,0",
        "14.7.27 0:00,17.7.27 0:00,1\n17.7.27 0:00,19.7.27 0:01,0",
    ):
        assert read(load, f"start,end,branch 2\n{rows}").branch_status.values.ravel().tolist() == [1] * 72 + [0] * 48
    with pytest.raises(CascadeError, match="how long a row lasts"):
        read("date,load (MWh)\n2027-07-01,25200\n2027-07-08,25200\n2027-07-15,25200")


def test_snapshots_and_weighted_hours_do_not_last_until_the_next(read):
    wind = table("time,gen 3-1", "{t},{half}", count=80)
    for header, end in (("time,load", ""), ("time,load,weight", ",1")):
        rows = "".join(f"\n{NOON + timedelta(hours=hours)},150{end}" for hours in (0, 30, 70))
        assert read(header + rows, available=[wind]).available_mw.values.ravel().tolist() == [75, 90, 110]


def test_hours_are_weights_unless_they_count(read):
    assert read("Hours,load\n1,100\n2,200\n3,300\n").weights == pytest.approx([1 / 3] * 3)
    profile = read("hours,load (MWh)\n6,600\n2,400\n")
    assert (profile.weights.tolist(), profile.load_mw.tolist()) == ([0.75, 0.25], [100, 200])
    with pytest.raises(CascadeError, match="MWh"):
        read("period,load (MWh)\n1,100\n2,200\n")


def test_a_spike_is_named(read):
    assert (
        ".csv:12: the load is 520 MW" in read(table("time,load", "{t},{mw}", count=30).replace(",160", ",520")).notes[0]
    )
