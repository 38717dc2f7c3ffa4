"""Systems of equations and linear restrictions."""

import numpy as np
import pandas as pd
import pytest
from brute import pair, plain, sample_data, total_variation
from scipy import stats
from scipy.special import logsumexp, multigammaln, softmax
from statsmodels.tsa.api import VAR

import fiducial_breaks as fb


def seemingly_unrelated(Y, X, regime):
    """Iterated generalised least squares on the design X, (T, 2, P): log-likelihood, coefficients, their errors."""
    precision = np.tile(np.eye(2), (len(Y), 1, 1))
    for _ in range(200):
        information = np.einsum("tip,tij,tjq->pq", X, precision, X)
        beta = np.linalg.solve(information, np.einsum("tip,tij,tj->p", X, precision, Y))
        u = Y - X @ beta
        precision = np.linalg.inv([u[regime == r].T @ u[regime == r] / np.sum(regime == r) for r in np.unique(regime)])[
            regime
        ]
    loglik = 0.5 * np.linalg.slogdet(precision)[1].sum() - len(Y) * (1 + np.log(2 * np.pi))
    return loglik, beta, np.sqrt(np.diag(np.linalg.inv(information)))


def design(first, second):
    zero = np.zeros(len(first[0]))
    return np.array([[*first, *[zero] * len(second)], [*[zero] * len(first), *second]], dtype=float).transpose(2, 0, 1)


@pytest.mark.parametrize("breaks", ["a ~ intercept", "variance", "coefficients", "all"])
def test_the_fit_is_iterated_gls(breaks):
    data = pair(40, seed=1)
    Y, t, one, fits = data[["a", "b"]].to_numpy(), data.index.to_numpy(), np.ones(40), {}
    for date in range(12, 29):
        split = [t <= date, t > date]
        columns = [[one, data["x"]], [one, data["z"]]]
        if breaks == "a ~ intercept":
            columns[0] = [*split, data["x"]]
        elif breaks != "variance":
            columns = [[x * part for x in own for part in split] for own in columns]
        fits[date] = seemingly_unrelated(Y, design(*columns), split[1] * (breaks in ("variance", "all")) * 1)
    date = max(fits, key=lambda date: fits[date][0])
    fit = fb.BreakModel(["a ~ x", "b ~ z"], data, breaks, trim=12).fit()
    assert (fit.dates[breaks], fit.loglik) == (date, pytest.approx(fits[date][0]))
    np.testing.assert_allclose(fit.to_frame()[: len(fits[date][1])], np.column_stack(fits[date][1:]), atol=1e-5)


def test_a_var_is_statsmodels():
    data = pair(80, seed=2)[["a", "b"]].reset_index(drop=True)
    fit, theirs = fb.BreakModel("a + b ~ 1", data, 0, ar=2).fit(), VAR(data).fit(2)
    assert fit.loglik == pytest.approx(theirs.llf)
    np.testing.assert_allclose(fit.params[:10], theirs.params.T.to_numpy().ravel())
    np.testing.assert_allclose(
        fit.regimes.loc[1, ["long_run_mean(a)", "long_run_mean(b)"]].astype(float), theirs.mean()
    )
    assert fit.regimes.loc[1, "persistence"] == pytest.approx(1 / np.abs(theirs.roots).min())
    assert fit.params["corr(a, b)"] == pytest.approx(theirs.resid_corr[0, 1])


def log_evidence(u):
    """The integral over Σ, under |Σ|^-1, of the likelihood of the residuals u, (..., rows, 2)."""
    df = u.shape[-2] - 1
    return multigammaln(df / 2, 2) - df / 2 * np.linalg.slogdet(u.mT @ u / 2)[1]


