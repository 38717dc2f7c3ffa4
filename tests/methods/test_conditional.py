"""The exact conditional set."""

import numpy as np
import pytest

import fiducial_breaks as fb
from fiducial_breaks import studies
from fiducial_breaks._methods.parts import spheres
from fiducial_breaks._methods.parts.sequential import Rule, stopping_rule
from fiducial_breaks._methods.parts.spheres import CoefficientSphere

T = 24
DATES = np.arange(4, 21)


def literal(y, design):
    """The fiducial probabilities, one regression at a time."""
    weights = []
    for date in DATES:
        X = design(date)
        ssr = np.sum((y - X @ np.linalg.lstsq(X, y)[0]) ** 2)
        weights.append(np.linalg.det(X.T @ X) ** -0.5 * ssr ** (-(T - X.shape[1] - 1) / 2))
    return np.array(weights) / sum(weights)


@pytest.mark.parametrize("kink", [False, True])
def test_the_shortcut_counts_the_same_samples_as_a_literal_simulation(kink):
    rng, t = np.random.default_rng(0), np.arange(1.0, T + 1)
    fixed = np.array([np.ones(T), t if kink else rng.standard_normal(T)])
    y = rng.standard_normal(T) + (0.3 * np.maximum(t - 12, 0) if kink else 1.5 * (t > 12))

    def design(date):
        return np.vstack([fixed, np.maximum(t - date, 0) if kink else fixed * (t > date)]).T

    jumps, hinge = (fixed[:0], (np.ones(T), t / T)) if kink else (fixed, None)
    sphere = CoefficientSphere(y, fixed, jumps, hinge, DATES, np.random.default_rng(1), 40)
    observed, noise = literal(y, design), np.random.default_rng(1).standard_normal((40, T))
    np.testing.assert_allclose(np.exp(sphere.log_probability), observed, rtol=1e-7)
    for i, counter in enumerate(sphere.counters()):
        M = np.eye(T) - design(DATES[i]) @ np.linalg.pinv(design(DATES[i]))
        samples = [y - M @ y + M @ z * np.linalg.norm(M @ y) / np.linalg.norm(M @ z) for z in noise]
        assert counter(0, 40) == sum(literal(sample, design)[i] <= observed[i] for sample in samples)


@pytest.mark.parametrize(("alpha", "replications"), [(0.05, 999), (0.1, 199), (0.01, 1999)])
def test_early_stopping_keeps_the_size(alpha, replications):
    rule, rng, runs = stopping_rule(alpha, replications), np.random.default_rng(2), 60_000
    rejected = sum(not rule.apply(lambda a, b, p=p: rng.binomial(b - a, p))[0] for p in rng.uniform(size=runs))
    assert 0.9 * alpha < rule.size <= alpha + 1e-12
    assert rejected / runs == pytest.approx(rule.size, abs=3.5 * np.sqrt(alpha / runs))


@pytest.mark.parametrize(
    "design", [*studies.design("normal_mean", T=30, shift=[0, 1.5]), *studies.design("em08_variance", T=24)], ids=str
)
def test_it_covers_at_its_level(design):
    methods = {"conditional": {"replications": 99}}
    found = studies.run(design, methods, level=0.8, replications=600, random_seed=3)
    assert found["coverage"].item() == pytest.approx(0.8, abs=0.055)  # 3.4 standard errors


def test_the_nile(nile):
    s = nile.confidence_sets("conditional", random_seed=1)["intercept"]
    np.testing.assert_allclose(s.curve["probability"], nile.fiducial().probabilities["intercept"], atol=1e-9)
    assert s.details["exact"]
    assert {1897, 1898} <= set(s.dates.year) <= set(range(1895, 1902))
    assert s.curve.equals(nile.confidence_sets("conditional", random_seed=1)["intercept"].curve)


def test_the_mode_is_kept_even_at_a_tiny_level():
    y = np.random.default_rng(4).standard_normal(40)
    s = fb.BreakModel("y ~ 1", {"y": y}, 1).confidence_sets("conditional", 0.01, random_seed=1)["coefficients"]
    assert s.estimate in s


def test_it_says_where_it_is_approximate(gdp):
    model = fb.BreakModel("growth(gdp) ~ 1", gdp, ["intercept", "variance"], ar=1)
    s = model.confidence_sets("conditional", replications=99, random_seed=1)["variance"]
    assert not s.details["exact"]
    assert "lags are taken as fixed and the other dates" in s.notes[0]
    assert "1983Q4" in s


@pytest.mark.parametrize(
    ("formula", "key"), [("y ~ x", "coefficients"), ("y ~ trend", "kink"), ("y ~ x", "variance"), ("y ~ x", "all")]
)
def test_skipping_hopeless_dates_changes_no_set(formula, key, monkeypatch):
    rng, t = np.random.default_rng(3), np.arange(300)
    x, u = rng.standard_normal((2, 300))
    y = {"kink": 0.1 * np.maximum(t - 140, 0) + u, "variance": x + u * (1 + 9 * (t > 140))}.get(key, 4 * (t > 140) + u)
    model, tested, apply = fb.BreakModel(formula, {"y": y, "x": x}, key), [], Rule.apply
    monkeypatch.setattr(Rule, "apply", lambda self, hits: tested.append(1) or apply(self, hits))
    (quick,), few = model.confidence_sets("conditional", random_seed=1).values(), len(tested)
    monkeypatch.setattr(spheres, "_HOPELESS", 1e-320)
    (slow,) = model.confidence_sets("conditional", random_seed=1).values()
    assert few < 130 and len(tested) - few > 210 and list(quick.dates) == list(slow.dates)
    np.testing.assert_allclose(quick.curve, slow.curve, atol=1e-7)
