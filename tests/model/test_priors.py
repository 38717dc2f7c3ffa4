"""Proper priors, and simulation-based calibration (Talts et al. 2018) of each sampler under them."""

import numpy as np
import pandas as pd
import pytest
from brute import sample_data, total_variation
from scipy import stats
from scipy.special import logsumexp, softmax

import fiducial_breaks as fb
from fiducial_breaks._sampling.run import make_sampler

DATA = sample_data(40, seed=1)


@pytest.mark.parametrize("step", ["gibbs", "metropolis"])
def test_the_posterior_matches_a_grid(step):
    priors = fb.Priors(
        coefficients={"intercept": (0, 0.5), "intercept[2]": (2, 0.3)}, sigma=(0.7, 9), dates={"intercept": lambda t: t}
    )
    dist = fb.BreakModel("y ~ 1", DATA, "intercept", priors=priors).fiducial(random_seed=1) if step == "gibbs" else None
    dist = dist or fb.BreakModel("y ~ 1", DATA, "intercept", priors=priors).sample(step=step, random_seed=1)
    logs, variances = [], np.linspace(0.3, 8, 300)
    for date in range(6, 35):
        X = np.column_stack([DATA.index <= date, DATA.index > date]) * 1.0
        spread = X @ np.diag([0.25, 0.09]) @ X.T
        given = [stats.multivariate_normal.logpdf(DATA["y"], X @ [0, 2], spread + v * np.eye(40)) for v in variances]
        logs.append(np.log(date) + logsumexp(given + stats.invgamma.logpdf(variances, 4.5, scale=4.5 * 0.49)))
    assert (dist.kind, dist.engine) == ("posterior", "sampled")
    assert total_variation(dist.probabilities["intercept"], softmax(logs)) < 0.01
    assert "Posterior distribution" in dist.summary()
    assert "iducial" not in dist.summary()


@pytest.mark.parametrize("breaks", ["variance", "all"])
def test_weights_on_dates_stay_exact(breaks):
    weights = pd.Series(np.where(DATA.index % 3, DATA.index, 0), DATA.index)
    flat = fb.BreakModel("y ~ 1", DATA, breaks)
    model = fb.BreakModel("y ~ 1", DATA, breaks, priors=fb.Priors(dates={breaks: weights}))
    expected = (flat.fiducial().probabilities[breaks] * weights).dropna()
    assert (model.fiducial().engine, model.fiducial().kind, flat.fiducial().kind) == ("exact", "posterior", "fiducial")
    assert total_variation(model.fiducial().probabilities[breaks], expected / expected.sum()) < 1e-9
    assert total_variation(model.sample(2000, random_seed=1).probabilities[breaks], expected / expected.sum()) < 0.02
    assert model.fit().dates == flat.fit().dates


def test_the_pymc_model_carries_the_priors():
    priors = fb.Priors(coefficients={"x": (1, 2)}, sigma=(1, 4), nu=(3, 0.5), dates={"variance": lambda t: t})
    logp = (
        fb.BreakModel("y ~ x", DATA, "variance", family="student_t", priors=priors)
        .to_pymc()
        .compile_logp(jacobian=False)
    )
    sigma = np.array([0.8, 1.6])
    expected = stats.t.logpdf(DATA["y"], 5, 0.1 + 0.4 * DATA["x"], sigma[(DATA.index > 22) * 1]).sum()
    expected += stats.norm.logpdf(0.4, 1, 2) + stats.gamma.logpdf(5, 3, scale=2) + np.log(22 / sum(range(6, 35)))
    expected += np.sum(stats.invgamma.logpdf(sigma**2, 2, scale=2) + np.log(2 * sigma))
    point = {"variance": 22, "beta": np.array([0.1, 0.4]), "sigma_log__": np.log(sigma), "nu_log__": np.log(5)}
    assert logp(point) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"sigma": (1, 2)}, "must be an fb.Priors"),
        (fb.Priors(coefficients={"slope": (0, 1)}), "Unknown coefficient in the priors"),
        (fb.Priors(coefficients=(0, -1)), "the second positive"),
        (fb.Priors(sigma=1), r"\(scale, df\)"),
        (fb.Priors(nu=(2, 1)), "nu is for"),
        (fb.Priors(dates={"mean": lambda t: 1}), "Unknown date in the priors"),
        (fb.Priors(dates={"variance": {10: 1}}), "missing, negative or infinite at 6-9, 11-34"),
        (fb.Priors(dates={"variance": lambda t: 0}), "all zero"),
        (fb.Priors(dates={"variance": [1, 2]}), "numbers by date"),
    ],
)
def test_bad_priors(priors, message):
    with pytest.raises(fb.InputError, match=message):
        fb.BreakModel("y ~ 1", DATA, "variance", priors=priors)


