"""`BreakDateGibbs` and `from_draws` on models that the library does not ship."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from brute import total_variation
from scipy.special import gammaln, softmax

import fiducial_breaks as fb

T = 30
WAITS = pd.Series(
    np.random.default_rng(1).exponential(np.repeat([1, 3], 15)), pd.period_range("2000", periods=T, freq="Y")
)
OPTIONS = {"tune": 200, "chains": 2, "random_seed": 1, "progressbar": False, "compute_convergence_checks": False}


def evidence(*edges):
    """Of exponential waiting times, with a Gamma(1, 1) rate in each regime."""
    pieces = np.split(WAITS.to_numpy(), edges)
    return sum(gammaln(1 + len(piece)) - (1 + len(piece)) * np.log(1 + piece.sum()) for piece in pieces)


@pytest.mark.parametrize(("kind", "cores"), [("uniform", 2), ("categorical", 1), ("truncated", 1), ("sliced", 1)])
def test_one_date_beside_nuts(kind, cores):
    t, weights = np.arange(T), (np.arange(T) >= 3) * (np.arange(T) <= 27) * 1.0
    with pm.Model():
        if kind == "categorical":
            weights *= t
            tau = pm.Categorical("tau", weights / weights.sum())
        elif kind == "truncated":
            weights *= 0.9**t
            tau = pm.Truncated("tau", pm.Geometric.dist(0.1), 3, 27, default_transform=None)
        else:
            tau = pm.DiscreteUniform("tau", 3, 27)
        rate = pm.Gamma("rate", 1, 1, shape=2)
        if kind == "sliced":
            y = pm.math.constant(WAITS.to_numpy())
            pm.Potential(
                "waits",
                pm.logp(pm.Exponential.dist(rate[0]), y[:tau]).sum()
                + pm.logp(pm.Exponential.dist(rate[1]), y[tau:]).sum(),
            )
        else:
            pm.Exponential("waits", pm.math.switch(t < tau, rate[0], rate[1]), observed=WAITS)
        idata = pm.sample(2500, step=[fb.BreakDateGibbs([tau])], cores=cores, **OPTIONS)
    dist = fb.from_draws(idata, WAITS)
    expected = softmax([evidence(date) for date in range(3, 28)]) * weights[3:28]
    assert total_variation(dist.probabilities["tau"]["2002":"2026"], expected / expected.sum()) < 0.05
    assert dist.idata is idata
    assert "Posterior distribution" in dist.summary()
    dist.plot(chains=True).figure.canvas.draw()


@pytest.mark.parametrize("vector", [False, True])
def test_two_dates(vector):
    """As a vector with a constraint, or with the second's bounds depending on the first."""
    with pm.Model():
        if vector:
            tau = pm.DiscreteUniform("tau", [3, 6], [24, 27], initval=[10, 20])
            pm.Potential("order", pm.math.switch(tau[1] - tau[0] >= 3, 0, -np.inf))
            dates, (first, second) = [tau], (tau[0], tau[1])
        else:
            first = pm.DiscreteUniform("tau_1", 3, 24)
            dates = [first, second := pm.DiscreteUniform("tau_2", first + 3, 27)]
        rate = pm.Gamma("rate", 1, 1, shape=3)
        pm.Exponential(
            "waits", rate[pm.math.ge(np.arange(T), first) * 1 + pm.math.ge(np.arange(T), second)], observed=WAITS
        )
        dist = fb.from_draws(pm.sample(4000, step=[fb.BreakDateGibbs(dates)], cores=1, **OPTIONS), WAITS.index)
    pairs = np.array([(a, b) for a in range(3, 25) for b in range(a + 3, 28)])
    weights = softmax([evidence(a, b) - (not vector) * np.log(25 - a) for a, b in pairs])
    for name, own in zip(("tau_1", "tau_2"), pairs.T, strict=True):
        assert total_variation(dist.probabilities[name], np.bincount(own - 1, weights, T)) < 0.07


def test_what_the_step_refuses():
    with pm.Model():
        rate, count = pm.Gamma("rate", 1, 1), pm.Poisson("count", 3)
        with pytest.raises(fb.InputError, match="free discrete"):
            fb.BreakDateGibbs([rate])
        with pytest.raises(fb.InputError, match="Give support="):
            fb.BreakDateGibbs([count])
        step = fb.BreakDateGibbs([count], support=(2, 4), rng=1)
    with pm.Model(), pytest.raises(fb.InputError, match="default_transform=None"):
        fb.BreakDateGibbs([pm.Truncated("tau", pm.Geometric.dist(0.1), 3, 27)])
    drawn = [int(step.step({"rate_log__": np.zeros(()), "count": np.array(3)})[0]["count"]) for _ in range(3000)]
    np.testing.assert_allclose(np.bincount(drawn)[2:] / 3000, np.array([4, 4, 3]) / 11, atol=0.03)


@pytest.mark.parametrize(("meaning", "value"), [("count", 5), ("position", 4), ("label", 2004)])
def test_what_a_draw_means(meaning, value):
    dist = fb.from_draws({"tau": np.full(500, value)}, WAITS.index, meaning=meaning)
    assert str(dist.confidence_sets()["tau"]) == "2004"
    dist.plot().figure.canvas.draw()


@pytest.mark.parametrize(
    ("draws", "options", "message"),
    [
        ({"tau": np.full(50, 2004)}, {}, "Check labels and meaning="),
        ({"tau": np.full(50, 2.5)}, {"names": "tau"}, "whole numbers"),
        ({"tau": np.full(50, 2.5)}, {}, "No variable holds whole numbers"),
        ({"tau": np.full(50, 2)}, {"names": ["date"]}, "Unknown variable"),
        (np.full(50, 2), {}, "dict of arrays"),
    ],
)
def test_bad_draws(draws, options, message):
    with pytest.raises(fb.InputError, match=message):
        fb.from_draws(draws, WAITS.index, **options)
