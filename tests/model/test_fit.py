"""Maximum likelihood against brute force and statsmodels, and simulation from the fit."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from brute import KINDS, plain, sample_data

import fiducial_breaks as fb
from fiducial_breaks._likelihood.searches.local import Search
from fiducial_breaks._likelihood.searches.optimum import enumerate_dates

MANY = {
    "three of all": ("y ~ x", {"all": 3}, 0, ["intercept", "x"], [(["intercept", "x", "variance"], 3)]),
    "three means": ("y ~ 1", 3, 0, ["intercept"], [(["intercept"], 3)]),
    "three partial": ("y ~ x", {"intercept": 3}, 0, ["intercept", "x"], [(["intercept"], 3)]),
}


@pytest.mark.parametrize("kind", KINDS | MANY)
def test_the_optimum_is_that_of_brute_force(kind):
    formula, breaks, ar, terms, keys = (KINDS | MANY)[kind]
    data = sample_data(33, seed=7)
    fit = fb.BreakModel(formula, data, breaks, ar=ar, trim=7).fit()
    dates, loglik = plain(data, terms, keys, 7, ar).optimum()
    assert [date - ar for date in fit.dates.values()] == dates
    assert fit.loglik == pytest.approx(loglik, abs=1e-7)
    assert fit.guaranteed


def test_the_higher_of_two_peaks_in_the_parameters_is_found():
    data = sample_data(40, seed=8, shift=9, spread=0.5)
    model, slow = fb.BreakModel("y ~ 1", data, "variance"), plain(data, ["intercept"], [(["variance"], 1)], 6)
    for date in range(6, 35):
        assert model.fit(dates={"variance": date}).loglik == pytest.approx(slow.loglik([(date,)]), abs=1e-7)


@pytest.mark.parametrize(
    "breaks", [{"intercept": 2, "variance": 1}, {"intercept": 3}, {"intercept": 1, "x": 1, "variance": 1}, {"kink": 3}]
)
def test_the_search_finds_what_enumeration_finds(breaks):
    """Weak breaks make the roughest surfaces."""
    formula = "y ~ trend" if "kink" in breaks else "y ~ x"
    for seed in range(12):
        surface = fb.BreakModel(formula, sample_data(50, seed, shift=seed % 3), breaks)._analysis.surface
        assert Search(surface).peaks()[0][1] == pytest.approx(surface.value(enumerate_dates(surface)), abs=1e-6)


def test_a_search_says_that_it_is_not_guaranteed():
    fit = fb.BreakModel("y ~ x", sample_data(900, seed=9, shift=3, spread=5), {"intercept": 2, "variance": 2}).fit()
    assert not fit.guaranteed
    assert "not guaranteed" in fit.summary()
    assert any(abs(fit.dates[f"intercept_{i}"] - 315) <= 2 for i in (1, 2))
    assert any(abs(fit.dates[f"variance_{i}"] - 540) <= 5 for i in (1, 2))


def test_estimates_are_weighted_least_squares_at_the_dates():
    data = sample_data(80, seed=10)
    fit = fb.BreakModel("y ~ x", data, ["intercept", "variance"], ar=1).fit()
    slow = plain(data, ["intercept", "x"], [(["intercept"], 1), (["variance"], 1)], 11, ar=1)
    X, regime = slow.design([(date - 1,) for date in fit.dates.values()])
    theirs = sm.WLS(slow.y, X, weights=fit.params[["sigma[1]", "sigma[2]"]].to_numpy()[regime] ** -2).fit()
    assert list(fit.params.index[:4]) == ["intercept[1]", "intercept[2]", "x", "ar1"]
    np.testing.assert_allclose(fit.params[:4], theirs.params, rtol=1e-6)
    np.testing.assert_allclose(fit.std_errors[:4], np.sqrt(np.diag(theirs.normalized_cov_params)), rtol=1e-6)
    np.testing.assert_allclose(fit.residuals["y"], theirs.resid, atol=1e-6)
    np.testing.assert_allclose(fit.fitted["y"] + fit.residuals["y"], data["y"][1:])
    assert fit.loglik == pytest.approx(theirs.llf)


def test_long_run_figures():
    fit = fb.BreakModel("y ~ 1", sample_data(90, seed=11), "coefficients", ar=2).fit()
    for r, row in fit.regimes.iterrows():
        c, first, second = fit.params[[f"intercept[{r}]", f"ar1[{r}]", f"ar2[{r}]"]]
        assert row["long_run_mean"] == pytest.approx(c / (1 - first - second))
        assert row["persistence"] == pytest.approx(np.abs(np.roots([1, -first, -second])).max())


def test_lags_in_the_formula_are_lags(gdp):
    """Equation (15) of Eo and Morley (2008) is an AR(2) written another way."""
    data = pd.DataFrame({"y": 400 * np.log(gdp["gdp"])})
    first = fb.BreakModel("y ~ trend", data, "kink", ar=2)
    second = fb.BreakModel("y ~ trend + lag(y) + lag(diff(y))", data, "kink")
    assert first.fit().loglik == pytest.approx(second.fit().loglik)
    np.testing.assert_allclose(first.fit().regimes["persistence"], second.fit().regimes["persistence"])
    np.testing.assert_allclose(first.simulate(random_seed=1), second.simulate(random_seed=1))


def test_simulation_follows_the_recursion():
    data = sample_data(60, seed=12)
    model = fb.BreakModel("y ~ trend + x", data, ["kink", "variance"], ar=1)
    params = {"intercept": 1, "trend[1]": 0.2, "trend[2]": -0.1, "x": 2, "ar1": 0.5, "sigma[1]": 1, "sigma[2]": 3}
    drawn = model.simulate(dates={"kink": 21, "variance": 41}, params=params, random_seed=5)
    y, noise = [data["y"][1]], np.random.default_rng(5).standard_normal(59)
    for t in range(1, 60):
        trend = 0.2 * t - 0.3 * max(t - 20, 0)
        y.append(1 + trend + 2 * data["x"][t + 1] + 0.5 * y[-1] + noise[t - 1] * (1 if t <= 40 else 3))
    np.testing.assert_allclose(drawn["y"], y[1:])
    assert list(drawn.index) == list(range(2, 61))
    afresh = fb.BreakModel("y ~ trend + x", data.assign(y=y), ["kink", "variance"], ar=1)
    np.testing.assert_allclose(model.with_response(drawn).fit().params, afresh.fit().params, rtol=1e-6)


def test_a_step_without_noise():
    model = fb.BreakModel("y ~ 1", {"y": [0.0] * 30 + [1.0] * 20}, 1)
    with pytest.warns(fb.BreakWarning, match="exactly"):
        assert model.fit().dates == {"coefficients": 29}
    with pytest.warns(fb.BreakWarning, match="exactly"):
        assert list(model.confidence_sets()["coefficients"]) == [29]
