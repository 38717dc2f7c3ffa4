"""Student-t errors and counts, against numerical integration, SciPy and statsmodels."""

import itertools

import arviz as az
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from brute import plain, sample_data, total_variation
from scipy import optimize, stats
from scipy.special import expit, logsumexp, softmax

import fiducial_breaks as fb
from fiducial_breaks._likelihood.families import FAMILIES
from fiducial_breaks._likelihood.families.base import TRIALS


def heavy(T, seed):
    rng, t = np.random.default_rng(seed), np.arange(1, T + 1)
    return pd.DataFrame({"y": (t > T / 2) + rng.standard_t(3, T) * np.where(t > T / 2, 2, 1)}, index=t)


def counts(T, seed):
    rng, t = np.random.default_rng(seed), np.arange(1, T + 1)
    x, size = rng.normal(size=T), rng.uniform(1, 3, T)
    y = rng.poisson(size * np.exp(0.6 + 0.3 * x + 0.4 * (t > T / 2)))
    return pd.DataFrame({"y": y, "x": x, "size": size, "d": t % 4 == 0}, index=t).astype(float)


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("shape", [0.7, 4.0, 90.0])
def test_densities_and_their_derivatives(name, shape):
    family, y, trials = FAMILIES[name], np.array([0.0, 1.0, 7.0]), np.array([1.0, 4.0, 7.0])

    def terms(at):
        out = np.zeros((3, TRIALS + 1))
        out[:, TRIALS] = trials
        family.density(y, np.full(3, at[0]), np.exp(at[1]), np.exp(at[2]), True, out)
        return out

    at, step = np.array([0.4, 0.2, np.log(shape)]), 1e-5
    slopes = np.array([(terms(at + step * e) - terms(at - step * e)) / (2 * step) for e in np.eye(3)])
    np.testing.assert_allclose(terms(at)[:, 1:4], slopes[:, :, 0].T, atol=1e-6)
    np.testing.assert_allclose(
        terms(at)[:, 4:10].T, [slopes[i, :, 1 + j] for i in range(3) for j in range(i + 1)], atol=1e-6
    )
    theirs = {
        "normal": stats.norm.logpdf(y, 0.4, np.exp(0.2)),
        "student_t": stats.t.logpdf(y, shape, 0.4, np.exp(0.2)),
        "poisson": stats.poisson.logpmf(y, np.exp(0.4)),
        "negative_binomial": stats.nbinom.logpmf(y, shape, shape / (shape + np.exp(0.4))),
        "binomial": stats.binom.logpmf(y, trials, expit(0.4)),
    }
    np.testing.assert_allclose(terms(at)[:, 0] + family.constant(y, trials), theirs[name])


@pytest.mark.parametrize("nu", [None, 4])
@pytest.mark.parametrize("breaks", ["intercept", "variance", "all"])
def test_student_t_draws_match_a_grid(breaks, nu):
    data, T, h = heavy(30, seed=1), 30, 7
    mu, sigma = np.linspace(-7, 8, 121), np.exp(np.linspace(-3, 3.5, 53))
    nus = np.exp(np.linspace(-1, 5, 25)) if nu is None else np.array([nu])
    logs = stats.t.logpdf(data["y"].to_numpy()[:, None, None, None], nus, mu[:, None, None], sigma[:, None])
    before = np.cumsum(logs, axis=0)[h - 1 : T - h]
    # Each regime's own parameters are summed within it, and the shared ones afterwards. The grids are in logs.
    own = {"intercept": (1,), "variance": (2,), "all": (1, 2)}[breaks]
    jacobian = np.log(sigma)[:, None]
    sides = [
        logsumexp(side + jacobian * (2 in own), axis=own, keepdims=True) for side in (before, logs.sum(0) - before)
    ]
    total = sum(sides) + (0 if 2 in own else jacobian) + stats.gamma.logpdf(nus, 2, scale=10) + np.log(nus)
    dist = fb.BreakModel("y ~ 1", data, breaks, family="student_t", nu=nu, trim=h).sample(random_seed=1)
    assert total_variation(dist.probabilities[breaks], softmax(logsumexp(total, axis=(1, 2, 3)))) < 0.015
    if nu is None:
        assert dist.params.loc["nu", "mean"] == pytest.approx(softmax(logsumexp(total, axis=(0, 1, 2))) @ nus, rel=0.05)


