"""The robust fiducial set."""

import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.signal import lfilter

import fiducial_breaks as fb
from fiducial_breaks import studies
from fiducial_breaks._methods.parts.robust import variance_of_sums
from fiducial_breaks._methods.parts.skedastic import local_variance, row_weights


def omega(y, breaks, formula="y ~ 1", x=None, **options):
    data = {"y": y} if x is None else {"y": y, "x": x}
    return fb.BreakModel(formula, data, breaks).fiducial(**options).settings["omega"][breaks]


@pytest.fixture(scope="module")
def long():
    rng = np.random.default_rng(0)
    return rng, rng.standard_normal(40_000), np.arange(40_000) >= 20_000


def test_omega_is_one_where_the_model_is_right(long):
    _, u, late = long
    assert omega(u + late, "intercept", vcov="hac") == pytest.approx((1, 1), abs=0.05)
    assert omega(u * (1 + late), "variance", vcov="hac") == pytest.approx((1, 1), abs=0.05)


def test_omega_follows_the_population_moments(long):
    rng, u, late = long
    # AR(0.5): the long-run variance is (1 + ρ)/(1 - ρ) = 3 times the variance.
    assert omega(lfilter([1], [1, -0.5], u) + late, "intercept", vcov="hac") == pytest.approx([3] * 2, rel=0.08)
    # Laplace errors have kurtosis 6, and (6 - 1)/2 = 2.5.
    y = rng.laplace(size=len(u)) * (1 + late)
    assert omega(y, "variance", vcov="hetero") == pytest.approx([2.5**1.2] * 2, rel=0.1)
    # With u|x|, E[x⁴]/E[x²]² = 3. Two dates keep the rows unweighted.
    x, middle = rng.standard_normal(len(u)), late & (np.arange(len(u)) < 30_000)
    model = fb.BreakModel("y ~ 0 + x", {"y": (u * abs(x) + x * middle)[::4], "x": x[::4]}, 2)
    assert model.fiducial(vcov="hetero").settings["omega"]["coefficients_1"] == pytest.approx([3**1.2] * 2, rel=0.12)


@pytest.mark.parametrize("rho", [-0.4, 0, 0.7])
def test_the_variance_of_short_sums(rho):
    expected = [toeplitz(rho ** np.arange(m)).sum() / m for m in range(1, 30)]
    np.testing.assert_allclose(variance_of_sums((1 + rho) / (1 - rho), np.arange(1, 30)), expected)


def test_weights_recover_a_variance_that_depends_on_a_regressor(long):
    _, u, _ = long
    x = np.random.default_rng(1).standard_normal(len(u))
    X, variance = np.column_stack([np.ones(len(u)), 1e8 + 5 * x, x > 0]), 0.5 + 0.5 * x**2
    np.testing.assert_allclose(row_weights(X, 7 * u * variance**0.5), variance**-0.5, rtol=0.05)
    assert row_weights(X, u) is None
    assert row_weights(X[:, :1], u * variance**0.5) is None


def test_weighted_rows_give_the_distribution_of_the_weighted_regression(monkeypatch):
    monkeypatch.setattr("fiducial_breaks._methods.parts.robust.local_variance", np.ones_like)
    x, u = np.random.default_rng(3).standard_normal((2, 200))
    y = x * (np.arange(200) >= 90) + u * abs(x)
    model = fb.BreakModel("y ~ x", {"y": y, "x": x}, "x")
    robust, at = model.fiducial(vcov="hetero"), model.fit(dates=model.fiducial().mode)
    w = row_weights(x[:, None], at.residuals["y"].to_numpy())
    by_hand = fb.BreakModel("y ~ 0 + w + x", {"y": y * w, "w": w, "x": x * w}, "x").fiducial().probabilities["x"]
    logs = np.log(by_hand.to_numpy())
    omegas = np.where(np.arange(len(logs)) < logs.argmax(), *robust.settings["omega"]["x"])
    expected = (1 + 2 * (logs.max() - logs) / (omegas * 200)) ** -100
    np.testing.assert_allclose(robust.probabilities["x"], expected / expected.sum(), rtol=1e-7)
    assert "weighted" in robust.summary()
    drawn = model.sample(500, vcov="hetero", random_seed=1)
    np.testing.assert_allclose(drawn.probabilities["x"], robust.probabilities["x"])
    assert drawn.confidence_sets()["x"].details["mcse"] < 1e-12


