"""Each tuned kernel against its plain twin."""

import math

import numpy as np
import pytest
from brute import sample_data
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp

import fiducial_breaks as fb
from fiducial_breaks import _effort
from fiducial_breaks._likelihood.integration import exact
from fiducial_breaks._likelihood.searches import partitions
from fiducial_breaks._likelihood.searches.means import MeanSegments
from fiducial_breaks._likelihood.searches.segments import GaussianSegments
from fiducial_breaks._likelihood.sums.problem import running_products


def surface_of(formula, breaks, T, seed=1, **options):
    data = sample_data(T, seed).assign(w=np.random.default_rng([seed, 1]).normal(size=T))
    return fb.BreakModel(formula, data, breaks, **options)._analysis.surface


def plain_table(scores, weights, h, combine):
    """`scores[a, b]` is that of the segment from a to b."""
    T = len(scores) - 1
    table = np.full(weights.shape, -np.inf)
    table[0, h : T - h + 1] = (scores[0] + weights[0])[h : T - h + 1]
    for r in range(1, len(table)):
        for b in range((r + 1) * h, T - h + 1):
            table[r, b] = combine(table[r - 1, : b - h + 1] + scores[: b - h + 1, b]) + weights[r, b]
    return table


@pytest.mark.parametrize(("T", "h", "q"), [(12, 1, 1), (60, 7, 3), (2300, 2, 1), (2300, 530, 2)])
def test_the_search_for_means(T, h, q):
    """The longer samples span several tiles."""
    rng = np.random.default_rng(T)
    walk = np.cumsum(np.c_[np.zeros(q), rng.normal(size=(q, T))], axis=1)
    weights = np.where(rng.random((3, T + 1)) < 0.1, -np.inf, rng.normal(size=(3, T + 1)))
    t = np.arange(T + 1)
    scores = np.sum((walk[:, None] - walk[:, :, None]) ** 2, axis=0) / np.maximum(t - t[:, None], 1)
    found = partitions._table(MeanSegments(walk), weights, h, summed=False)
    np.testing.assert_allclose(found, plain_table(scores, weights, h, np.max), rtol=1e-10)


@pytest.mark.parametrize("summed", [False, True])
def test_the_table_of_partitions(summed):
    segments, h = GaussianSegments(surface_of("y ~ x", "all", 90), "marginal"), 8
    scores, weights = np.full((91, 91), -np.inf), np.random.default_rng(1).normal(size=(4, 91))
    for b in range(h, 91):
        scores[: b - h + 1, b] = segments.scores(b, 0, b - h + 1)
    expected = plain_table(scores, weights, h, logsumexp if summed else np.max)
    np.testing.assert_allclose(partitions._table(segments, weights, h, summed), expected, rtol=1e-10)


@pytest.mark.parametrize(("fixed", "first", "stop"), [(1200, 0, 1190), (5, 20, 1201)])
def test_determinants(fixed, first, stop):
    surface = surface_of("y + w ~ x", "all", 1200)
    segments = GaussianSegments(surface, "loglik")
    found = segments.determinants(fixed, first, stop)
    for i in range(0, stop - first, 37):
        rows = surface.problem.data[segments.rows, slice(*sorted((fixed, first + i)))].T
        X, Y = rows[:, :2], rows[:, 2:]
        U = Y - X @ np.linalg.lstsq(X, Y)[0]
        np.testing.assert_allclose(found[:, i], [np.linalg.det(X.T @ X), np.linalg.det(U.T @ U)], rtol=1e-8)


def test_running_sums_are_rounded_once():
    data = np.random.default_rng(2).normal(1, 1, size=(2, 200_000))
    for found, (i, j) in zip(running_products(data)[:, -1], [(0, 0), (1, 0), (1, 1)], strict=True):
        assert abs(found - math.fsum(data[i] * data[j])) <= np.spacing(found)


@pytest.mark.parametrize("head", [(), (200,)])
def test_the_closed_form_marginal(head):
    surface = surface_of("y ~ x + w", len(head) + 1, 1000).with_measure()
    values = range(400, 851)
    found = exact._pure_log_marginal(surface, GaussianSegments(surface, "ssr"), head, values)
    np.testing.assert_allclose(found, exact.log_marginal(surface, (*head, 0), len(head), values), rtol=1e-12)


@given(
    st.sampled_from(
        [
            ("y ~ 1", ["intercept", "variance"], {}),
            ("y ~ x", {"variance": 2}, {"ar": 1}),
            ("y ~ trend", ["kink", "variance"], {"ar": 2}),
            ("y ~ x", ["coefficients", "variance"], {"restrictions": "x[1] = 2"}),
            ("y ~ x; w ~ 1", ["intercept", "variance"], {}),
            ("y ~ x", ["x", "variance"], {"priors": fb.Priors(coefficients=(0, 1), sigma=(1, 3))}),
        ]
    ),
    st.integers(0, 50),
    st.integers(14, 40),
    st.floats(0, 1),
)
def test_a_floor_hides_nothing_above_it(model, seed, date, share):
    surface = surface_of(*model[:2], 70, seed, trim=12, **model[2])
    surface = surface.with_measure() if seed % 2 else surface
    values = surface.spec.space.between((date, 0), 1)
    whole = surface.profile((date, 0), 1, values)
    floor = np.quantile(whole, share) - 1e-6
    np.testing.assert_array_equal(surface.profile((date, 0), 1, values, floor)[whole > floor], whole[whole > floor])
    assert np.isneginf(surface.profile((date, 0), 1, values, whole.max() + 200)).mean() > 0.9


@pytest.mark.parametrize(
    ("breaks", "family"), [("variance", "normal"), (1, "normal"), (3, "normal"), ("intercept", "student_t")]
)
def test_cutting_work_into_short_calls_changes_nothing(breaks, family, monkeypatch):
    def results():
        model = fb.BreakModel("y ~ 1", sample_data(80, seed=3), breaks, family=family)
        if breaks == 3 or family != "normal":
            return np.r_[model.fit().loglik, model.fit().params]
        dist = model.fiducial()
        return np.r_[model.fit().params, dist.to_frame().iloc[:, 0], dist.params["sd"]]

    whole = results()
    monkeypatch.setattr(_effort, "_CALL_SECONDS", 1e-7)
    np.testing.assert_allclose(results(), whole, rtol=1e-6)
