"""Reading files as they are downloaded."""

import numpy as np
import pandas as pd
import pytest
from files import quietly
from hypothesis import example, given
from hypothesis import strategies as st

import fiducial_breaks as fb

QUARTERS = pd.period_range("1984Q1", periods=4, freq="Q")


@pytest.mark.parametrize(
    ("name", "where", "values", "date", "value"),
    [
        ("fred_gdp_2026.csv", None, 317, "1947Q1", 2182.681),
        ("fred_gdp.xls", None, 285, "1947Q1", 1934.471),
        ("fred_gdp.xlsx", None, 314, "2025Q2", 23770.976),
        ("fred_daily.csv", None, 2137 - 83, None, None),
        ("ons_gdp.csv", None, 279, "1955Q1", 134886),
        ("bundesbank_usd_eur.csv", None, 5964, "1999-01-04", 1.1789),
        ("eurostat_gdp.csv", {"geo": "DE"}, 133, None, None),
        ("worldbank_ppp.csv", {"Country Code": "GBR"}, 34, "1990", 0.630602),
        ("lutkepohl.dta", None, 92, "1960Q1", 180),
    ],
)
def test_real_downloads(shared, name, where, values, date, value):
    frame = quietly(shared(f"downloads/{name}"), where=where)
    series = frame.select_dtypes("number").iloc[:, 0]
    assert series.count() == values
    assert frame.index.is_monotonic_increasing
    if date:
        assert series[[str(label).startswith(date) for label in series.index]].item() == pytest.approx(value, rel=1e-6)


def test_real_downloads_say_what_is_in_doubt(shared):
    with pytest.raises(fb.InputError, match="told apart by geo"):
        fb.read_table(shared("downloads/eurostat_gdp.csv"))
    with pytest.warns(fb.BreakWarning, match="annual"):
        fb.read_table(shared("downloads/ons_gdp.csv"))


SPELLINGS = {
    "Q": ["%YQ%q", "%Y-Q%q", "%Y Q%q", "Q%q %Y", "%Yq%q", "%Y:%q", "%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y"],
    "M": ["%YM%m", "%Y %b", "%Y%b", "%Y%m", "%Y-%m", "%b %Y", "%m/%Y", "%d/%m/%Y", "%Y%m%d", "%d %B %Y"],
}