def test_earlier_dates_take_the_later_regimes_variance(long):
    _, u, late = long
    y = u * (1 + late) + 2 * late  # variances 1 and 4, around a common 2.5
    assert omega(y, "intercept", vcov="hetero") == pytest.approx((4 / 2.5, (1 / 2.5) ** 0.5), rel=0.04)
    assert omega(y, "intercept", vcov="hetero", pooled=True) == pytest.approx((1, 1), abs=0.02)


def test_the_probabilities_follow_the_formula_in_the_manual(moderation):
    plain, robust = moderation.fiducial(), moderation.fiducial(vcov="hetero")
    logs = np.log(plain.probabilities["variance"].to_numpy())
    w = np.where(np.arange(len(logs)) < logs.argmax(), *robust.settings["omega"]["variance"])
    expected = (1 + 2 * (logs.max() - logs) / (w * 290)) ** -145
    np.testing.assert_allclose(robust.probabilities["variance"], expected / expected.sum(), rtol=1e-8)
    assert robust.mode == plain.mode
    assert set(plain.confidence_sets()["variance"]) < set(moderation.confidence_sets(vcov="hac")["variance"])
    assert "Robust fiducial" in robust.summary()


def test_sampling_gives_the_same(moderation):
    exact, drawn = moderation.fiducial(vcov="hac"), moderation.sample(vcov="hac", random_seed=1)
    assert (exact.probabilities["variance"] - drawn.probabilities["variance"]).abs().sum() / 2 < 0.03


def test_it_restores_coverage_under_serial_correlation():
    found = studies.run(studies.design("ar_errors", shift=2.5), replications=400, random_seed=11).squeeze()
    assert found["coverage"].sel(procedure="fiducial") < 0.9
    assert found["coverage"].sel(procedure="robust") > 0.92


def test_local_variance_finds_a_spell_and_leaves_steady_noise_alone(long):
    _, u, _ = long
    assert local_variance(u**2).mean() == pytest.approx(1, abs=0.03)
    found = local_variance((u * np.where(abs(np.arange(len(u)) - 500) < 200, 2, 1)) ** 2)
    assert 4 < np.median(found[350:650]) < 1.3 * 4**1.3
    assert np.median(found[1000:]) < 1


@pytest.mark.parametrize(("formula", "breaks", "reach"), [("y ~ 1", "intercept", 12), ("y ~ trend", "kink", 25)])
def test_it_restores_coverage_inside_a_volatile_spell(formula, breaks, reach):
    t = np.arange(1, 151)
    mean, sd = (
        1.5 * (t > 75) if breaks == "intercept" else 0.1 * np.maximum(t - 75, 0),
        np.where(abs(t - 75) < reach, 3, 1),
    )
    design = studies.Design(
        "spell", lambda rng: ({"y": mean + sd * rng.standard_normal(150)}, {breaks: 74}), formula, breaks
    )
    methods = {"fiducial": {}, "robust": {"method": "fiducial", "vcov": "hetero"}}
    plain, robust = studies.run(design, methods, replications=150, random_seed=2)["coverage"].squeeze()
    assert plain < 0.89 < robust


def test_overdispersed_counts_get_a_wider_set():
    rng = np.random.default_rng(2)
    y = rng.poisson(rng.gamma(2, np.repeat([3.0, 5.0], 1000)))  # variance over mean: 4 and 6
    model = fb.BreakModel("y ~ 1", {"y": y}, "intercept", family="poisson")
    assert all(4 < w < 6**1.2 for w in model.fiducial(vcov="hetero").settings["omega"]["intercept"])


@pytest.mark.parametrize(
    ("formula", "breaks"),
    [
        ("growth(gdp) ~ 1", {"all": 2}),
        ("400 * log(gdp) ~ trend", "kink"),
        ("growth(gdp) + growth(consumption) ~ 1", "all"),
    ],
)
def test_the_units_do_not_matter(gdp, formula, breaks):
    one, other = (fb.BreakModel(formula, gdp**power, breaks, ar=2).fiducial(vcov="hac") for power in (1, 7))
    np.testing.assert_allclose(one.to_frame(), other.to_frame(), atol=1e-6)
    np.testing.assert_allclose(one.to_frame().sum(), 1)
