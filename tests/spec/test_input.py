"""What a model accepts, and what it says about what it does not."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from brute import sample_data, total_variation

import fiducial_breaks as fb

QUARTERS = pd.period_range("1990Q1", periods=80, freq="Q")
DATA = sample_data(80, seed=1, shift=3).set_axis(QUARTERS)
ROW = 27  # of the break


def changed(column, rows, value):
    data = DATA.copy()
    data.loc[QUARTERS[rows], column] = value
    return data


@pytest.mark.parametrize(
    "index",
    [
        QUARTERS,
        QUARTERS.to_timestamp(),
        QUARTERS.to_timestamp(how="end").normalize(),
        pd.date_range("2020-03-01", periods=80, freq="D", tz="Europe/Berlin"),
        pd.bdate_range("2020-01-01", periods=82).delete([10, 40]),
        pd.date_range("2020-01-01", periods=80, freq="W"),
        pd.date_range("2020-03-28", periods=80, freq="h", tz="Europe/Berlin"),
        pd.DatetimeIndex(
            [day + pd.Timedelta(hours=h) for day in pd.bdate_range("2020-01-01", periods=10) for h in range(9, 17)]
        ),
        pd.Timestamp("2020") + pd.to_timedelta(np.cumsum(np.random.default_rng(0).integers(1, 60, 80)), "D"),
        pd.Index(np.arange(1900, 1980)),
        pd.Index(np.arange(80) * 5),
        pd.Index(1990 + np.arange(80) / 12),
    ],
)
def test_results_speak_in_the_labels(index):
    model = fb.BreakModel("y ~ x", DATA.set_axis(index).iloc[::-1], "intercept", ar=2)
    fit, dist = model.fit(), model.fiducial()
    assert fit.dates == {"intercept": index[ROW]}
    assert fit.residuals.index.equals(index[2:])
    assert dist.probabilities["intercept"].index.equals(index[12:69])
    assert index[ROW] in dist.confidence_sets()["intercept"]
    assert str(index[ROW]) in dist.confidence_sets()["intercept"]
    assert dist.prob_between("intercept", index[ROW], index[ROW]) == dist.probabilities["intercept"].max()


def test_containers():
    frame = DATA.set_axis(QUARTERS.to_timestamp().rename("when"))
    columns = frame.reset_index()
    expected = fb.BreakModel("y ~ 1", frame, 1).fit()
    for data, time in [
        (frame["y"], None),
        (frame["y"].rename(None), None),
        (columns, "when"),
        (columns.assign(when=columns["when"].astype(str)), "when"),
        ({name: columns[name].to_numpy() for name in columns}, "when"),
        (frame.to_xarray(), None),
        (frame.to_xarray()["y"], "when"),
        (pl.DataFrame({name: columns[name].to_numpy() for name in columns}), "when"),
        (frame.astype("Float64"), None),
    ]:
        fit = fb.BreakModel("y ~ 1", data, 1, time=time).fit()
        assert (fit.dates, fit.loglik) == (expected.dates, pytest.approx(expected.loglik))


@pytest.mark.parametrize(("frequency", "periods"), [("Q", 4), ("M", 12), ("Y", 1)])
@pytest.mark.parametrize("stamps", [False, True])
def test_growth_is_annualised(frequency, periods, stamps):
    index = pd.period_range("1900", periods=80, freq=frequency)
    data = pd.DataFrame(
        {"level": np.exp(DATA["y"].cumsum().to_numpy() / 100)}, index.to_timestamp() if stamps else index
    )
    fit = fb.BreakModel("growth(level) ~ 1", data, 0).fit()
    assert fit.params["intercept"] == pytest.approx(periods * DATA["y"][1:].mean())


def test_growth_without_a_calendar_says_so():
    data = {"level": np.exp(DATA["y"].to_numpy())}
    with pytest.warns(fb.BreakWarning, match="not annualised"):
        per_row = fb.BreakModel("growth(level) ~ 1", data, 0).fit().params
    np.testing.assert_allclose(fb.BreakModel("growth(level, 4) ~ 1", data, 0).fit().params, 4 * per_row)


def test_names_of_dates():
    data = DATA.assign(season=QUARTERS.quarter.astype(str) + "q").rename(columns={"x": "oil price"})
    breaks = {("intercept", "variance"): 1, "oil price": 2, "C(season)": 1, "z": 0}
    model = fb.BreakModel("y ~ `oil price` + z + C(season)", data, breaks, trim=16)
    assert model.date_names == ["intercept+variance", "oil price_1", "oil price_2", "C(season)"]
    assert "C(season)[T.2q][2]" in model.fit().params


def test_the_left_side_is_arithmetic():
    assert fb.BreakModel("y - x ~ 1", DATA, 0).fit().params["intercept"] == pytest.approx(
        (DATA["y"] - DATA["x"]).mean()
    )


@pytest.mark.parametrize("formula", ["y ~ x", "y ~ scale(x)"])
def test_missing_ends_are_cut_with_a_notice(formula):
    with pytest.warns(fb.BreakWarning, match=r"1990Q1-1990Q2, 2009Q4.*the sample is 1990Q3-2009Q3"):
        model = fb.BreakModel(formula, changed("x", [0, 1, 79], [np.nan, np.inf, np.nan]), 1)
    assert model.fit().loglik == pytest.approx(fb.BreakModel("y ~ x", DATA[2:79], 1).fit().loglik)
    assert "were cut" in model.fit().summary()


@pytest.mark.parametrize(
    ("formula", "data", "breaks", "options", "message"),
    [
        ("yy ~ 1", DATA, 1, {}, "Unknown column 'yy'.*y, x, z"),
        ("y ~ log(w)", DATA, 1, {}, "Unknown column 'w'"),
        ("y ~ nonsense(x)", DATA, 1, {}, "Cannot evaluate.*nonsense"),
        ("y", DATA, 1, {}, "Write it like"),
        ("y ~ x +", DATA, 1, {}, "Cannot read"),
        ("y ~ x | z", DATA, 1, {}, "Cannot read"),
        ("y ~ diff(y)", DATA, 1, {}, "current value"),
        ("y ~ x", DATA, "varaince", {}, "Did you mean 'variance'.*intercept, coefficients, x"),
        ("y ~ x", DATA, "kink", {}, r"add \+ trend"),
        ("y ~ x", DATA, "ar", {}, "give ar=1"),
        ("y ~ x", DATA, ["all", "x"], {}, "both break x"),
        ("y ~ trend", DATA, ("kink", "trend"), {}, "both jump and kink"),
        ("y ~ x", DATA, {"x": -1}, {}, "whole number"),
        ("y ~ x", DATA, 1.5, {}, "breaks must be"),
        ("y ~ x", DATA, True, {}, "breaks must be"),
        ("y ~ x", changed("y", [30, 31], np.nan), 1, {"ar": 2}, r"y at 1997Q3-1997Q4\."),
        ("y ~ x", changed("x", [30], -np.inf), 1, {}, "x at 1997Q3"),
        ("y ~ g", DATA.assign(g=["a", "b"] * 20 + [None] + ["a", "b", "b"] * 13), 1, {}, "g at 2000Q1"),
        ("y ~ I(1 / x)", changed("x", [30], 0.0), 1, {}, "transformed variable at 1997Q3"),
        ("y ~ x", DATA.assign(y=np.nan), 1, {}, "y has no values"),
        ("y ~ x", DATA.assign(x=["n/a", *map(str, DATA["x"][1:])]), 1, {}, "mixed with text, such as 'n/a' at 1990Q1"),
        ("y ~ 1", DATA.assign(y="a"), 1, {}, "must be numeric"),
        ("y ~ 1", pd.concat([DATA, DATA[5:6]]), 1, {}, "more than once: 1991Q2"),
        ("y ~ 1", DATA.drop(QUARTERS[40]), 1, {}, "gap between 1999Q4 and 2000Q2"),
        ("y ~ 1", DATA.drop(QUARTERS[40]).to_timestamp(), 1, {}, "gap between 1999-10-01 and 2000-04-01"),
        ("y ~ 1", DATA.set_axis(range(1900, 1980)).drop(1950), 1, {}, "gap between 1949 and 1951"),
        ("y ~ 1", DATA.set_axis([f"row {i}" for i in range(80)]), 1, {}, "as dates"),
        ("y ~ 1", DATA, 1, {"time": "when"}, "Unknown time column"),
        ("y ~ 1", DATA[:0], 1, {}, "no rows"),
        ("y ~ 1", "data.csv", 1, {}, "read_table"),
        ("y ~ x", {"y": [1, 2, 3], "x": [1, 2]}, 1, {}, "equally long"),
        ("growth(y) ~ 1", changed("y", [0], 0.0), 1, {}, "log of y: it is zero or negative at 1990Q1"),
        ("np.log(y) ~ 1", changed("y", [0], -1.0), 1, {}, "log of y"),
        ("y ~ 1", DATA.assign(y=2.5), 1, {}, "constant"),
        ("growth(y) ~ 1", DATA.assign(y=1.01 ** np.arange(80)), 1, {}, "constant"),
        ("y ~ x", DATA.assign(y=2 * DATA["x"] + 1), 1, {}, "exact linear function of intercept, x"),
        ("y ~ x + z + w", DATA.assign(w=DATA["x"] - DATA["z"]), 1, {}, "collinear: w is a linear combination of x, z"),
        ("y ~ x", DATA.assign(x=3.0), 1, {}, "x is constant, like the intercept"),
        ("y ~ 1", DATA, 6, {}, "at most 5 breaks fit.*trim=11"),
        ("y ~ x + z", DATA, "all", {"trim": 4}, "too short.*trim=5"),
        ("y ~ 1", DATA[:5], 1, {}, "too short"),
        ("y ~ 1", DATA, 0, {"ar": 200}, "fewer lags"),
        ("y ~ 1", DATA, 0, {"ar": 45}, "fewer regressors, lags"),
        ("y ~ 1", DATA, 1, {"trim": 0.7}, "trim must be"),
        ("y ~ 1", DATA, 1, {"ar": -1}, "ar must be"),
        ("y ~ 1", DATA, 1, {"family": "gaussian"}, "normal, student_t, poisson"),
        ("y ~ 1", changed("y", slice(60, 80), 0.25), "variance", {}, "constant.*in 2007Q1-2009Q4.*trim=21"),
        (
            "y ~ d",
            DATA.assign(d=np.arange(80) % 60 > 19),
            1,
            {},
            "regressor d is constant.*breaks='intercept'.*trim=21",
        ),
        ("y ~ d", DATA.assign(d=np.isin(np.arange(80), [3, 75])), 2, {}, "regressor d is constant"),
    ],
)
def test_bad_input(formula, data, breaks, options, message):
    with pytest.raises(fb.InputError, match=message):
        fb.BreakModel(formula, data, breaks, **options)


@pytest.mark.parametrize("family", ["normal", "student_t"])
def test_a_step_dummy_rules_out_its_own_date(family):
    data = DATA.assign(law=np.arange(80) > 30)
    with pytest.warns(fb.BreakWarning, match="at 1997Q3 cannot be told from the regressor law,"):
        model = fb.BreakModel("y ~ x + law", data, "intercept", family=family)
    assert model.fit().dates == {"intercept": QUARTERS[ROW]}
    for dist in (model.fiducial(random_seed=1), model.sample(1000, random_seed=1)):
        assert dist.probabilities["intercept"]["1997Q3"] == 0
        assert dist.probabilities["intercept"].sum() == pytest.approx(1)


@pytest.mark.parametrize("step", ["gibbs", "metropolis"])
def test_a_window_dummy_rules_out_its_own_pair_of_dates(step):
    data = DATA.assign(war=(np.arange(80) > ROW) & (np.arange(80) <= 50))
    with pytest.warns(fb.BreakWarning, match="1996Q4, 2002Q3 cannot be told from the regressor war"):
        model = fb.BreakModel("y ~ war", data, {"intercept": 2})
    exact, drawn = model.fiducial(), model.sample(step=step, random_seed=1)
    assert max(map(total_variation, exact.probabilities.values(), drawn.probabilities.values())) < 0.03


def test_bad_options(nile):
    for call, message in [
        (lambda: nile.confidence_sets("fidcial"), "Did you mean 'fiducial'"),
        (lambda: nile.confidence_sets(level=95), "such as 0.95"),
        (lambda: nile.confidence_sets(colour="red"), "no option colour"),
        (lambda: nile.sample(draws=0), "draws must be"),
        (lambda: nile.sample(random_seed=-1), "random_seed must be"),
        (lambda: nile.sample(n_jobs=0), "n_jobs must be"),
        (lambda: nile.sample(step="nuts"), "gibbs, metropolis"),
        (lambda: nile.fit(dates={"intercept": 1872}), "not admissible.*1885-1955"),
        (lambda: nile.fit(dates={"mean": 1900}), "a label for each of: intercept"),
        (lambda: nile.simulate(params={"sigma": -1}), "must be positive"),
        (lambda: nile.simulate(params={"mean": 1}), "Unknown parameter"),
        (lambda: nile.with_response([1.0, 2.0]), "100 rows"),
        (lambda: nile.fiducial().prob_before("mean", 1900), "Unknown date"),
        (lambda: nile.fiducial().prob_before("intercept", "soon"), "Cannot read 'soon' as a date"),
        (lambda: nile.fiducial().prob_between("intercept", 1901, 1900), "earlier date first"),
        (lambda: fb.datasets.load("gdp"), "us_gdp, nile, coal"),
    ]:
        with pytest.raises(fb.InputError, match=message):
            call()
