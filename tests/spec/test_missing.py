"""A missing value never becomes data, and a hole in one column never changes another."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st

import fiducial_breaks as fb

pytestmark = pytest.mark.filterwarnings("ignore::fiducial_breaks.BreakWarning")
T = 80
HOLES = st.lists(st.integers(8, T - 6), min_size=1, max_size=8)
INDEXES = st.sampled_from(
    [pd.RangeIndex(T), pd.period_range("1990Q1", periods=T, freq="Q"), pd.bdate_range("2020-01-01", periods=T)]
)


def table(index, **holes):
    rng = np.random.default_rng(0)
    columns = {"y": np.exp(rng.normal(0.01, 0.01, T).cumsum()), "x": rng.normal(size=T), "g": rng.integers(0, 3, T)}
    data = pd.DataFrame(columns, index, dtype=float)
    for name, rows in holes.items():
        data.iloc[rows, data.columns.get_loc(name)] = np.nan
    return data


TERMS = ["C(g)", "I(g > 0)", "np.where(g > 0, 1, 0)", "np.fmax(g, 0.5)", "g.isin([1])", "(g == 1).astype(float)"]
TERMS = [f"I({term})" if term.startswith("(") else term for term in TERMS]


@given(st.sampled_from([*TERMS, "x:C(g)", "scale(g)", "poly(g, 2)", "bs(g + x, df=4)"]), HOLES, INDEXES)
def test_a_missing_value_is_refused_or_dropped(term, holes, index):
    data = table(index, g=holes)
    with pytest.raises(fb.InputError, match="inside the sample: g at"):
        fb.BreakModel(f"y ~ {term}", data, 0)
    dropped = fb.BreakModel(f"y ~ {term}", data, 0, dropna=True).fit()
    expected = fb.BreakModel(f"y ~ {term}", data.dropna().reset_index(drop=True), 0).fit()
    pd.testing.assert_series_equal(dropped.params, expected.params)


@pytest.mark.parametrize("term", ["I(lag(x) > 0)", "C(lag(g))", "I(x.shift(1) > 0)", "np.where(diff(x) > 0, 1, 0)"])
def test_a_lag_before_the_data_is_not_data(term):
    assert fb.BreakModel(f"y ~ {term}", table(pd.RangeIndex(T)), 0).nobs == T - 1


def test_a_lag_of_a_comparison_keeps_the_hole():
    model = fb.BreakModel("y ~ lag(I(x > 0))", table(pd.RangeIndex(T), x=[20]), 0, dropna=True)
    assert sorted(set(range(T)) - set(model.fit().fitted.index)) == [0, 21]


@pytest.mark.parametrize("term", ["x.fillna(0)", "np.nan_to_num(x)", "x.interpolate()", "np.isnan(x)"])
def test_the_user_may_fill_holes(term):
    assert fb.BreakModel(f"y ~ {term}", table(pd.RangeIndex(T), x=[20, 30]), 0).nobs == T


@given(HOLES, INDEXES)
def test_a_hole_changes_no_other_column(holes, index):
    data = table(index, x=holes)
    y, growth = data["y"], 100 * np.log(data["y"]).diff()
    columns = {"x": data["x"], "a": data["g"].diff(2), "b": data["g"].shift(3), "c": growth.shift()}
    expected = sm.OLS(growth, sm.add_constant(pd.DataFrame(columns)), missing="drop").fit()
    model = fb.BreakModel("growth(y, 1) ~ x + diff(g, 2) + lag(g, 3)", data.assign(y=y), 0, ar=1, dropna=True)
    np.testing.assert_allclose(model.fit().params[:5], expected.params)


@given(HOLES, st.booleans())
def test_no_difference_spans_its_own_hole(holes, absent):
    data = table(pd.period_range("1990Q1", periods=T, freq="Q"), y=holes)
    fit = fb.BreakModel("growth(y) ~ 1", data.dropna() if absent else data, 0, dropna=True).fit()
    pd.testing.assert_series_equal(
        (fit.fitted + fit.residuals).iloc[:, 0], 400 * np.log(data["y"]).diff().dropna(), check_names=False
    )


@pytest.mark.parametrize("weekends", [False, True])
def test_closed_days_are_no_holes(weekends):
    data = table(pd.bdate_range("2020-01-01", periods=T), y=[10, 30, 31], x=[10, 50])
    given_ = data.asfreq("D") if weekends else data
    open_ = data.dropna(subset="y").assign(r=lambda d: 25200 * np.log(d["y"]).diff(), t=np.arange(T - 3))
    expected = sm.OLS(open_["r"], sm.add_constant(open_[["t", "x"]].assign(r=open_["r"].shift())), missing="drop").fit()
    fit = fb.BreakModel("growth(y) ~ trend + x", given_, 0, ar=1, dropna=True).fit()
    np.testing.assert_allclose(fit.params[1:4], expected.params[1:])


@given(HOLES)
def test_spellings_simulate_alike_across_holes(holes):
    data = table(pd.RangeIndex(T), x=holes)
    formulas = ("y ~ x + lag(y)", "diff(y) ~ x + lag(y)", "y ~ x + np.abs(lag(y))")
    models = [fb.BreakModel(formula, data, 0, dropna=True) for formula in formulas]
    rebuilt = [model.with_response(model.simulate(random_seed=1))._spec.regression.X for model in models]
    np.testing.assert_allclose(rebuilt[1], rebuilt[0])
    np.testing.assert_allclose(rebuilt[2], rebuilt[0])


def test_year_on_year():
    data = table(pd.period_range("1990-01", periods=T, freq="M"))
    fit = fb.BreakModel("yoy(y) ~ 1", data, 0).fit()
    assert (fit.nobs, fit.params["intercept"]) == (T - 12, pytest.approx(100 * np.log(data["y"]).diff(12).mean()))
    with pytest.raises(fb.InputError, match=r"yoy\(x, 12\)"):
        fb.BreakModel("yoy(y) ~ 1", data.reset_index(drop=True), 0)
    assert fb.BreakModel("yoy(y, 12) ~ 1", data.reset_index(drop=True), 0).fit().loglik == pytest.approx(fit.loglik)
