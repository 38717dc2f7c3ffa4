"""Limit laws, the long-run variance, and the long-memory filter."""

import literal
import numpy as np
import pytest
from scipy import optimize
from statsmodels.tsa.stattools import acf

import fiducial_breaks as fb
from fiducial_breaks._asymptotics import laws
from fiducial_breaks._asymptotics.laws import Side
from fiducial_breaks._asymptotics.longrun import hac, long_run_variance
from fiducial_breaks._asymptotics.memory import MemoryFilter, local_whittle


def test_published_critical_values():
    assert [round(laws.likelihood_ratio_critical(level, 1, 1), 2) for level in (0.9, 0.95, 0.99)] == [5.94, 7.35, 10.59]
    assert [round(laws.bridge_critical(0.95, k), 4) for k in (1, 2, 3)] == [0.7475, 1.2373, 1.6864]
    assert [round(laws.argmax_quantile(q, Side(1, 1), Side(1, 1)), 1) for q in (0.025, 0.95)] == [
        -11.0,
        7.7,
    ]  # Bai (1997)


@pytest.mark.parametrize(
    ("arguments", "options", "length"),
    [
        ((1,), {}, 12.43),
        ((0, 1.5, 0.5), {}, 31.08),
        ((0.5, 1, 0.5), {}, 29.59),
        ((1, 1.5), {}, 18.65),
        ((5 / 500**0.25,), {"level": 0.9}, 8.47),
        ((5 / 1000**0.25,), {"level": 0.99}, 24.16),
        (([1, 0], [[1, 0.3], [0.3, 1]]), {}, 11.31),
        ((1, 0.4**2 / (1 - 0.6**2)), {"omega": (1 + 0.6) / (1 - 0.6)}, 12.43),
    ],
)
def test_expected_lengths_of_eo_and_morley_2014(arguments, options, length):
    assert round(fb.expected_length(*arguments, **options), 2) == length


@pytest.mark.parametrize("arguments", [(), (1, -1), (np.nan,), ([1, 2, 3], np.eye(2)), ("a",)])
def test_expected_length_refuses(arguments):
    with pytest.raises(fb.InputError):
        fb.expected_length(*arguments)


@pytest.mark.parametrize(("xi", "phi"), [(1, 1), (1.085, 2.771), (2, 0.8), (0.5, 0.4)])
@pytest.mark.parametrize("share", [0.01, 0.3, 0.6, 0.975])
def test_bai_quantiles_invert_his_formula(xi, phi, share):
    x = laws.argmax_quantile(share, Side(1, 1), Side(xi, phi))
    assert literal.bai_distribution(x, xi, phi) == pytest.approx(share, abs=1e-9)


def test_the_laws_are_those_of_the_simulated_process():
    rng, step, (before, after) = np.random.default_rng(1), 0.02, (Side(1, 1), Side(1.5, 3))
    walks = [
        np.cumsum(rng.normal(-s.psi * step / 2, np.sqrt(s.gamma2 * step), (3000, 3000)), axis=1)
        for s in (before, after)
    ]
    path = np.hstack([walks[0][:, ::-1], walks[1]])
    argmax = (np.argmax(path, axis=1) - 2999.5) * step
    for share in (0.05, 0.5, 0.95):
        assert np.mean(argmax <= laws.argmax_quantile(share, before, after)) == pytest.approx(share, abs=0.025)
    kappa = laws.likelihood_ratio_critical(0.9, before.omega, after.omega)
    assert np.mean(2 * path.max(axis=1) <= kappa) == pytest.approx(0.9, abs=0.025)


@pytest.mark.parametrize("ratio", [400, 400**2, 1e12])
def test_extreme_asymmetry_stays_finite(ratio):
    for sides in [(Side(1, 1), Side(1, ratio)), (Side(1, ratio), Side(1, 1))]:
        quantiles = [laws.argmax_quantile(q, *sides) for q in (1e-6, 0.025, 0.5, 0.975, 1 - 1e-6)]
        assert np.isfinite(quantiles).all()
        assert quantiles == sorted(quantiles)
    assert laws.likelihood_ratio_critical(0.95, 1, ratio) == pytest.approx(-2 * ratio * np.log(0.05))