def test_student_t_with_many_degrees_of_freedom_is_normal():
    data, breaks = sample_data(70, seed=2), ["kink", "variance"]
    dist = fb.BreakModel("y ~ trend", data, breaks, ar=1, family="student_t", nu=1e5).sample(random_seed=1)
    exact = fb.BreakModel("y ~ trend", data, breaks, ar=1).fiducial()
    assert max(map(total_variation, dist.probabilities.values(), exact.probabilities.values())) < 0.03


def test_the_student_t_fit_is_scipys():
    data = heavy(60, seed=3)
    fit, y = fb.BreakModel("y ~ 1", data, "variance", family="student_t", trim=20).fit(), data["y"].to_numpy()

    def cost(p, date):
        return -stats.t.logpdf(y, p[3], p[0], np.where(np.arange(60) < date, p[1], p[2])).sum()

    bounds = [(None, None), (0.1, 9), (0.1, 9), (0.5, 500)]
    fits = {date: optimize.minimize(cost, [0, 1, 1, 4], (date,), bounds=bounds) for date in range(20, 41)}
    date = min(fits, key=lambda date: fits[date].fun)
    assert (fit.dates["variance"], fit.loglik) == (date, pytest.approx(-fits[date].fun, abs=1e-5))
    np.testing.assert_allclose(fit.params, fits[date].x, rtol=5e-3)
    hessian = sm.tools.numdiff.approx_hess(fit.params.to_numpy(), cost, args=(date,))
    np.testing.assert_allclose(fit.std_errors, np.sqrt(np.diag(np.linalg.inv(hessian))), rtol=1e-3)
    assert not fit.guaranteed


def test_light_tails_are_said_to_be_normal():
    y = np.random.default_rng(4).uniform(size=100) + (np.arange(100) > 50)
    fit = fb.BreakModel("y ~ 1", {"y": y}, 1, family="student_t").fit()
    assert fit.params["nu"] == pytest.approx(500)
    assert np.isnan(fit.std_errors["nu"])
    assert "as good as normal" in " ".join(fit.summary().split())


def test_the_outliers_of_2020_move_only_the_normal_date():
    model = fb.BreakModel("growth(gdp) ~ 1", fb.datasets.load("us_gdp"), "variance", ar=1)
    check = model.robustness(draws=1500, random_seed=1)
    assert check.normal.mode["variance"].year == 2011
    assert 1982 <= check.student_t.mode["variance"].year <= 1985
    assert check.changed == {"variance": True}
    assert "conclusion changes" in check.verdict
    assert check.nu < 5
    assert check.to_frame()["family"].tolist() == ["normal", "student_t"]
    check.plot().figure.canvas.draw()


def test_the_nile_is_robust(nile):
    assert "does not change" in nile.robustness(draws=1000, random_seed=1).summary()


def test_arviz_compares_the_families():
    data, options = heavy(150, seed=5), {"draws": 500, "log_likelihood": True, "random_seed": 1}
    normal = fb.BreakModel("y ~ 1", data, "all").sample(**options).idata
    student = fb.BreakModel("y ~ 1", data, "all", family="student_t").sample(**options, posterior_predictive=True).idata
    assert az.compare({"normal": normal, "student_t": student}).index[0] == "student_t"
    draw = {name: np.asarray(values)[1, 7] for name, values in student["posterior"].data_vars.items()}
    regime = (np.arange(150) >= draw["all"]).astype(int)
    expected = stats.t.logpdf(data["y"], draw["nu"], draw["beta"][regime], draw["sigma"][regime])
    np.testing.assert_allclose(student["log_likelihood"]["observed"][1, 7], expected)
    predicted = np.asarray(student["posterior_predictive"]["observed"])
    assert (
        0.85
        < np.mean(
            np.abs(data["y"] - np.median(predicted, axis=(0, 1)))
            < np.quantile(np.abs(predicted - np.median(predicted, axis=(0, 1))), 0.9, axis=(0, 1))
        )
        < 0.95
    )
    assert (az.plot_ppc_dist if hasattr(az, "plot_ppc_dist") else az.plot_ppc)(student) is not None


