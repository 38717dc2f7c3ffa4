"""Calendars: their spacing, gaps, labels, seasons and future."""

import json
import re
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.tseries.holiday import USFederalHolidayCalendar

import fiducial_breaks as fb
from fiducial_breaks._spec.ahead import Ahead
from fiducial_breaks._spec.time.calendar import make_calendar

T = 240


def sessions(days, hours):
    return pd.DatetimeIndex([day + pd.Timedelta(hours=hour) for day in days for hour in hours])


def without_weekends(times):
    return times[times.day_of_week < 5]


TRADING = pd.date_range("2019-01-02", periods=T, freq=pd.offsets.CustomBusinessDay(calendar=USFederalHolidayCalendar()))
PLAIN = {
    "rows": pd.RangeIndex(T),
    "fives": pd.Index(np.arange(T) * 5 - 100),
    "decimal months": pd.Index(1990 + np.arange(T) / 12),
    "decimal weeks": pd.Index(1990 + np.arange(T) / 52),
    "decimal days": pd.Index(1990 + np.arange(T) / 365.25),
    "quarters": pd.period_range("1950Q1", periods=T, freq="Q"),
    "fiscal quarters": pd.period_range("1950Q1", periods=T, freq="Q-MAR"),
    "fiscal years": pd.period_range("1750", periods=T, freq="Y-JUN"),
    "early years": pd.PeriodIndex.from_ordinals(np.arange(T) + 622 - 1970, freq="Y"),
    "two months": pd.period_range("1950-01", periods=T, freq="2M"),
    "week periods": pd.period_range("1990-01-01", periods=T, freq="W"),
    "hour periods": pd.period_range("1990-01-01", periods=T, freq="h"),
    "month starts": pd.date_range("1990", periods=T, freq="MS"),
    "month ends": pd.date_range("1990", periods=T, freq="ME"),
    "last working days": pd.date_range("1990", periods=T, freq="BME"),
    "months from UTC": pd.date_range("1990", periods=T, freq="MS", tz="UTC").tz_convert("America/New_York"),
    "weeks": pd.date_range("1990", periods=T, freq="W"),
    "days": pd.date_range("2020-02-01", periods=T, tz="Europe/Berlin"),
    "days from UTC": pd.date_range("2020-02-01", periods=T, tz="UTC").tz_convert("Europe/Berlin"),
    "working days": pd.bdate_range("2020", periods=T),
    "days as numbers": pd.Index(pd.bdate_range("2020", periods=T).strftime("%Y%m%d").astype(int)),
    "repeated hour": pd.date_range("2021-10-26", periods=T, freq="h", tz="Europe/Berlin"),
    "skipped hour": pd.date_range("2021-03-26", periods=T, freq="30min", tz="Europe/Berlin"),
    "tenths": pd.date_range("2021-01-01", periods=T, freq="100ms"),
    "sessions": sessions(pd.bdate_range("2020", periods=60), [9, 10, 11, 12]),
    "with lunch": sessions(pd.bdate_range("2020", periods=48), [9, 10, 11, 14, 15]),
    "around the clock": without_weekends(pd.date_range("2020-01-06", periods=2 * T, freq="6h"))[:T],
}
JITTERED = {
    "trading days": TRADING,
    "golden week": pd.bdate_range("2019", periods=T + 6).delete(range(84, 90)),
    "closes in UTC": (TRADING + pd.Timedelta(hours=16)).tz_localize("America/New_York").tz_convert("UTC"),
    "rounded months": pd.Index(np.round(1990 + np.arange(T) / 12, 3)),
    "single precision": pd.Index((1990 + np.arange(T) / 12).astype(np.float32)),
    "shifted weeks": PLAIN["weeks"] - pd.to_timedelta((np.arange(T) % 17 == 3).astype(int), "D"),
    "mid-month": PLAIN["month starts"] + pd.to_timedelta(np.random.default_rng(0).integers(10, 16, T), "D"),
}
REGULAR = PLAIN | JITTERED
UNEVEN = pd.Timestamp("2001") + pd.to_timedelta(np.random.default_rng(0).exponential(5, T).cumsum(), "D").round("s")


def noise(index, seed=0):
    return pd.DataFrame({"y": np.random.default_rng(seed).normal(size=len(index))}, index)