@pytest.mark.parametrize("breaks", ["variance", "all", "a ~ intercept"])
def test_draws_match_a_grid_over_the_means(breaks):
    data, logs = pair(30, seed=3), []
    Y, axis = data[["a", "b"]].to_numpy() / [1.5, 4], np.linspace(-4, 4, 161 if breaks != "a ~ intercept" else 61)
    means = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 1, 2)
    for date in range(10, 21):
        sides = [log_evidence(Y[:date] - means), log_evidence(Y[date:] - means)]
        if breaks == "a ~ intercept":
            step = (np.arange(30) >= date)[:, None] * [1, 0]
            logs.append(logsumexp([log_evidence(Y - means - shift * step) for shift in axis]))
        else:
            logs.append(logsumexp(sum(sides)) if breaks == "variance" else sum(map(logsumexp, sides)))
    model = fb.BreakModel("a + b ~ 1", data, breaks, trim=10)
    assert total_variation(model.sample(random_seed=1).probabilities[breaks], softmax(logs)) < 0.015
    if breaks == "all":
        assert total_variation(model.fiducial(engine="exact").probabilities[breaks], softmax(logs)) < 1e-5


def test_a_var_with_two_breaks_is_exact_and_the_sampler_agrees():
    model = fb.BreakModel("a + b ~ x", pair(90, seed=4), {"all": 2}, ar=1)
    exact, drawn = model.fiducial(), model.sample(random_seed=1)
    assert exact.engine == "exact"
    assert max(map(total_variation, exact.probabilities.values(), drawn.probabilities.values())) < 0.03
    assert ((exact.params - drawn.params).abs().max(axis=1) < 0.1 * exact.params["sd"]).all()
    assert drawn.idata["posterior"]["cov"].dims == ("chain", "draw", "regime", "response", "response_bis")


@pytest.mark.parametrize("sigma", [None, ((1, 3), 4)])
def test_the_pymc_model_has_the_true_logp(sigma):
    data = pair(30, seed=5)
    model = fb.BreakModel("a + b ~ 1", data, "variance", trim=10, priors=fb.Priors(sigma=sigma))
    entries, beta = np.array([[0.1, 0.5, 0.9], [0.4, -0.3, 1.2]]), np.array([0.2, -0.1])

    def cov(e):
        root = np.array([[np.exp(e[0]), 0], [e[1], np.exp(e[2])]])
        return root @ root.T

    expected = -np.log(11)
    for e, rows in zip(entries, np.split(data[["a", "b"]].to_numpy(), [14]), strict=True):
        jacobian = [(cov(e + 1e-6 * d) - cov(e - 1e-6 * d))[np.tril_indices(2)] / 2e-6 for d in np.eye(3)]
        prior = stats.invwishart.logpdf(cov(e), 5, np.diag([4, 36])) if sigma else -np.log(4 * np.linalg.det(cov(e)))
        expected += stats.multivariate_normal.logpdf(rows, beta, cov(e)).sum() + prior + np.linalg.slogdet(jacobian)[1]
    assert model.to_pymc().compile_logp()({"variance": 14, "beta": beta, "cholesky": entries}) == pytest.approx(
        expected
    )


def test_a_simulated_system_returns_its_parameters():
    model = fb.BreakModel("a ~ x; b ~ z", pair(6000, seed=6), "all", ar=1)
    truth = {"a ~ ar1(b)[1]": 0.2, "b ~ ar1(a)[2]": -0.5, "corr(a, b)[2]": -0.7}
    drawn = model.simulate(dates={"all": 2000}, params=truth, random_seed=1)
    fit = model.with_response(drawn).fit()
    assert abs(fit.dates["all"] - 2000) < 10
    assert (np.abs(fit.params[list(truth)] - pd.Series(truth)) < 3 * fit.std_errors[list(truth)]).all()