@given(
    st.sampled_from([(freq, spelling) for freq, own in SPELLINGS.items() for spelling in own]),
    st.integers(1800, 2100),
    st.lists(st.integers(-(10**9), 10**9) | st.none(), min_size=14, max_size=30),
    st.sampled_from([(",", ".", ""), (";", ",", "."), ("\t", ".", ","), ("|", ".", ""), (";", ",", " ")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([".", ":", "..", "NA", "#N/A", ""]),
    st.tuples(*[st.booleans()] * 3),
)
@example(("Q", "%YQ%q"), 1800, [0] * 10 + [10**5, None] * 2, (",", ".", ""), "utf-8", "\n", ".", (False, True, False))
def test_generated_tables_round_trip(tmp_path_factory, dates, year, cents, marks, encoding, end, missing, switches):
    (separator, decimal, thousands), (newest_first, across, titled) = marks, switches
    values = [1.25, *(np.nan if c is None else c / 100 for c in cents), -2.5]
    index = pd.period_range(str(year), periods=len(values), freq=dates[0])
    marked = str.maketrans({",": thousands, ".": decimal})
    cells = [missing if np.isnan(v) else f"{v:,.2f}".translate(marked) for v in values]
    rows = [
        ("date", "Prix à la clé"),
        *list(zip(index.strftime(dates[1]), cells, strict=True))[:: -1 if newest_first else 1],
    ]
    lines = [separator.join(row) for row in (zip(*rows, strict=True) if across else rows)]
    lines = ["A table of prices", "", *lines, "", "Source: a survey"] if titled else lines
    (path := tmp_path_factory.mktemp("table") / "t.csv").write_bytes(end.join(lines).encode(encoding))
    frame = quietly(path)
    assert frame.index.equals(index)
    assert list(frame.columns) == ["Prix à la clé"]
    np.testing.assert_array_equal(frame.iloc[:, 0], values)


@pytest.mark.parametrize(
    "text",
    [
        "date,y\n1984:I,1\n1984:II,2\n1984:III,3\n1984:IV,4",
        "date,y\n1984-01-01,1\n\n1984-04-01,2\n,\n1984-07-01,3\n1984-10-01,4",
        "year,quarter,y\n1984,1,1\n1984,2,2\n1984,3,3\n1984,4,4",
        "Year;Quarter;y\n1984;Q1;1\n;Q2;2\n;Q3;3\n;Q4;4",
        ",1984,,,\n,Q1,Q2,Q3,Q4\ny,1,2,3,4",
        "date,y,OBS_FLAG\n1984Q1,1,\n1984Q2,2,p\n1984Q3,3,\n1984Q4,4,e",
        "date,y\n1983,9\n1984,10\n1984 Q1,1\n1984 Q2,2\n1984 Q3,3\n1984 Q4,4",
    ],
)
def test_layouts(file, text):
    frame = quietly(file(text))
    assert frame.index.equals(QUARTERS)
    assert frame["y"].tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize("kind", ["xlsx", "dta", "parquet"])
@pytest.mark.parametrize(
    ("example", "formula"), [("us_gdp", "growth(gdp) ~ 1"), ("nile", "flow ~ 1"), ("coal", "{} ~ 1")]
)
def test_the_examples_in_other_formats(tmp_path, kind, example, formula):
    data, path = fb.datasets.load(example), tmp_path / f"data.{kind}"
    flat = data.set_axis(data.index.to_timestamp() if example == "us_gdp" else data.index.year).rename_axis("date")
    {"xlsx": flat.to_excel, "dta": flat.to_stata, "parquet": flat.to_parquet}[kind](path)
    ours, theirs = (fb.BreakModel(formula.format(data.columns[0]), own, 1).fit() for own in (fb.read_table(path), data))
    assert ours.loglik == pytest.approx(theirs.loglik)
    assert str(ours.dates["coefficients"]) == str(theirs.dates["coefficients"])


@pytest.mark.parametrize(
    ("text", "message", "options", "first"),
    [
        ("date,y\n01/02/1984,1\n03/04/1984,2\n05/11/1984,3", "dayfirst", {"dayfirst": True}, ("1984-02-01", 1)),
        ("date,y\n31/01/84,1\n29/02/84,2\n31/03/84,3", "first_year", {"first_year": 1950}, ("1984-01", 1)),
        ("date\ty\n1984\t1,234\n1985\t2,345\n1986\t3,456", "decimal", {"decimal": "."}, ("1984", 1234)),
        ("geo,date,y\nDE,1984,1\nFR,1984,2\nDE,1985,3\nFR,1985,4", "geo", {"where": {"GEO": "FR"}}, ("1984", 2)),
        ("date,y\n" + "1984,1\n1985,2\n" + "\n" * 2000, "max_megabytes", {"max_megabytes": 1}, ("1984", 1)),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(file, text, message, options, first):
    with pytest.raises(fb.InputError, match=message):
        fb.read_table(file(text), max_megabytes=0.001)
    frame = fb.read_table(file(text), **options)
    assert (str(frame.index[0]).removesuffix(" 00:00:00"), frame["y"].iloc[0]) == first


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("date,y\n1984,1\n1985,2o\n1986,3\n1987,4", "'2o'.*line 3"),
        ("date,y\n1984Q1,1\n1984Q7,2\n1984Q3,3\n1984Q4,4", "1984Q7"),
        ("date,y\n1984,1\n1984,2\n1985,3", "occurs again"),
    ],
)
def test_faults_are_named(file, text, message):
    with pytest.raises(fb.InputError, match=message):
        fb.read_table(file(text))


def test_dates_that_a_workbook_cannot_hold_are_not_dropped(tmp_path):
    fb.datasets.load("nile").to_timestamp().to_excel(tmp_path / "nile.xlsx")
    with pytest.raises(fb.InputError, match=r"Lines 2 to 30.*before 1900"):
        fb.read_table(tmp_path / "nile.xlsx")


def test_names_with_spaces_and_accents_match_in_any_case(nile):
    data = fb.datasets.load("nile").rename(columns={"flow": "Débit du Nil"})
    for formula in ("`Débit du Nil` ~ 1", "débit du nil ~ 1"):
        assert fb.BreakModel(formula, data, "intercept").fit().loglik == nile.fit().loglik
    with pytest.raises(fb.InputError, match="Flow"):
        fb.BreakModel("flow ~ 1", {"Flow": data.iloc[:, 0].to_numpy(), "FLOW": np.arange(100.0)}, 1)


def test_a_title_is_never_evaluated(file, tmp_path):
    title = f"open('{tmp_path.as_posix()}/made.txt'+'',mode='w')"
    rows = "".join(f"{1900 + i};{i % 7 + 9 * (i > 15)}\n" for i in range(30))
    table = fb.scan(fb.read_table(file(f"date;{title}\n{rows}")), "y ~ 1", "intercept")
    assert (table["series"].item(), str(table["estimate"].item())) == (title, "1915")
    assert not (tmp_path / "made.txt").exists()


def test_closed_days_are_dropped_only_on_request():
    days = pd.bdate_range("2020-01-01", periods=80)
    data = pd.DataFrame({"y": np.random.default_rng(0).standard_normal(80) + 5 * (np.arange(80) > 40)}, days)
    data.iloc[[10, 50]] = np.nan
    with pytest.raises(fb.InputError, match=r"2020-01-15.*dropna"):
        fb.BreakModel("y ~ 1", data, 1)
    with pytest.warns(fb.BreakWarning, match="2020-01-15"):
        model = fb.BreakModel("y ~ 1", data, 1, dropna=True)
    assert (model.nobs, model.fit().dates["coefficients"]) == (78, days[40])