def poisson_by_quadrature(data, terms, keys, h):
    """Gauss-Hermite quadrature in all coefficients, around statsmodels' fit."""
    slow, logs, moments = plain(data, terms, keys, h), [], []
    nodes, weights = np.polynomial.hermite_e.hermegauss(11)
    for dates in slow.combinations():
        X, offset = slow.design(dates)[0], np.log(data["size"].to_numpy())
        glm = sm.GLM(slow.y, X, sm.families.Poisson(), offset=offset).fit()
        root = np.linalg.cholesky(glm.cov_params())
        grid = np.array(list(itertools.product(range(11), repeat=X.shape[1])))
        beta = glm.params + nodes[grid] @ root.T
        eta = beta @ X.T + offset
        terms_ = eta @ slow.y - np.exp(eta).sum(1) + (np.log(weights[grid]) + nodes[grid] ** 2 / 2).sum(1)
        logs.append(logsumexp(terms_) + np.log(np.diag(root)).sum())
        moments.append([softmax(terms_) @ beta, softmax(terms_) @ beta**2])
    first, second = np.tensordot(softmax(logs), moments, 1)
    return slow.marginals(logs), np.column_stack([first, np.sqrt(second - first**2)])


@pytest.mark.parametrize(
    ("terms", "broken", "m", "engine"),
    [
        ([], "intercept", 1, "exact"),
        ([], "intercept", 3, "exact"),
        (["x"], "intercept", 2, "exact"),
        (["x", "d"], "intercept", 1, "exact"),
        (["trend"], "intercept", 1, "exact"),
        (["x"], "x", 1, "sampled"),
        (["x"], "coefficients", 1, "sampled"),
        (["trend"], "kink", 1, "sampled"),
    ],
)
def test_poisson_matches_quadrature(terms, broken, m, engine):
    data, h, columns = counts(30, seed=6), 7, ["intercept", *terms]
    model = fb.BreakModel(
        f"y ~ {' + '.join(['1', *terms])}", data, {broken: m}, family="poisson", exposure="size", trim=h
    )
    expected, moments = poisson_by_quadrature(
        data, columns, [(columns if broken == "coefficients" else [broken], m)], h
    )
    dist = model.fiducial(random_seed=1)
    assert dist.engine == engine
    assert max(map(total_variation, dist.probabilities.values(), expected)) < (1e-6 if engine == "exact" else 0.02)
    if engine == "exact":
        np.testing.assert_allclose(dist.params, moments, atol=1e-5)
        assert max(map(total_variation, model.sample(random_seed=1).probabilities.values(), expected)) < 0.02


@pytest.mark.parametrize("terms", [[], ["x"]])
def test_the_poisson_fit_is_statsmodels(terms):
    data, columns = counts(40, seed=7), ["intercept", *terms]
    fit = fb.BreakModel(f"y ~ {' + '.join(['1', *terms])}", data, 2, family="poisson", exposure="size", trim=9).fit()
    slow = plain(data, columns, [(columns, 2)], 9)
    glms = {
        d: sm.GLM(slow.y, slow.design(d)[0], sm.families.Poisson(), exposure=data["size"]).fit()
        for d in slow.combinations()
    }
    (dates,), glm = max(glms.items(), key=lambda item: item[1].llf)
    assert (tuple(fit.dates.values()), fit.loglik, fit.guaranteed) == (dates, pytest.approx(glm.llf), True)
    np.testing.assert_allclose(fit.to_frame(), np.column_stack([glm.params, glm.bse]), atol=1e-4)
    np.testing.assert_allclose(fit.fitted["y"], glm.fittedvalues, rtol=1e-4)