@pytest.mark.parametrize("x", [0.05, 0.3, 1.0, 4.0])
def test_the_bridge_law_is_kolmogorovs_in_two_dimensions(x):
    j = np.arange(1, 200)
    assert laws.bridge_distribution(x, 1) == pytest.approx(
        1 - 2 * np.sum((-1.0) ** (j - 1) * np.exp(-((j * np.pi) ** 2) * x / 2)), abs=1e-11
    )


@pytest.mark.parametrize(("T", "k"), [(60, 1), (61, 3), (68, 2)])
def test_hac_is_its_definition(T, k):
    v = np.random.default_rng(2).normal(size=(3, T, k)).cumsum(axis=2) * [1, 1e4, 1e-3][:k]
    v[:, 1:] += 0.6 * v[:, :-1]
    v[2] = v[2].cumsum(axis=0)  # so persistent that the filter is bounded
    rows = np.array([T, 17, T - 1])
    np.testing.assert_allclose(
        hac(v, rows), [literal.long_run(x[:n], "hac") for x, n in zip(v, rows, strict=True)], rtol=1e-6
    )


def test_hac_is_r_sandwichs():
    """`lrvar(Nile, type = "Andrews", prewhite = TRUE, adjust = FALSE)`, which divides by all 100 rows."""
    flow = fb.datasets.load("nile")["flow"].to_numpy()
    assert long_run_variance(flow - flow.mean(), "hac") == pytest.approx(72286.79 * 100 / 98, rel=1e-3)


def test_local_whittle_minimises_its_objective():
    u, m = literal.arfima(500, 0.3, 0, np.random.default_rng(3)), 50
    lam, t = 2 * np.pi * np.arange(1, m + 1) / 500, np.arange(1, 501)
    periodogram = np.abs(np.exp(1j * np.outer(lam, t)) @ u) ** 2
    found = optimize.minimize_scalar(
        lambda a: np.log(np.mean(lam ** (2 * a) * periodogram)) - 2 * a * np.log(lam).mean(), bounds=(0, 0.499)
    )
    assert local_whittle(u, m) == pytest.approx(found.x, abs=1e-4)


def test_the_filter_is_the_slides_as_corrected():
    n, m = 64, 6
    u = literal.arfima(n, 0.3, 0.4, np.random.default_rng(4))
    memory, lam = MemoryFilter.of(u - u.mean(), m), 2 * np.pi * np.arange(n) / n
    short = np.abs(1 - np.exp(-1j * lam)) ** (2 * memory.d) * np.abs(np.fft.fft(u)) ** 2
    h = [np.mean([short[(i + j) % n] for j in range(-m, m + 1) if (i + j) % n]) for i in range(n)]
    c = {r: np.mean(np.log(h) * np.cos(r * lam)) for r in (1, 2, 3)}
    psi = np.exp(sum(c[r] * np.exp(-1j * r * lam[1:33]) for r in c))
    np.testing.assert_allclose(memory.transfer, (1 - np.exp(-1j * lam[1:33])) ** -memory.d * psi)


def test_the_filter_whitens_and_its_resamples_keep_the_memory():
    rng, n, found = np.random.default_rng(5), 4096, []
    for _ in range(10):
        u = literal.arfima(n, 0.3, 0.5, rng)
        memory = MemoryFilter.of(u - u.mean(), int(n**0.65))
        white = memory.whiten(u)
        assert acf(u, nlags=1)[1] > 0.7
        assert np.abs(acf(white, nlags=30)[1:]).max() < 0.07
        np.testing.assert_allclose(MemoryFilter.of(1e6 * (u - u.mean()), memory.m).transfer, memory.transfer)
        found.append([memory.d, *(local_whittle(memory.colour(rng.choice(white, n)), memory.m) for _ in range(10))])
    bias = 2 * np.pi**2 / 9 * (memory.m / n) ** 2 * 4  # that the AR root gives the estimator, to first order
    first, again = np.mean(found, axis=0)[0], np.mean(found, axis=0)[1:].mean()
    assert first == pytest.approx(0.3 + bias, abs=3 / np.sqrt(4 * memory.m * 10))
    assert again == pytest.approx(first, abs=2 * bias)
