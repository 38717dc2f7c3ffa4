"""Dates over several columns, text around a table, several tables, and wide ones."""

import ast
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from files import quietly

import fiducial_breaks as fb

FILES = Path(__file__).parents[1] / "fixtures" / "files"
HOURS = pd.date_range("2001-12-25", periods=400, freq="h")
DAYS = pd.date_range("2000-11-01", periods=500)
MONTHS = pd.period_range("1990-01", periods=36, freq="M")
WEEKS = pd.date_range("2018-12-31", periods=157, freq="7D")
ROWS = [f"{month},{i}.5,{i}.25" for i, month in enumerate(MONTHS)]


@pytest.mark.parametrize(
    ("name", "options", "columns", "count", "first", "value"),
    [
        ("missing_code.csv", {}, ["Fund"], 36, "2002-01", 0.74),
        ("sentence_as_header.txt", {}, ["Fac"], 24, "2001-01", -0.45),
        ("daily_serials.csv", {}, ["close"], 30, "2021-03-01", 98.44),
        ("two_digit_years.csv", {"first_year": 1975}, ["rate"], 36, "1975-01", 1.89),
        ("year_m_d.txt", {}, ["Index"], 100, "2001-01-01", -0.01),
        ("year_week.csv", {}, ["visits"], 156, "2017-01-02", 241),
        ("year_dot_month.csv", {}, ["P"], 36, "1991-01", 51.27),
        ("star_missing.csv", {}, ["value"], 44, "2001-01", -0.23),
        ("less_than_one.csv", {}, ["tea: (Nowhere)"], 30, "2011-01", 48),
        ("early_years.csv", {"where": {"Entity": "Newland"}}, ["Output"], 20, "1990", 741),
        ("stacked_blocks.csv", {"where": {"table": "Invented station B"}}, ["value"], 48, "2001-01", 4.12),
        ("index_sheet.xlsx", {}, [f"Z10{i}K" for i in range(6)], 20, "2001Q1", 99.6),
        ("stray_far_cell.xlsx", {}, ["y"], 40, "1980", -1.18),
        (
            "wide_notes_in_names.tsv",
            {},
            ["Oldland Saving", "Oldland Debt", "Newland Saving", "Newland Debt"],
            20,
            "2001",
            27.47,
        ),
        ("wide_irregular_years.csv", {}, ["Bread", "Rent", "Fuel"], 8, "2001", 20.42),
        ("packed_keys.tsv", {"where": {"geo": "BB"}}, ["PC,BB"], 20, "2001", 2.1),
        ("volume_suffix.csv", {}, ["Price", "Vol."], 12, "2020-01", 28.99),
    ],
)
def test_awkward_files(name, options, columns, count, first, value):
    frame = quietly(FILES / name, **options)
    assert (list(frame), len(frame), frame.iloc[:, 0].count()) == (columns, count, count)
    assert (str(frame.index[0]).removesuffix(" 00:00:00"), frame.iloc[0, 0]) == (first, value)


def test_a_wrong_first_year_is_caught():
    with pytest.raises(fb.InputError, match=r"75 would be 2075.*first_year=1975"):
        fb.read_table(FILES / "two_digit_years.csv", first_year=1976)


@pytest.mark.parametrize(
    ("header", "index", "spelled"),
    [
        ("year,month,day,hour,y", HOURS, lambda t: f"{t.year},{t.month},{t.day},{t.hour},"),
        ("", HOURS, lambda t: f"{t.year} {t.month} {t.day} {t.hour} "),
        ("#YY  MM DD hh mm y\n#yr  mo dy hr mn m/s", HOURS, lambda t: f"{t:%Y %m %d %H %M} "),
        ("Date;Time;y", HOURS, lambda t: f"{t:%d/%m/%Y;%H:%M:%S};"),
        ("date,Hour Ending,y", HOURS, lambda t: f"{t - pd.Timedelta(hours=1):%m/%d/%Y},{t.hour or 24},"),
        ("time,y", HOURS, lambda t: f"{t:%Y%m%d%H},"),
        ("Date,y", HOURS, lambda t: f"{(t - pd.Timestamp('1899-12-30')) / pd.Timedelta(days=1):.6f},"),
        ("", DAYS, lambda t: f"{t.year}.0,{t.month}.0,{t.day}.0,"),
        ("", DAYS, lambda t: f"{t.year:.18e} {t.month:.18e} {t.day:.18e} "),
        ("", DAYS, lambda t: f"{t.day},{t.month},{t.year},"),
        ("", DAYS, lambda t: f"{t.month},{t.day},{t.year},"),
        ("Day;Month;Year;y", DAYS, lambda t: f"{t:%d;%b;%Y};"),
        ("YEAR,DOY,y", DAYS, lambda t: f"{t:%Y,%j},"),
        ("Year,Week Number,y", WEEKS, lambda t: f"{t:%G,%V}.0,"),
        ("", WEEKS, lambda t: f"{t:%G %V} "),
        ("week,y", WEEKS, lambda t: f"{t:%G%V},"),
        ("Date,y", MONTHS, lambda t: f"{t.year}.{t.month},"),
        ("Date,y", MONTHS, lambda t: f"{float(f'{t.year}.{t.month}')},"),
        ("Date,y", MONTHS[::-1], lambda t: f"{t.year + t.month / 100:g},"),
        ("Date,y", MONTHS, lambda t: f"{t.year + (t.month - 0.5) / 12:.3f},"),
        ("Year;y", MONTHS[::12].asfreq("Y"), lambda t: f"{t.year:,};"),
    ],
)
def test_dates_in_pieces(file, header, index, spelled):
    values = np.arange(len(index)) + 0.5
    frame = quietly(file(header, [f"{spelled(t)}{value}" for t, value in zip(index, values, strict=True)]))
    expected = pd.Series(values, index).sort_index()
    assert list(frame.index) == list(expected.index)
    assert frame.to_numpy().tolist() == expected.to_frame().to_numpy().tolist()


