"""Forecasts, against textbook predictive laws and recursions written out."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.signal import lfilter

import fiducial_breaks as fb

pytestmark = pytest.mark.filterwarnings("ignore::fiducial_breaks.BreakWarning")

T, rng = 120, np.random.default_rng(8)
x, e, other = rng.standard_normal((3, T + 4))
t = np.arange(T + 4)
WHOLE = pd.DataFrame(
    {"y": 20 + lfilter([1], [1, -0.5], 2 * (t >= 70) + x + e), "x": x, "g": [*"abcd"] * 31},
    pd.period_range("1990Q1", periods=T + 4, freq="Q", name="date"),
)
PAST, FUTURE = WHOLE[:T], WHOLE[T:]


def forecast(formula, data=PAST, breaks=0, future=FUTURE, steps=4, **options):
    return fb.BreakModel(formula, data, breaks, **options).forecast(steps, future, diagnose=False).to_frame()


def test_without_a_break_it_is_the_regressions_own():
    design = np.c_[np.ones(T + 4), x, t, np.eye(4)[t % 4, 1:]]
    theirs = sm.OLS(PAST["y"].to_numpy(), design[:T]).fit().get_prediction(design[T:]).summary_frame()
    ours = forecast("y ~ x + trend + season")
    assert ours.index.equals(FUTURE.index)
    np.testing.assert_allclose(ours, theirs[["mean", "obs_ci_lower", "obs_ci_upper"]], atol=0.1)


def test_the_mean_is_averaged_over_the_dates():
    y = 0.5 * (t >= 70)[:T] + e[:T]
    model = fb.BreakModel("y ~ 1", {"y": y}, 1)
    p = model.fiducial().probabilities["coefficients"]
    assert model.forecast(1).to_frame()["mean"].item() == pytest.approx(
        p @ [y[d + 1 :].mean() for d in p.index], abs=0.004
    )


def test_counts_have_a_negative_binomial_mixture():
    k, size = np.random.default_rng(1).poisson(np.where(t < 70, 3, 5))[:T], np.ones(T)
    model = fb.BreakModel("k ~ 1", {"k": k, "size": size}, 1, family="poisson", exposure="size")
    p, paths = model.fiducial().probabilities["coefficients"], model.forecast(1, {"size": 10}).paths.iloc[0]
    law = stats.nbinom([k[d + 1 :].sum() for d in p.index], [(T - d - 1) / (T - d + 9) for d in p.index])
    np.testing.assert_allclose(
        [np.mean(paths <= n) for n in (40, 50, 60)], [p @ law.cdf(n) for n in (40, 50, 60)], atol=0.012
    )
    with pytest.raises(fb.InputError, match="future values of size"):
        model.forecast(1)


def test_a_system_follows_its_companion_matrix():
    A, y = (
        np.array([[0.5, 0.3], [-0.2, 0.6]]),
        np.random.default_rng(3).standard_normal((4000, 2)) @ [[1, 0.8], [0, 0.6]],
    )
    for i in range(1, 4000):
        y[i] += A @ y[i - 1] + (i >= 1000)
    found = fb.BreakModel("a + b ~ 1", {"a": y[:, 0], "b": y[:, 1]}, "all", ar=1).forecast(2, diagnose=False)
    np.testing.assert_allclose(found.to_frame()["mean"].iloc[1], A @ (A @ y[-1] + 1) + 1, atol=0.12)
    S = np.array([[1, 0.8], [0.8, 1]])
    np.testing.assert_allclose(np.cov(found.paths["a"].iloc[1], found.paths["b"].iloc[1]), S + A @ S @ A.T, atol=0.12)


def test_student_t_errors_keep_their_tails():
    y = np.random.default_rng(1).standard_t(3, 3000)
    ends = fb.BreakModel("y ~ 1", {"y": y}, 0, family="student_t").forecast(1, level=0.99, draws=8000, diagnose=False)
    np.testing.assert_allclose(ends.to_frame().iloc[0, 1:], stats.t.interval(0.99, 3), rtol=0.15)


def test_a_kink_goes_on_at_its_last_slope():
    y = 0.1 * t + 0.3 * np.maximum(t - 69, 0)
    np.testing.assert_allclose(
        forecast("y ~ trend", PAST.assign(y=(y + 0.01 * e)[:T]), "kink")["mean"], y[T:], atol=0.02
    )


def test_every_spelling_of_a_lag_gives_one_forecast():
    data = PAST.assign(before=PAST["y"].shift(), z=np.exp(PAST["y"]), d=PAST["y"].diff())
    expected = forecast("y ~ x", data, "intercept", ar=1)
    for formula in ("y ~ x + lag(y)", "y ~ x + before", "log(z) ~ x + log(lag(z))", "y ~ x + I(lag(y) - 2 * x)"):
        np.testing.assert_allclose(forecast(formula, data, "intercept")["mean"], expected["mean"], atol=0.04)
    for formula in ("diff(y) ~ x + lag(y)", "d ~ x + lag(y)"):
        changes = forecast(formula, data, "intercept")["mean"]
        np.testing.assert_allclose(PAST["y"].iloc[-1] + changes.cumsum(), expected["mean"], atol=0.04)


def test_nonlinear_dynamics_are_rebuilt_on_each_path():
    y = np.full(T + 4, 0.3)
    for i in range(1, T + 4):
        y[i] = 3.7 * y[i - 1] * (1 - y[i - 1]) + 1e-4 * e[i] * (i < T)
    model = fb.BreakModel("y ~ lag(y) + I(lag(y) ** 2)", {"y": y[:T]}, 0)
    np.testing.assert_allclose(model.forecast(4, diagnose=False).to_frame()["mean"], y[T:], atol=1e-3)
    other = model.simulate(random_seed=1)
    last = other["y"].iloc[-1]
    found = model.with_response(other).forecast(1, diagnose=False).to_frame()["mean"].item()
    assert found == pytest.approx(3.7 * last * (1 - last), abs=1e-3)


@pytest.mark.parametrize(
    ("data", "future"),
    [
        (PAST, WHOLE.assign(y=1e9)),
        (PAST, FUTURE[::-1].to_timestamp()),
        (PAST, FUTURE.reset_index()),
        (PAST, FUTURE.reset_index(drop=True)),
        (PAST, {"x": x[T:], "g": [*"abcd"]}),
        (WHOLE.assign(y=PAST["y"]), None),
        (PAST.reset_index(drop=True), FUTURE.reset_index(drop=True)),
    ],
)
def test_ways_to_give_the_future(data, future):
    np.testing.assert_allclose(forecast("y ~ x + g", data, 1, future, ar=1), forecast("y ~ x + g", PAST, 1, ar=1))


@pytest.mark.parametrize(
    ("formula", "future", "message"),
    [
        ("y ~ x + g + trend", None, "2020Q1-2020Q4 needs future values of x, g"),
        ("y ~ x + g", FUTURE[["x"]], "future values of g\\."),
        ("y ~ lag(x)", None, "2020Q2-2020Q4 needs future values of x"),
        ("y ~ x", FUTURE[:3], "for 2020Q4 needs"),
        ("y ~ x", PAST, "no row for 2020Q1-2020Q4"),
        ("y ~ g", {"g": "e"}, "g is never 'e'"),
        ("y ~ x", {"x": "high"}, "must be numbers"),
        ("y ~ I(x - x.mean())", FUTURE, "change when rows are added"),
        ("y ~ log(x + 9)", {"x": -10}, "log"),
    ],
)
def test_a_future_that_is_not_known(formula, future, message):
    with pytest.raises(fb.InputError, match=message):
        forecast(formula, future=future)


def test_markets_and_holes():
    days = pd.bdate_range("2021-01-04", periods=T + 5).delete(T + 1)
    data = WHOLE.set_axis(days)
    assert forecast("y ~ x", data[:T], future=data[T:]).index.equals(days[T:])
    holed = PAST.assign(y=PAST["y"].mask(t[:T] == T - 3))
    assert forecast("y ~ trend", holed, dropna=True, ar=1).index.equals(FUTURE.index)
    with pytest.raises(fb.InputError, match="2020Q2 needs y at lag 4"):
        forecast("y ~ 1", holed, dropna=True, ar=[4])


def test_a_forecast_warns_of_what_it_leaves_out():
    for y, message in ((lfilter([1], [1, -0.6], e), "Add lags with ar=2"), (e + 4 * (t > 115), "beyond the trimming")):
        with pytest.warns(fb.DiagnosticWarning, match=message):
            fb.BreakModel("y ~ 1", {"y": y}, 0).forecast(2)
    assert (
        "explode" in fb.BreakModel("y ~ 1", {"y": e[:20].cumsum()}, 0, ar=2).forecast(300, diagnose=False).warnings[0]
    )


def test_a_discovery_carries_seasons_slopes_and_regressors_forward(tmp_path):
    mean = 0.3 * np.maximum(t - 60, 0) + 3 * (t % 4 == 1) + 2 * x
    data = WHOLE.assign(y=mean + 0.2 * e)
    for formula in ("y ~ x", "y ~ x + season"):
        found = fb.discover(formula, data[:T])
        found.save(tmp_path / "found.nc")
        for own in (found, fb.load(tmp_path / "found.nc"), pickle.loads(pickle.dumps(found))):
            np.testing.assert_allclose(own.forecast(4, FUTURE, draws=2000).to_frame()["mean"], mean[T:], atol=0.25)
    with pytest.raises(fb.InputError, match="future values of x"):
        found.forecast(4)


def test_a_discovery_expects_more_breaks_where_it_saw_many():
    calm, jumpy = (fb.discover(e[:T] + size * (t[:T] // 20 % 2)).forecast(20).to_frame() for size in (0, 10))
    assert (calm["upper"] - calm["lower"]).iloc[-1] < 7 < 20 < (jumpy["upper"] - jumpy["lower"]).iloc[-1]


def test_a_discovery_keeps_to_the_series_scale():
    counts = fb.discover(fb.datasets.load("coal")).forecast(3).paths.to_numpy()
    assert counts.min() == 0 == (counts % 1).max()
    grown = fb.discover(np.exp(0.05 * t + 0.02 * e)[:T]).forecast(4).to_frame()
    np.testing.assert_allclose(grown["mean"], np.exp(0.05 * t[T:]), rtol=0.02)