def heard(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", fb.BreakWarning)
        try:
            return call(), " ".join(str(w.message) for w in caught)
        except fb.InputError as error:
            return None, str(error)


@pytest.mark.parametrize("name", REGULAR)
def test_a_regular_calendar_counts_rows_in_silence(name):
    found, plain = (fb.BreakModel("y ~ trend", noise(index), "kink").fit() for index in (REGULAR[name], range(T)))
    pd.testing.assert_series_equal(found.params, plain.params)


@pytest.mark.parametrize(
    ("name", "periods"),
    [
        ("decimal weeks", 52),
        ("rounded months", 12),
        ("shifted weeks", 52),
        ("closes in UTC", 252),
        ("days from UTC", 365),
    ],
)
def test_periods_in_a_year(name, periods):
    assert make_calendar(REGULAR[name])[0].per_year == periods


@pytest.mark.parametrize("name", [*REGULAR, "uneven"])
@settings(max_examples=5)
@given(first=st.integers(30, 110), length=st.integers(60, 90))
def test_a_gap_is_noticed(name, first, length):
    index = REGULAR.get(name, UNEVEN)
    calendar, data = make_calendar(index)[0], noise(index.delete(range(first, first + length)))
    for dropna in (False, True):
        _, said = heard(lambda dropna=dropna: fb.BreakModel("y ~ 1", data, 1, dropna=dropna))
        assert f"gap between {calendar.text(first - 1)} and {calendar.text(first + length)}" in said


@pytest.mark.parametrize("name", ["working days", "decimal months", "sessions", "mid-month"])
def test_a_gap_that_was_accepted_only_warns(name):
    with pytest.warns(fb.BreakWarning, match="gap between"):
        assert fb.BreakModel("y ~ 1", noise(REGULAR[name].delete(range(100, 160))), 1).nobs == T - 60


@pytest.mark.filterwarnings("ignore::fiducial_breaks.BreakWarning")
@given(
    st.sampled_from(["quarters", "decimal months", "days", "working days", "uneven"]),
    st.integers(30, 150),
    st.booleans(),
)
def test_trends_and_kinks_follow_elapsed_time(name, first, absent):
    index = REGULAR.get(name, UNEVEN)
    time = (index - index[0]).total_seconds().to_numpy() / 1e5 if name == "uneven" else np.arange(T)
    data = noise(index).assign(time=time)
    data.iloc[first : first + 30, 0] = np.nan
    kept = data.dropna()
    model = fb.BreakModel("y ~ trend", kept if absent else data, "kink", dropna=True)
    fit = model.fit(dates={"kink": kept.index[100]})
    X = sm.add_constant(np.c_[kept["time"], np.maximum(kept["time"] - kept["time"].iloc[100], 0)])
    np.testing.assert_allclose(fit.fitted["y"], sm.OLS(kept["y"], X).fit().fittedvalues, atol=1e-8)
    own = fb.BreakModel("y ~ time", kept.reset_index(drop=True), "kink")
    np.testing.assert_allclose(*(m.fiducial().probabilities["kink"] for m in (model, own)), rtol=1e-6)


def test_every_engine_has_the_same_uneven_kink():
    data = noise(UNEVEN[:60]).assign(time=(UNEVEN[:60] - UNEVEN[0]).total_seconds() / 86400)
    data["y"] += 0.03 * np.maximum(data["time"] - data["time"].iloc[30], 0)
    model = fb.BreakModel("y ~ trend", data, "kink")
    fit, exact = model.fit(), model.fiducial().probabilities["kink"]
    np.testing.assert_allclose(model.simulate(params={"sigma": 1e-9}), fit.fitted, atol=1e-7)
    point = {
        "kink": data.index.get_loc(fit.dates["kink"]) + 1,
        "beta": fit.params[:3],
        "sigma_log__": np.log(fit.params[3:]),
    }
    plain = model.to_pymc()
    assert plain.compile_logp(plain.observed_RVs)({k: np.asarray(v) for k, v in point.items()}) == pytest.approx(
        fit.loglik
    )
    np.testing.assert_allclose(model.confidence_sets("conditional", 0.8)["kink"].curve["probability"], exact, rtol=1e-6)
    for step in ("gibbs", "metropolis"):
        assert np.abs(model.sample(2000, step=step, random_seed=1).probabilities["kink"] - exact).sum() < 0.06


@pytest.mark.parametrize("name", [*REGULAR, "uneven"])
def test_every_label_reads_back(name):
    index = REGULAR.get(name, UNEVEN)
    calendar = make_calendar(index)[0]
    for row, label in enumerate(index):
        assert [calendar.span(own) for own in (label, str(label), calendar.text(row))] == [(row, row + 1)] * 3


@pytest.mark.filterwarnings("ignore::fiducial_breaks.BreakWarning")
@pytest.mark.parametrize("name", ["fiscal quarters", "fiscal years", "decimal days", "repeated hour", "tenths"])
@pytest.mark.parametrize("row", [96, 122, 123])
def test_what_results_print_reads_back(name, row, tmp_path):
    data = noise(REGULAR[name])
    data.iloc[row + 1 :] += 50
    model = fb.BreakModel("y ~ 1", data, "intercept")
    model.fiducial().save(tmp_path / "saved.nc")
    for found in (model.fiducial(), fb.load(tmp_path / "saved.nc")):
        record, (line,) = json.loads(found.to_json()), re.findall(r"^intercept  .*", found.summary(), flags=re.M)
        shown = [record["mode"]["intercept"], *record["sets"]["intercept"]["dates"], *re.split(r"  +", line)[1:4:2]]
        for text in [*shown, json.loads(model.fit().to_json())["dates"]["intercept"]]:
            assert model.fit(dates={"intercept": text}).dates["intercept"] == data.index[row]
            assert found.prob_between("intercept", text, text) == pytest.approx(1)


@given(st.integers(0, T - 1), st.sampled_from(["UTC", "Asia/Kolkata", "America/New_York"]))
def test_text_with_an_offset_is_an_instant(row, zone):
    index = REGULAR["repeated hour"]
    calendar, instant = make_calendar(index)[0], index[row].tz_convert(zone)
    for text in (instant.isoformat(), instant.isoformat(timespec="minutes"), instant.strftime("%Y-%m-%dT%H:%M:%S%z")):
        assert calendar.row(text) == row


def test_longer_periods_cover_their_rows():
    calendars = {name: make_calendar(REGULAR[name])[0] for name in ("fiscal quarters", "two months", "repeated hour")}
    assert calendars["fiscal quarters"].span("1951") == (4, 8)
    assert calendars["two months"].row("1950-04-30") == 1
    assert calendars["repeated hour"].span("2021-10-31") == (120, 145)


@pytest.mark.parametrize(
    "column", [PLAIN["month starts"], PLAIN["quarters"], PLAIN["quarters"].astype(str), range(1700, 1940)]
)
def test_a_column_of_dates_is_never_ignored_in_silence(column):
    data = noise(range(T)).assign(when=column)
    data.loc[100:, "y"] += 5
    expected = fb.BreakModel("y ~ 1", data, 1, time="when").fit()
    with pytest.warns(fb.BreakWarning, match='time="when"'):
        assert fb.BreakModel("y ~ 1", data, 1).fit().dates == {"coefficients": 99}
    for mixed in (data[::-1], data.sample(frac=1, random_state=1)):
        with pytest.warns(fb.BreakWarning, match="was taken for the time axis"):
            fit = fb.BreakModel("y ~ 1", mixed.reset_index(drop=True), 1).fit()
        assert (fit.dates, fit.params.tolist()) == (expected.dates, expected.params.tolist())
    assert fb.scan(data[::-1].reset_index(drop=True))["estimate"].tolist() == [expected.dates["coefficients"]]


def test_numbers_that_are_months():
    data = noise(pd.Index(PLAIN["month starts"].strftime("%Y%m").astype(int)))
    assert fb.BreakModel("y ~ 1", data, 1).fit(dates={"coefficients": 200112}).dates["coefficients"] == pd.Period(
        "2001-12"
    )


@pytest.mark.parametrize(
    ("name", "term", "codes", "names"),
    [
        ("quarters", "season", np.arange(T) % 4, ["Q2", "Q3", "Q4"]),
        ("fiscal quarters", "season", np.arange(T) % 4, ["Q2", "Q3", "Q4"]),
        ("month ends", "season", np.arange(T) % 12, ["Feb", "Mar"]),
        ("months from UTC", "season", np.arange(T) % 12, ["Feb", "Mar"]),
        ("rounded months", "season", np.arange(T) % 12, ["Feb", "Mar"]),
        ("trading days", "season", TRADING.day_of_week, ["Tue", "Wed", "Thu", "Fri"]),
        ("repeated hour", "season", PLAIN["repeated hour"].hour, ["01h", "02h"]),
        ("sessions", "season", np.arange(T) % 4, ["10h", "11h", "12h"]),
        ("rows", "season(7)", np.arange(T) % 7, ["2 of 7", "3 of 7"]),
    ],
)
def test_seasons_are_dummies(name, term, codes, names):
    data = noise(REGULAR[name]).assign(code=codes, x=np.random.default_rng(1).normal(size=T))
    for rhs in ("{}", "0 + {}", "x * {}"):
        ours, plain = (fb.BreakModel(f"y ~ {rhs.format(own)}", data, 0, ar=1).fit() for own in (term, "C(code)"))
        np.testing.assert_allclose(ours.params, plain.params, atol=1e-9)
    model = fb.BreakModel(f"y ~ {term}", data, "season", trim=0.3)
    assert list(model.fit().params.index[1::2][: len(names)]) == [f"{term}[{own}][1]" for own in names]


@pytest.mark.parametrize(
    ("index", "term", "period"),
    [
        (pd.date_range("2000", periods=1200), "season", 365.25),
        (pd.date_range("2000", periods=300, freq="W"), "season", 365.25 / 7),
        (pd.date_range("2000", periods=1200, freq="5min"), "season", 288),
        (pd.RangeIndex(1200), "season(365.25, 2)", 365.25),
    ],
)
def test_long_seasons_are_smooth(index, term, period):
    angle = 2 * np.pi * np.arange(len(index)) / period
    cycle = 3 * np.sin(angle + 1) + np.cos(2 * angle)
    fit = fb.BreakModel(f"y ~ {term}", 0.01 * noise(index) + cycle[:, None], 0).fit()
    assert len(fit.params) <= 16
    assert np.abs(fit.fitted["y"] - cycle).max() < 0.05


def test_seasons_that_cannot_be_had():
    for index, term, message in [
        (range(T), "season", r"as in season\(7\)"),
        (PLAIN["fiscal years"], "season", "do not divide a year"),
        (PLAIN["quarters"], "season('week')", "do not divide a week"),
        (range(T), "season(1)", "from 2 up"),
        (range(T), "season(4, 3)", "room for 1"),
    ]:
        with pytest.raises(fb.InputError, match=message):
            fb.BreakModel(f"y ~ {term}", noise(index), 0)


@pytest.mark.parametrize("name", ["season", "Season"])
def test_a_column_named_season_keeps_its_meaning(name):
    data = noise(PLAIN["quarters"]).assign(**{name: np.arange(T) % 5})
    assert list(fb.BreakModel("y ~ season", data, 0).fit().params.index) == ["intercept", "season", "sigma"]


@pytest.mark.parametrize("name", PLAIN)
def test_the_calendar_runs_past_the_sample(name):
    index = PLAIN[name]
    later = make_calendar(index[:110])[0].extended(T - 110).labels
    if index.dtype.kind == "f":
        np.testing.assert_allclose(later, index)
    else:
        pd.testing.assert_index_equal(later, index, exact="equiv")


def test_fitted_transforms_serve_later_rows():
    data = noise(PLAIN["quarters"]).assign(x=np.random.default_rng(1).normal(size=T), g=list("abc") * 80)
    known, future = data[:200], data[200:202]
    regression = fb.BreakModel("y ~ scale(x) + lag(x) + g + trend + season", known, 0)._spec.regression
    ahead, x = Ahead(regression, 2, future), future["x"]
    expected = [[1, 1], (x - known["x"].mean()) / known["x"].std(), data["x"][199:201], [0, 0], [1, 0], [200, 201]]
    np.testing.assert_allclose(ahead.given.T, [*expected, [0, 1], [0, 0], [0, 0]])
    assert ahead.calendar.labels[-2:].equals(future.index)