def test_poisson_simulation_has_the_fitted_means():
    model = fb.BreakModel("y ~ x", counts(40, seed=8), "intercept", family="poisson", exposure="size")
    mean = np.mean([model.simulate(random_seed=seed)["y"] for seed in range(400)], axis=0)
    np.testing.assert_allclose(mean, model.fit().fitted["y"], rtol=0.15)


def test_overdispersion_warns():
    model = fb.BreakModel("y ~ 1", {"y": np.random.default_rng(9).negative_binomial(2, 0.2, 100)}, 1, family="poisson")
    for call in (model.fit, model.fiducial, model.confidence_sets):
        with pytest.warns(fb.BreakWarning, match="overdispersed"):
            call()


def test_a_regime_of_zeros_needs_a_prior():
    data = {"y": np.r_[np.zeros(20), np.random.default_rng(10).poisson(4, 40)]}
    with pytest.warns(fb.BreakWarning, match=r"all zero in 0-19.*weak priors"):
        fb.BreakModel("y ~ 1", data, 1, family="poisson")
    with pytest.raises(fb.InputError, match=r"all zero in 0-19.*improper.*for all coefficients"):
        fb.BreakModel("y ~ trend", data, 1, family="poisson", priors=fb.Priors(coefficients={"trend": (0, 1)}))
    model = fb.BreakModel("y ~ 1", data, 1, family="poisson", priors=fb.Priors(coefficients=(0, 3)))
    assert model.sample(1000, random_seed=1).mode == {"coefficients": 19}
    with pytest.warns(fb.BreakWarning, match="no finite estimate"):
        assert model.fit().dates == {"coefficients": 19}


DATA = counts(40, seed=11)


@pytest.mark.parametrize(
    ("data", "breaks", "options", "message"),
    [
        (DATA.assign(y=DATA["y"] + (DATA.index == 5) / 2), 1, {}, "not whole numbers at 5"),
        (DATA.assign(y=np.where(DATA.index == 9, -1, DATA["y"])), 1, {}, "negative at 9"),
        (DATA, "variance", {}, "no variance of its own"),
        (DATA.assign(y=DATA["y"] * (1 - DATA["d"])), "intercept", {}, "zero wherever d is not"),
        (DATA.assign(y=DATA["y"] * DATA["d"] + DATA["d"]), "intercept", {}, "improper"),
        (
            DATA.assign(y=(DATA["y"] + 1) * (1 - DATA["d"] * (DATA.index < 10))),
            "d",
            {"priors": fb.Priors(coefficients={"intercept": (0, 3)})},
            "improper",
        ),
        (DATA.assign(size=DATA["size"] - 2), 1, {"exposure": "size"}, "exposure must be positive"),
        (DATA, 1, {"exposure": "people"}, "Unknown exposure column"),
        (DATA, 1, {"nu": 4}, "nu is for"),
        (DATA, 1, {"family": "normal", "exposure": "size"}, "exposure is for"),
        (DATA, 1, {"family": "student_t", "nu": 0}, "nu must be"),
    ],
)
def test_bad_input(data, breaks, options, message):
    with pytest.raises(fb.InputError, match=message):
        fb.BreakModel("y ~ d", data, breaks, **{"family": "poisson"} | options)


def test_ties_make_student_t_improper():
    y = np.random.default_rng(12).normal(size=100) * (np.arange(100) % 3 == 0)
    with pytest.raises(fb.InputError, match="equal to 0"):
        fb.BreakModel("y ~ 1", {"y": y}, "variance", family="student_t")
