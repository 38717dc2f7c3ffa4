"""The exact engine against brute force."""

import itertools
from collections import Counter

import numpy as np
import pytest
from brute import KINDS, plain, sample_data, total_variation
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag
from scipy.special import gammaln, softmax

import fiducial_breaks as fb


@pytest.mark.parametrize("kind", KINDS)
def test_probabilities_and_moments(kind):
    formula, breaks, ar, terms, keys = KINDS[kind]
    three = any("variance" in names and m == 2 for names, m in keys)
    data, h = sample_data(29 if three else 32, seed=1), 9
    dist = fb.BreakModel(formula, data, breaks, ar=ar, trim=h).fiducial()
    probabilities, mean, sd = plain(data, terms, keys, h, ar).fiducial(step=0.15 if three else 0.1)
    assert dist.engine == "exact"
    for ours, theirs in zip(dist.probabilities.values(), probabilities, strict=True):
        assert total_variation(ours, theirs) < 1e-6
    same = [i for i, name in enumerate(dist.params.index) if "kink" not in kind or name.startswith("sigma")]
    np.testing.assert_allclose(dist.params.iloc[same], np.column_stack([mean, sd])[same], rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("m", [2, 3, 4])
def test_many_dates_at_which_everything_changes(m):
    data = sample_data(34, seed=2)
    dist = fb.BreakModel("y ~ x", data, {"all": m}, trim=5).fiducial()
    slow = plain(data, ["intercept", "x"], [(["intercept", "x", "variance"], m)], 5)
    expected = slow.marginals([slow.separate_integral(dates) for dates in slow.combinations()])
    assert dist.engine == "exact"
    assert max(map(total_variation, dist.probabilities.values(), expected)) < 1e-9


@pytest.mark.parametrize(("shift", "spread", "h"), [(6, 1, 9), (12, 0.3, 9), (0, 20, 9), (1, 2, 3)])
def test_awkward_integrands(shift, spread, h):
    """A mean shift that the model lacks gives the variance ratio two peaks; short regimes give it long tails."""
    data = sample_data(30, seed=3, shift=shift, spread=spread)
    dist = fb.BreakModel("y ~ 1", data, "variance", trim=h).fiducial()
    expected = plain(data, ["intercept"], [(["variance"], 1)], h).fiducial(step=0.07)[0][0]
    assert total_variation(dist.probabilities["variance"], expected) < (1e-6 if h > 3 else 1e-5)  # its grid ends


def test_undefined_moments_are_infinite():
    params = fb.BreakModel("y ~ 1", sample_data(30, seed=3), "all", trim=4).fiducial().params
    assert np.isinf(params["sd"]).all()
    assert np.isfinite(params["mean"]).all()


def test_no_break_is_the_textbook_posterior():
    data = sample_data(40, seed=4)
    dist = fb.BreakModel("y ~ 1", data, 0).fiducial()
    assert dict(dist.confidence_sets()) == {}
    sd = np.sqrt(data["y"].var(ddof=0) / (40 - 4))  # Student's t with T - 2 degrees of freedom
    np.testing.assert_allclose(dist.params.loc["intercept"], [data["y"].mean(), sd])


def test_what_cannot_be_integrated_is_sampled():
    model = fb.BreakModel("y ~ 1", sample_data(60, seed=5), {"intercept": 2, "variance": 1})
    assert model.fiducial(draws=1000, random_seed=1).engine == "sampled"
    with pytest.raises(fb.InputError, match="cannot be integrated exactly"):
        model.fiducial(engine="exact")


@given(
    st.sampled_from(["mean", "variance", "all", "shared", "kink", "two of coefficients"]),
    st.sampled_from([1e-8, 1.0, 1e9]),
    st.sampled_from([1e-6, 1.0, 1e7]),
    st.sampled_from([0.0, 1e8]),
    st.integers(0, 5),
)
def test_units_do_not_matter(kind, y_scale, x_scale, shift, seed):
    formula, breaks, ar, *_ = KINDS[kind]
    data = sample_data(60, seed)
    other = data.assign(y=(data["y"] + shift) * y_scale, x=(data["x"] + shift) * x_scale)
    first, second = (fb.BreakModel(formula, d, breaks, ar=ar) for d in (data, other))
    assert first.fit().dates == second.fit().dates
    assert second.fit().loglik == pytest.approx(first.fit().loglik - first.nobs * np.log(y_scale), abs=1e-4)
    assert max(map(total_variation, *(m.fiducial().probabilities.values() for m in (first, second)))) < 1e-5


def test_a_long_series_stays_accurate():
    """Without coefficients a variance break has a closed form at any length."""
    from scipy.special import gammaln, softmax

    T, rng = 200_000, np.random.default_rng(6)
    y = rng.normal(size=T) * np.where(np.arange(T) < 120_000, 1, 1.03)
    tau = np.arange(30_000, 170_001)
    before, after = np.cumsum(y**2)[tau - 1], np.cumsum(y[::-1] ** 2)[T - tau - 1]
    logs = sum(gammaln((n - 1) / 2) - (n - 1) / 2 * np.log(s) for n, s in ((tau, before), (T - tau, after)))
    # A regressor that is zero but in one row makes the engine take the quadrature, and only removes that row.
    data = {"y": np.r_[5.0, y], "pulse": np.r_[1.0, np.zeros(T)]}
    ours = fb.BreakModel("y ~ 0 + pulse", data, "variance", trim=30_000).fiducial().probabilities["variance"]
    assert total_variation(ours.iloc[1:], softmax(logs)) < 1e-6


@pytest.mark.parametrize(
    ("formula", "m", "shift"), [("y ~ 1", 3, 0), ("y ~ 1", 4, 2), ("y ~ 1", 3, 300), ("y ~ x", 3, 1)]
)
def test_many_dates_under_one_variance(formula, m, shift):
    data, h = sample_data(26, seed=5, shift=shift), 4
    y, X = data["y"].to_numpy(), np.column_stack([np.ones(26), data["x"]])[:, : 1 + ("x" in formula)]
    combinations = [own for own in itertools.combinations(range(26), m) if np.diff([0, *own, 26]).min() >= h]
    logs, moments, df = [], [], 26 - (m + 1) * X.shape[1] - 1
    for dates in combinations:
        Z = block_diag(*np.split(X, dates))[:, np.arange((m + 1) * X.shape[1]).reshape(m + 1, -1).T.ravel()]
        beta, (ssr,) = np.linalg.lstsq(Z, y)[:2]
        logs.append(-0.5 * np.linalg.slogdet(Z.T @ Z)[1] - df / 2 * np.log(ssr))
        sigma = np.sqrt(ssr / 2) * np.exp(gammaln((df - 1) / 2) - gammaln(df / 2))
        squares = np.r_[beta**2 + np.diag(np.linalg.inv(Z.T @ Z)) * ssr / (df - 2), ssr / (df - 2)]
        moments.append([np.r_[beta, sigma], squares])
    p, model = softmax(logs), fb.BreakModel(formula, data, m, trim=h)
    dist, (mean, square) = model.fiducial(), np.tensordot(p, moments, 1)
    assert dist.engine == "exact"
    for j, ours in enumerate(dist.probabilities.values()):
        expected = np.bincount(np.array(combinations)[:, j], p)[(j + 1) * h :]
        assert total_variation(ours, expected) < 1e-8
    np.testing.assert_allclose(dist.params, np.column_stack([mean, np.sqrt(square - mean**2)]), rtol=1e-5, atol=1e-7)
    drawn = Counter(map(tuple, model._analysis.integral.dates(np.random.default_rng(0), 40_000).tolist()))
    counts = np.array([drawn[own] for own in combinations])
    assert counts.sum() == 40_000 and np.abs((counts - 40_000 * p) / np.sqrt(40_000 * p + 3)).max() < 4.5


def test_many_dates_without_noise():
    with pytest.warns(fb.BreakWarning, match="exactly"):
        sets = fb.BreakModel("y ~ 1", {"y": np.repeat([0.1, 0.7, 0.3, 0.9], 25)}, 3).confidence_sets()
    assert [list(own.dates) for own in sets.values()] == [[24], [49], [74]]
