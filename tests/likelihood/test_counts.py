"""Binomial and negative binomial counts, against statsmodels and SciPy."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from brute import total_variation
from scipy import stats
from scipy.special import betaln, digamma, expit, logsumexp, softmax

import fiducial_breaks as fb

pytestmark = pytest.mark.filterwarnings("ignore::fiducial_breaks.BreakWarning")

T = 60
rng, LATE = np.random.default_rng(0), np.arange(T) >= 35
DATA = pd.DataFrame({"x": rng.normal(size=T), "n": rng.integers(5, 30, T)})
DATA["k"] = rng.binomial(DATA["n"], expit(0.6 * LATE - 1 + 0.2 * DATA["x"]))
DATA["c"] = rng.negative_binomial(3, 3 / (3 + DATA["n"] * np.exp(0.8 * LATE - 1 + 0.2 * DATA["x"])))
DESIGN = np.column_stack([~LATE, LATE, DATA["x"]])
BINOMIAL, OVERDISPERSED = {"family": "binomial", "trials": "n"}, {"family": "negative_binomial", "exposure": "n"}


def test_a_binomial_fit():
    model = fb.BreakModel("k ~ x", DATA, "intercept", **BINOMIAL)
    theirs = sm.GLM(np.c_[DATA["k"], DATA["n"] - DATA["k"]], DESIGN, sm.families.Binomial()).fit()
    fit = model.fit(dates={"intercept": 34})
    np.testing.assert_allclose(
        [*fit.params, *fit.std_errors, fit.loglik], [*theirs.params, *theirs.bse, theirs.llf], 1e-4
    )
    np.testing.assert_allclose(fit.fitted["k"], theirs.fittedvalues * DATA["n"], rtol=1e-4)


def test_a_negative_binomial_fit():
    fit = fb.BreakModel("c ~ x", DATA, "intercept", **OVERDISPERSED).fit(dates={"intercept": 34})
    theirs = sm.NegativeBinomial(DATA["c"].to_numpy(), DESIGN, exposure=DATA["n"].to_numpy()).fit(
        method="newton", disp=False
    )
    alpha, se = theirs.params[-1], theirs.bse
    np.testing.assert_allclose([*fit.params, fit.loglik], [*theirs.params[:-1], 1 / alpha, theirs.llf], rtol=1e-4)
    np.testing.assert_allclose(fit.std_errors, [*se[:-1], se[-1] / alpha**2], rtol=1e-3)


def test_proportions_are_integrated_exactly():
    model = fb.BreakModel("k ~ 1", DATA, 1, **BINOMIAL)
    found, dates = model.fiducial(engine="exact"), np.arange(9, T - 8)
    S, F = (own.cumsum().to_numpy() for own in (DATA["k"], DATA["n"] - DATA["k"]))
    p = softmax(betaln(S[dates - 1], F[dates - 1]) + betaln(S[-1] - S[dates - 1], F[-1] - F[dates - 1]))
    np.testing.assert_allclose(found.probabilities["coefficients"], p, atol=1e-10)
    assert found.params["mean"].iloc[0] == pytest.approx(p @ (digamma(S) - digamma(F))[dates - 1])
    assert total_variation(model.sample(1500, random_seed=1).probabilities["coefficients"], p) < 0.03
    before = model.changes().to_frame().loc["coefficients", "mean"]["before"]
    assert before == pytest.approx(p @ (S / (S + F))[dates - 1], abs=0.003)


def test_the_negative_binomial_sampler_agrees_with_quadrature():
    model, dates = fb.BreakModel("c ~ 1", DATA, 1, **OVERDISPERSED), np.arange(9, T - 8)
    theta, rate = np.geomspace(0.3, 60, 50)[:, None, None], np.geomspace(0.05, 5, 120)[:, None]
    sums = stats.nbinom.logpmf(DATA["c"], theta, theta / (theta + rate * DATA["n"].to_numpy())).cumsum(axis=2)
    sides = logsumexp(sums[..., dates - 1], axis=1) + logsumexp(sums[..., -1:] - sums[..., dates - 1], axis=1)
    p = softmax(logsumexp(sides + stats.gamma.logpdf(theta[:, 0], 0.5, scale=1e4) + np.log(theta[:, 0]), axis=0))
    assert total_variation(model.sample(1500, random_seed=1).probabilities["coefficients"], p) < 0.03


@pytest.mark.parametrize(
    ("formula", "options", "shape", "logpmf"),
    [
        ("k ~ x", BINOMIAL, {}, lambda eta: stats.binom.logpmf(DATA["k"], DATA["n"], expit(eta))),
        (
            "c ~ x",
            OVERDISPERSED,
            {"theta_log__": np.log(2)},
            lambda eta: stats.nbinom.logpmf(DATA["c"], 2, 2 / (2 + DATA["n"] * np.exp(eta))),
        ),
    ],
)
def test_the_pymc_model_has_the_true_likelihood(formula, options, shape, logpmf):
    plain, beta = fb.BreakModel(formula, DATA, "intercept", **options).to_pymc(), np.array([-1, 0, 0.3])
    logp = plain.compile_logp(plain["observed"], mode="FAST_COMPILE")
    assert logp({"intercept": 35, "beta": beta} | shape) == pytest.approx(logpmf(DESIGN @ beta).sum())


@pytest.mark.parametrize(
    ("y", "formula"),
    [(LATE, "y ~ 1"), (LATE & (np.arange(T) % 5 != 4), "y ~ 1"), (~LATE | (np.arange(T) % 5 == 4), "y ~ x")],
)
def test_regimes_with_no_events_or_nothing_else_get_dated(y, formula):
    with pytest.warns(fb.BreakWarning, match="weak priors"):
        model = fb.BreakModel(formula, DATA.assign(y=y), 1, family="binomial")
    found = model.fiducial(draws=500, random_seed=1)
    assert found.mode["coefficients"] == 34
    assert np.isfinite(found.params).all(axis=None)


def test_forecasts_count_the_future_trials():
    model = fb.BreakModel("k ~ 1", DATA, 1, **BINOMIAL)
    forecast, share = model.forecast(2, {"n": [1, 1000]}), DATA["k"][LATE].sum() / DATA["n"][LATE].sum()
    np.testing.assert_allclose(forecast.to_frame()["mean"], [share, 1000 * share], rtol=0.03)
    assert set(forecast.paths.iloc[0]) == {0, 1}
    assert (model.simulate(random_seed=1)["k"] <= DATA["n"]).all()


def test_overdispersion_is_named_and_the_family_cures_it():
    options = OVERDISPERSED | {"family": "poisson"}
    (doubt,) = (own for own in fb.BreakModel("c ~ x", DATA, "intercept", **options).fit().warnings)
    model = fb.BreakModel("c ~ x", DATA, "intercept", **options | doubt.remedies[1])
    assert not model.fit(vcov="hetero").warnings
    drawn = np.hstack([model.simulate(random_seed=seed) for seed in range(100)])
    mean, theta = model.fit().fitted["c"], model.fit().params["theta"]
    assert np.mean(drawn.var(axis=1) / (mean + mean**2 / theta)) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("k ~ 1", {"family": "binomial"}, "exceeds 1.*trials="),
        ("I(k / n) ~ 1", BINOMIAL, "give the successes"),
        ("I(n + k) ~ 1", BINOMIAL, "exceeds its trials"),
        ("k ~ 1", {"trials": "n"}, 'trials is for family="binomial"'),
        ("I(x > 0) ~ x", {"family": "binomial"}, "follow without fail"),
        ("c ~ 1", OVERDISPERSED | {"nu": 3}, "nu is for"),
    ],
)
def test_bad_counts(formula, options, message):
    with pytest.raises(fb.InputError, match=message):
        fb.BreakModel(formula, DATA, 1, **options)