def test_weights_that_no_combination_satisfies():
    dates = {"coefficients_1": lambda t: t == 20, "coefficients_2": lambda t: t == 22}
    with pytest.raises(fb.InputError, match="No admissible combination"):
        fb.BreakModel("y ~ 1", DATA, 2, priors=fb.Priors(dates=dates))


def draw_from_the_prior(family, rng, T=36, h=6):
    """Data from a model with a break in the mean and, but for counts, one in the variance; and the true values."""
    t, n, x = np.arange(1, T + 1), 1 + (family == "system"), np.cos(np.arange(T))
    dates, beta, nu = rng.integers(h, T - h + 1, 2), rng.normal(0.5, 0.7, (n, 3)), rng.gamma(4, 2)
    mean = np.column_stack([t <= dates[0], t > dates[0], x]) @ beta.T
    if family == "poisson":
        return {"y": rng.poisson(np.exp(mean[:, 0])), "x": x}, [dates[0], *beta.ravel()]
    cov = np.reshape(stats.invwishart.rvs(6 + n - 1, 6 * np.eye(n), 2, random_state=rng), (2, n, n))
    noise = rng.standard_t(nu, (T, n)) if family == "student_t" else rng.normal(size=(T, n))
    y = mean + np.einsum("tij,tj->ti", np.linalg.cholesky(cov)[(t > dates[1]) * 1], noise)
    return {"y": y[:, 0], "w": y[:, -1], "x": x}, [
        *dates,
        *beta.ravel(),
        *cov[:, 0].ravel(),
        *[nu] * (family == "student_t"),
    ]


@pytest.mark.parametrize("replications", [150, pytest.param(2000, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("family", "step"),
    [
        ("normal", "gibbs"),
        ("normal", "metropolis"),
        ("student_t", "metropolis"),
        ("poisson", "metropolis"),
        ("system", "gibbs"),
    ],
)
def test_simulation_based_calibration(family, step, replications):
    """The true values' ranks among the draws are uniform. The compiled chain runs without PyMC, for speed."""
    rng, ranks, scaled = np.random.default_rng(2), [], family != "poisson"
    priors = fb.Priors(
        coefficients=(0.5, 0.7), sigma=(1, 6) if scaled else None, nu=(4, 0.5) if family == "student_t" else None
    )
    for _ in range(replications):
        data, truth = draw_from_the_prior(family, rng)
        formula, kind = ("y + w ~ x", "normal") if family == "system" else ("y ~ x", family)
        model = fb.BreakModel(
            formula,
            data,
            {"intercept": 1} | {"variance": 1} if scaled else "intercept",
            family=kind,
            trim=6,
            priors=priors,
        )
        sampler = make_sampler(model._analysis.surface, step)
        sampler.start(sampler.starts(1)[0])
        d = sampler.run(rng, 300)
        columns = [d.dates, d.beta, d.cov[:, :, 0].reshape(300, -1), *[d.shape] * (d.shape is not None)]
        draws = np.column_stack(columns)[50::5]
        below, ties = (draws < truth).sum(0), (draws == truth).sum(0)
        ranks.append((below + rng.random(len(truth)) * (ties + 1)) / (len(draws) + 1))
    for own in np.transpose(ranks):  # the second test sees a wrong spread, which the first is slow to see
        assert stats.kstest(own, "uniform").pvalue > 1e-4
        assert stats.kstest(np.abs(2 * own - 1), "uniform").pvalue > 1e-4