def test_weeks_that_are_not_the_isos(file):
    rows = [f"{year},{week},1.5" for year in (2013, 2014, 2015) for week in range(1, 53 + (year == 2014))]
    with pytest.warns(fb.BreakWarning, match="Sundays"):
        frame = fb.read_table(file("YEAR,WEEK,y", rows))
    assert list(frame.index) == list(pd.date_range("2012-12-30", periods=157, freq="7D"))


def test_a_column_that_selects_is_no_part_of_the_date():
    assert fb.read_table(FILES / "year_week.csv", where={"WEEK": 2})["visits"].iloc[0] == 330


@pytest.mark.parametrize(
    "header", ["", "Year," + ",".join(map(str, range(1, 13))), "Year," + ",".join(MONTHS[:12].strftime("%b"))]
)
def test_a_year_and_its_months(file, header):
    values = np.arange(36) + 0.5
    rows = [",".join(map(str, [1990 + i, *own])) for i, own in enumerate(values.reshape(3, 12))]
    frame = quietly(file(header, rows[:2], header, rows[2:]))
    assert frame.index.equals(MONTHS)
    assert frame["value"].tolist() == values.tolist()


@pytest.mark.parametrize(
    ("above", "below", "separator"),
    [
        ("These data were made in 2020, by an office, for you.\n\ndate,a,b", "", ","),
        ("obs,a,b\n,billions of dollars,2010=100", "Note: see, also, this\n1 Revised in 2005,,", ","),
        ("Date,a,b\nUnit,[bn],[%]", "2020,data are provisional,", ","),
        ("2020\n\ndate,a,b", "Source: office, 2021", ","),
        ("Monthly returns\n\n2020 edition of the table of returns\n\n   a b", "2001 was revised in March 2005", " "),
        ("# Made by us in 2020.\n# date a b", "", " "),
    ],
)
def test_text_around_the_table(file, above, below, separator):
    frame = quietly(file(above, [row.replace(",", separator) for row in ROWS], below))
    assert frame.index.equals(MONTHS)
    assert frame.iloc[-1].to_dict() == {"a": 35.5, "b": 35.25}


def test_a_second_column_with_the_same_dates_is_no_rival(file):
    frame = fb.read_table(file("A title\nYear,y,Year", [f"{year},1.5,{year}" for year in range(1990, 2000)]))
    assert len(frame) == 10


def test_names_of_several_words_between_spaces(file):
    frame = fb.read_table(file("Date  Mean temp  Rain fall", [row.replace(",", "  ") for row in ROWS]))
    assert list(frame) == ["Mean temp", "Rain fall"]


def test_a_stray_cell_is_named(file):
    with pytest.warns(fb.BreakWarning, match="stray cell in line 3, column 6"):
        assert list(fb.read_table(file("date,a,b", ROWS[0], ROWS[1] + ",,,5", ROWS[2:]))) == ["a", "b"]
    with pytest.raises(fb.InputError, match="Line 3 has more cells"):
        fb.read_table(file("date,a,b", ROWS[0], ROWS[1] + ",5", ROWS[2:]))


YEARS = "Item," + ",".join(map(str, range(2001, 2007)))
LATER = [f"{month + 7},{i}.75" for i, month in enumerate(MONTHS)]


@pytest.mark.parametrize(
    ("parts", "first", "second"),
    [
        (["North\ndate,a,b", ROWS[:20], "\nSouth\ndate,c", LATER[20:]], 19.25, 35.75),
        (["date,a,b\nNorth", ROWS, "South", [row + "1" for row in ROWS]], 35.25, 35.251),
        (["date,a,b", ROWS, "", [row + "1" for row in ROWS]], 35.25, 35.251),
        (["date,a,b,,date,c", [f"{one},,{other}" for one, other in zip(ROWS, LATER, strict=True)]], 35.25, 35.75),
        (["North", YEARS, "A,1,2,3,4,5,6\n\nSouth", YEARS, "A,1,2,3,4,5,7"], 6, 7),
    ],
)
def test_several_tables_are_named_and_the_remedy_picks_one(file, parts, first, second):
    with pytest.raises(fb.InputError, match="holds 2 tables") as caught:
        fb.read_table(path := file(*parts))
    where = ast.literal_eval(re.search(r"where=(\{.*?\})", str(caught.value))[1])
    assert fb.read_table(path, where=where).iloc[-1, -1] == first
    assert fb.read_table(path, where={"table": 2}).iloc[-1, -1] == second


def test_a_selection_says_what_it_leaves():
    with pytest.raises(fb.InputError, match=r"keeps 48 of 96 rows.*by='table'"):
        fb.read_table(FILES / "stacked_blocks.csv")
    assert len(fb.read_table(FILES / "stacked_blocks.csv", by="table")) == 96
    assert "kept 20 of 61 rows" in fb.read_table(FILES / "early_years.csv", where={"Code": "NEW"}).attrs["read"]


def test_measurements_are_not_offered_as_labels(file):
    rng = np.random.default_rng(0)
    rows = [f"{day},{rng.integers(1, 5)}" for day in np.sort(rng.choice(DAYS[:50].date, 200))]
    with pytest.raises(fb.InputError, match="occurs again"):
        fb.read_table(file("date,n", rows))


def test_keys_packed_with_the_date(file):
    rows = [f"{unit},{year}\t{year}.5\t2.5" for unit in ("PC", "NR") for year in range(2001, 2011)]
    assert fb.read_table(file("unit,time\\geo\tAA\tBB", rows), where={"unit": "NR"})["AA"].iloc[-1] == 2010.5
