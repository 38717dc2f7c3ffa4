"""The size of a change, against mixtures of least-squares fits and statsmodels' robust errors."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.optimize import brentq
from scipy.signal import lfilter

import fiducial_breaks as fb

pytestmark = pytest.mark.filterwarnings("ignore::fiducial_breaks.BreakWarning")

T = 120
rng = np.random.default_rng(5)
x, e, other = rng.standard_normal((3, T))
LATE = np.arange(T) >= 70
DATA = pd.DataFrame({"y": 0.7 * LATE + e, "x": x, "z": other * (1 + LATE) + 0.5 * e})


def quantile(cdf, weights, share):
    return brentq(lambda value: weights @ cdf(value) - share, -20, 20)


def test_a_shift_is_a_mixture_of_t_laws():
    model, y = fb.BreakModel("y ~ 1", DATA, "intercept"), DATA["y"].to_numpy()
    p = model.fiducial().probabilities["intercept"]
    parts = [np.split(y, [date + 1]) for date in p.index]
    centre = np.array([b.mean() - a.mean() for a, b in parts])
    scale = [np.sqrt((len(a) * a.var() + len(b) * b.var()) / (T - 3) * (1 / len(a) + 1 / len(b))) for a, b in parts]
    ends = [quantile(stats.t(T - 3, centre, scale).cdf, p.to_numpy(), share) for share in (0.05, 0.95)]
    row = model.changes(0.9).to_frame().loc["intercept", "intercept"]
    np.testing.assert_allclose(row[["change", "lower", "upper"]], [p @ centre, *ends], atol=0.012)
    assert row["change"] == pytest.approx(row["after"] - row["before"])


def test_a_change_in_sigma_is_a_ratio_with_a_mixture_of_f_laws():
    model, z = fb.BreakModel("z ~ 1", DATA, "all"), DATA["z"].to_numpy()
    p = model.fiducial().probabilities["all"]
    df, ssr = np.transpose([[(len(own) - 2, len(own) * own.var()) for own in np.split(z, [d + 1])] for d in p.index])
    law = stats.f(*df, scale=ssr[1] / df[1] / (ssr[0] / df[0]))
    ends = [np.sqrt(quantile(law.cdf, p.to_numpy(), share)) for share in (0.025, 0.975)]
    row = model.changes().to_frame().loc["all", "sigma"]
    np.testing.assert_allclose(row[["lower", "upper"]], ends, rtol=0.012)
    assert row["change"] == pytest.approx(row["after"] / row["before"])


@pytest.mark.parametrize(
    ("formula", "breaks", "options"),
    [
        ("z ~ x", ["intercept", "variance"], {}),
        ("y ~ trend", {"kink": 2}, {}),
        ("y + z ~ x", {"all": 3}, {}),
        ("k ~ 1", 2, {"family": "poisson"}),
        ("k ~ x", "intercept", {"family": "poisson"}),
    ],
)
def test_exact_draws_have_the_integrals_moments(formula, breaks, options):
    data = DATA.assign(k=np.random.default_rng(1).poisson(3 + 2 * LATE))
    exact = fb.BreakModel(formula, data, breaks, **options).fiducial(engine="exact")
    drawn = exact.sample(2500, random_seed=1)["posterior"]
    blocks = [drawn[name].to_numpy().reshape(10_000, -1) for name in ("beta", "sigma") if name in drawn]
    values, (mean, sd) = np.hstack(blocks), exact.params.to_numpy().T
    np.testing.assert_allclose((values.mean(axis=0) - mean) / sd, 0, atol=0.045)
    np.testing.assert_allclose(values.std(axis=0), sd, rtol=0.05)
    for name, p in exact.probabilities.items():
        dates = drawn[name].to_numpy().ravel()
        assert np.abs(np.cumsum(np.bincount(dates - 1, minlength=T)[p.index] / 10_000 - p)).max() < 0.02
        assert abs(np.corrcoef(dates[1:], dates[:-1])[0, 1]) < 0.06


def test_long_run_figures_are_functions_of_the_draws():
    data = DATA.assign(y=lfilter([1], [1, -0.3, -0.2], 6 * LATE + 3 * x + e))
    model = fb.BreakModel("y ~ x", data, 1, ar=2)
    beta = model.fiducial().sample(4000, random_seed=1)["posterior"]["beta"]
    c = {name: own.to_numpy().ravel() for name, own in zip(beta["coefficient"].values, beta.T, strict=True)}
    before, after = (c[f"x[{r}]"] / (1 - c[f"ar1[{r}]"] - c[f"ar2[{r}]"]) for r in (1, 2))
    table = model.changes().to_frame().loc["coefficients"]
    ends = np.quantile(after - before, [0.025, 0.975])
    np.testing.assert_allclose(table.loc["long_run(x)", ["lower", "upper"]], ends, atol=0.03 * np.ptp(ends))
    np.testing.assert_allclose(table.loc["long_run_mean"][:2], model.fit().regimes["long_run_mean"], atol=0.1)


def test_a_unit_root_has_no_long_run():
    changes = fb.BreakModel("y ~ 1", {"y": np.cumsum(e + 0.5 * LATE)}, "intercept", ar=1).changes()
    assert changes.to_frame().loc[("intercept", "long_run_mean"), "upper"] == np.inf
    assert "no long run" in repr(changes)


def test_the_mean_jumps_where_a_line_breaks():
    y = np.where(LATE, 20 - 0.1 * np.arange(T), 0.1 * np.arange(T)) + 0.01 * e
    row = fb.BreakModel("y ~ trend", {"y": y}, 1).changes().to_frame().loc["coefficients", "mean"]
    np.testing.assert_allclose(row[:3], [7, 13, 6], atol=0.02)


def test_robust_errors_are_those_of_statsmodels():
    data, design = DATA.assign(y=3 * LATE + e * np.hypot(1, 2 * x)), np.c_[~LATE, LATE, x]
    model, dates = fb.BreakModel("y ~ x", data, "intercept"), {"intercept": 69}
    theirs = sm.OLS(data["y"], design).fit(cov_type="HC2")
    np.testing.assert_allclose(model.fit(dates=dates, vcov="hetero").std_errors[:3], theirs.bse)
    late = np.arange(T) > model.fit().dates["intercept"]
    wald = sm.OLS(data["y"], np.c_[~late, late, x]).fit(cov_type="HC2").wald_test([1, -1, 0], scalar=True)
    assert fb.change_tests(model, vcov="hetero").to_frame()["statistic"].item() == pytest.approx(wald.statistic)


@pytest.mark.parametrize("family", ["normal", "student_t", "poisson"])
def test_robust_errors_find_the_long_run_variance(family):
    rng, late = np.random.default_rng(2), np.arange(6000) >= 3000
    y = rng.poisson(5 + late) if family == "poisson" else rng.standard_t(6, 6000) + late
    fits = (
        fb.BreakModel("y ~ 1", {"y": own}, 1, family=family).fit(dates={"coefficients": 2999}, vcov=vcov)
        for own, vcov in ((y, "iid"), (y, "hac"), (y[::2].repeat(2), "hac"))
    )
    plain, same, doubled = (fit.std_errors for fit in fits)
    np.testing.assert_allclose((same / plain)[: 2 + 2 * (family != "normal")], 1, atol=0.1)
    np.testing.assert_allclose((doubled / same)[:2], np.sqrt(2), rtol=0.2)


def test_serial_correlation_widens_the_interval():
    model = fb.BreakModel("y ~ 1", {"y": 5 * LATE + lfilter([1], [1, -0.6], e)}, 1)
    with pytest.warns(fb.DiagnosticWarning, match='vcov="hac"'):
        plain = model.changes().to_frame().iloc[0]
    robust = model.changes(vcov="hac").to_frame().iloc[0]
    assert 1.6 < (robust["upper"] - robust["lower"]) / (plain["upper"] - plain["lower"]) < 3


@pytest.mark.parametrize("vcov", ["iid", "hac"])
def test_units_do_not_matter(vcov):
    first, second = (
        fb.BreakModel("y ~ x", data, ("intercept", "variance"), ar=1).changes(vcov=vcov).to_frame().droplevel(0)
        for data in (DATA, DATA.assign(y=1e3 * DATA["y"] + 1e8, x=x * 1e-3))
    )
    columns = ["change", "lower", "upper"]
    np.testing.assert_allclose(second.loc["long_run_mean", columns], 1e3 * first.loc["long_run_mean", columns], atol=20)
    np.testing.assert_allclose(second.loc["sigma", columns], first.loc["sigma", columns], rtol=0.02)


def test_a_discovery_and_a_model_agree(nile, tmp_path):
    found = fb.discover(fb.datasets.load("nile"))
    table = found.changes().to_frame()
    assert table.index.tolist() == [("break_1", "level")]
    assert table["change"].item() == found.breaks[0].size["level"]
    np.testing.assert_allclose(table, nile.changes().to_frame(), atol=20)
    found.save(tmp_path / "found.nc")
    assert fb.load(tmp_path / "found.nc").changes().to_json() == found.changes().to_json()


def test_every_form_with_and_without_a_break(nile):
    for changes in (nile.changes(), fb.BreakModel("y ~ x", DATA, 0).changes(vcov="hac"), fb.discover(e).changes()):
        for result in (changes, changes.regimes):
            assert json.loads(pickle.loads(pickle.dumps(result)).to_json()) == json.loads(result.to_json())
            assert "tabular" in result.to_latex()
        assert list(changes.to_frame()) == ["before", "after", "change", "lower", "upper"]
        assert changes.plot().lines
    assert nile.changes().regimes.to_frame().loc["sample", "nobs"].tolist() == [28, 72]
