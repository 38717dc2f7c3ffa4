"""The warnings: each speaks of its own fault, and they keep quiet on a right model."""

import numpy as np
import pytest
from scipy.signal import lfilter

import fiducial_breaks as fb

T = 400
LATE = np.arange(T) >= T // 2


def said(y, breaks="intercept", formula="y ~ 1", x=None, **options):
    return " ".join(
        fb.BreakModel(formula, {"y": y, "x": y * 0 if x is None else x}, breaks).fiducial(**options).warnings
    )


@pytest.fixture
def u():
    return np.random.default_rng(0).standard_normal(T)


def test_gdp_through_2022():
    model = fb.BreakModel("growth(gdp) ~ 1", fb.datasets.load("us_gdp"), "variance", ar=1)
    with pytest.warns(fb.BreakWarning) as caught:
        found = model.fiducial()
    assert {str(w.message) for w in caught} == set(found.warnings)
    assert any("outliers" in text and "2020Q2" in text and "robustness()" in text for text in found.warnings)
    assert any("trimming limit at 2011Q2" in text for text in found.warnings)
    assert found.summary().count("Warning:") == len(found.warnings)
    assert model.fiducial(diagnose=False).warnings == ()
    assert "outliers" in " ".join(model.confidence_sets("ilr").warnings)
    assert model.confidence_sets("ilr", diagnose=False).warnings == ()


def test_serial_correlation_and_its_remedy(u):
    y = lfilter([1], [1, -0.6], u) + 3 * LATE
    assert "serially correlated" in said(y)
    assert 'vcov="hac"' in said(y, vcov="hetero")
    assert said(y, vcov="hac") == ""


def test_heteroskedasticity_and_its_remedy(u):
    x = np.random.default_rng(1).standard_normal(T)
    y = u * abs(x) + 2 * x * LATE
    assert "heteroskedastic" in said(y, "x", "y ~ x", x)
    assert said(y, "x", "y ~ x", x, vcov="hetero") == ""


def test_fat_tails_matter_for_a_variance_and_not_for_a_mean():
    u = np.random.default_rng(2).laplace(size=T)
    assert "fat tails" in said(u * (1 + 2 * LATE), "variance")
    assert "fat tails" not in said(u + 3 * LATE)


def test_no_break(u):
    assert "no real evidence" in said(u)
    assert "no real evidence" in said(u, "variance")


def test_a_break_beyond_the_trimming(u):
    assert "trimming limit" in said(u + 3 * (np.arange(T) >= 30))


def test_a_break_left_out(u):
    assert "break in the coefficients near" in said(u + 3 * LATE + 1.5 * (np.arange(T) >= 300))
    assert "break in the variance near" in said(u * (1 + 2 * (np.arange(T) >= 100)) + 5 * LATE)


@pytest.mark.parametrize("breaks", ["intercept", "variance", "all"])
def test_a_right_model_seldom_warns(breaks):
    noise = np.random.default_rng(3).standard_normal((150, T))
    samples = noise * (1 + LATE * (breaks != "intercept")) + LATE * (breaks != "variance")
    assert np.mean([bool(said(y, breaks)) for y in samples]) < 0.1