@pytest.mark.parametrize("family", ["normal", "student_t"])
def test_a_third_regime_equal_to_the_first(family):
    data = sample_data(40, seed=7)
    options = {"family": family, "nu": 1e6} if family == "student_t" else {}
    model = fb.BreakModel("y ~ x", data, 2, trim=9, restrictions="coefficients[3] = coefficients[1]", **options)
    slow = plain(data, ["intercept", "x"], [(["intercept", "x"], 2)], 9, constraint=np.eye(4)[[0, 1, 0, 2, 3, 2]])
    (dates, loglik), expected, fit = slow.optimum(), slow.fiducial()[0], model.fit()
    assert (list(fit.dates.values()), fit.loglik) == (dates, pytest.approx(loglik, abs=1e-4))
    assert fit.params["x[3]"] == pytest.approx(fit.params["x[1]"])
    drawn = model.sample(random_seed=1)
    assert max(map(total_variation, drawn.probabilities.values(), expected)) < 0.02
    assert drawn.params.loc["x[3]", "sd"] == pytest.approx(drawn.params.loc["x[1]", "sd"])
    if family == "normal":
        assert max(map(total_variation, model.fiducial(engine="exact").probabilities.values(), expected)) < 1e-6


def test_restrictions_across_equations():
    data = pair(50, seed=8)
    rules = ["2 * a ~ x + (b ~ z) = -1", "b ~ intercept = 0"]
    fit = fb.BreakModel("a ~ x; b ~ z", data, 0, restrictions=rules).fit()
    X = design([np.ones(50), data["x"]], [-2 * data["z"]])
    X = np.stack([X[:, :, 0], X[:, :, 1] + X[:, :, 2]], axis=2)
    loglik, beta, _ = seemingly_unrelated(np.column_stack([data["a"], data["b"] + data["z"]]), X, np.zeros(50, int))
    assert fit.loglik == pytest.approx(loglik)
    np.testing.assert_allclose(fit.params[:4], [*beta, 0, -1 - 2 * beta[1]], atol=1e-6)


def test_fully_known_coefficients():
    data = sample_data(50, seed=9)
    fixed = fb.BreakModel("y ~ 1", data, "variance", restrictions="intercept = 0.5")
    centred = fb.BreakModel("y - 0.5 ~ 0", data, "variance").fiducial().probabilities["variance"]
    assert total_variation(fixed.fiducial().probabilities["variance"], centred) < 1e-7
    assert total_variation(fixed.sample(1000, random_seed=1).probabilities["variance"], centred) < 0.02


DATA = pair(50, seed=10)


@pytest.mark.parametrize(
    ("formula", "data", "options", "message"),
    [
        (
            "a + b + c ~ 1",
            DATA.assign(c=DATA["a"] - 2 * DATA["b"]),
            {},
            "covariance matrix of the errors is singular: c",
        ),
        ("a + b ~ 1", DATA.assign(b=DATA["b"].where(DATA.index > 12, DATA["a"])), {}, "singular, in 1-7"),
        ("a + a ~ 1", DATA, {}, "occurs twice"),
        ("a + b ~ 1", DATA, {"family": "student_t"}, "needs family"),
        ("a ~ x", DATA, {"restrictions": ["x[1] = 1", "x[2] = 2", "x[1] = x[2]"]}, r"contradictory: 'x\[1\] = x\[2\]'"),
        ("a ~ x", DATA, {"restrictions": "x[1] = x[1] + 1"}, "can never hold"),
        ("a ~ x", DATA, {"restrictions": "x[3] = 0"}, r"Cannot read the restriction.*x\[2\]"),
        ("a ~ x", DATA, {"restrictions": "x[1] * x[2] = 1"}, "linear equation"),
        ("a ~ x", DATA, {"restrictions": "x = coefficients"}, "different numbers"),
    ],
)
def test_bad_input(formula, data, options, message):
    with pytest.raises(fb.InputError, match=message):
        fb.BreakModel(formula, data, "all", **options)


def test_restrictions_that_undo_the_break():
    with pytest.raises(fb.InputError, match="nothing changes at coefficients"):
        fb.BreakModel("a ~ 1", DATA, 1, restrictions="intercept[1] = intercept[2]")
