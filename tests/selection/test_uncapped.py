"""`max_breaks=None`, against the search that tries every number and prunes nothing."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fiducial_breaks as fb
from fiducial_breaks._likelihood.searches.hull import Hull
from fiducial_breaks._likelihood.searches.means import MeanSegments
from fiducial_breaks._likelihood.searches.partitions import BestPartitions
from fiducial_breaks._likelihood.searches.pruned import best_partition

pytestmark = pytest.mark.filterwarnings("ignore:max_breaks was lowered")


def choose(formula, data, **options):
    return fb.select_breaks(formula, data, **{"method": "bic", "max_breaks": None, "trim": 2} | options)


def series(seed, T, kind):
    rng = np.random.default_rng(seed)
    t, x = np.arange(T), rng.standard_normal(T)
    level = {
        "steps": np.cumsum(rng.normal(0, 3, T) * (rng.random(T) < 0.08)),
        "teeth": 2.2 * (t // 6 % 2),  # no break and all of them are both local optima
        "walk": np.cumsum(rng.standard_normal(T)),
        "line": t / 5,
        "none": np.zeros(T),
        "spikes": 12.0 * (rng.random(T) < 0.05),
    }[kind]
    return pd.DataFrame({"y": level * (1 + seed % 2 * x / 2) + rng.standard_normal(T), "x": x}), level


KINDS = st.sampled_from(["steps", "teeth", "walk", "line", "none", "spikes"])


@given(st.integers(0, 10**6), st.integers(1, 9), st.floats(0.05, 30), KINDS)
def test_a_priced_search_of_a_mean_finds_the_best_of_all_partitions(seed, h, price, kind):
    y = series(2 * seed, 150, kind)[0]["y"].to_numpy().round(seed % 3)  # rounding makes ties
    best = [-price] + [np.inf] * len(y)
    for t in range(h, len(y) + 1):
        best[t] = min(best[a] + price + (t - a) * y[a:t].var() for a in range(t - h + 1))
    dates, score = best_partition(MeanSegments(np.r_[0, y.cumsum()][None]), len(y), h, price)
    assert np.diff([0, *dates, len(y)]).min() >= h
    assert sum(len(part) * part.var() for part in np.split(y, dates)) == pytest.approx(y @ y - score, abs=1e-7)
    assert y @ y - score + price * len(dates) == pytest.approx(best[-1])


@pytest.mark.parametrize(("formula", "h"), [("y ~ 1", 2), ("y ~ 1", 5), ("y ~ x", 3), ("y ~ trend", 4)])
@given(st.integers(0, 10**6), KINDS, st.sampled_from(["bic", "lwz"]))
def test_the_choice_is_the_criterions_minimum_over_every_number(formula, h, seed, kind, method):
    data, T = series(seed, 48, kind)[0], 48
    y = data["y"].to_numpy()
    X = np.column_stack([np.ones(T), *{"y ~ 1": [], "y ~ x": [data["x"]], "y ~ trend": [np.arange(T)]}[formula]])
    cost = np.full((T + 1, T + 1), np.inf)
    for a in range(T):
        for b in range(a + h, T + 1):
            cost[a, b] = np.linalg.lstsq(X[a:b], y[a:b])[1][0]
    row, values = cost[0], []
    for m in range(T // h):
        count = (m + 1) * X.shape[1] + m
        lwz = count * 0.299 * np.log(T) ** 2.1 - T * np.log(max(1 - count / T, 1e-12))
        values.append(T * np.log(row[T]) + (count * np.log(T) if method == "bic" else lwz))
        row = (row[:, None] + cost).min(axis=0)
    assert choose(formula, data, method=method, trim=h, diagnose=False).n_breaks == {"coefficients": np.argmin(values)}


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ 1", {}),
        ("y ~ 1", {"weights": "w"}),
        ("y ~ x", {"ar": 1}),
        ("y ~ 1", {"on": ("intercept", "variance")}),
        ("k ~ 1", {"family": "poisson"}),
        ("y ~ 1", {"method": "kt"}),
        ("y ~ 1", {"method": "sequential"}),
    ],
)
def test_it_agrees_with_a_cap_that_does_not_bind(formula, options):
    data, level = series(4, 240, "none")[0], 4.0 * (np.arange(240) // 24 % 2)
    rng = np.random.default_rng(1)
    data = data.assign(y=data["y"] + level, w=rng.uniform(0.5, 2, 240), k=rng.poisson(4 + 3 * level))
    free, capped = (choose(formula, data, trim=10, max_breaks=most, **options) for most in (None, 23))
    assert free.dates == capped.dates == free.model.fit().dates and len(free.dates) > 5
    own = free.criteria.set_index(free.criteria.columns[0])[["loglik", "bic", "lwz"]]
    pd.testing.assert_frame_equal(own, capped.criteria.set_index(own.index.name).loc[own.index, own.columns])


def test_a_search_that_cannot_be_pruned_says_how_far_it_went():
    assert "up to 12 breaks were tried" in str(choose("y ~ 1", series(0, 100, "none")[0], method="kt", trim=3))


def test_hundreds_of_breaks():
    y = 3.0 * (np.arange(60_000) // 200 % 2) + np.random.default_rng(0).standard_normal(60_000)
    found = choose("y ~ 1", {"y": 1e8 + y})
    assert np.abs(np.array([*found.dates.values()]) - np.arange(199, 59_999, 200)).max() <= 5
    assert not found.warnings and "299 breaks" in found.verdict and len(str(found)) < 2000
    assert json.loads(pickle.loads(pickle.dumps(found)).to_json())["dates"] == found.dates == found.model.fit().dates
    assert found.plot().figure and "tabular" in found.to_latex()


def test_steps_without_noise_are_found_and_no_more():
    with pytest.warns(fb.BreakWarning, match="exactly"):
        found = choose("y ~ 1", {"y": np.repeat([0.1, 0.7, 0.3, 5.0, 0.1, 0.2, 0.9, 0.4], 50)})
    assert [*found.dates.values()] == [*range(49, 399, 50)]


@pytest.mark.parametrize(
    ("sign", "noise"),
    [
        ("serially correlated", lambda e, rng: np.convolve(e, 0.6 ** np.arange(20), "same")),
        ("sloped", lambda e, rng: e + np.arange(len(e)) / 2000),
        ("heavy-tailed", lambda e, rng: rng.standard_t(3, len(e))),
    ],
)
def test_a_long_series_is_still_checked(sign, noise):
    rng = np.random.default_rng(0)
    found = choose("y ~ 1", {"y": noise(rng.standard_normal(100_000), rng)})
    assert found.n_breaks["coefficients"] > 5 and sign in found.warnings[0] and "see the warning" in found.verdict


def test_the_command_takes_none(capsys):
    from fiducial_breaks._cli import main

    call = ["select", "flow ~ 1", "--example", "nile", "--method", "bic", "--trim", "2", "--max-breaks"]
    for word, status in (("none", 0), ("many", 2)):
        with pytest.raises(SystemExit, match=str(status)):
            main([*call, word])
    printed = capsys.readouterr()
    assert "1 break in coefficients (1898)" in printed.out and "none for no cap" in printed.err


@given(st.integers(0, 10**6), st.integers(2, 6), st.floats(0.3, 6))
def test_no_line_passes_above_the_least_ssr(seed, h, size):
    rng = np.random.default_rng(seed)
    y = np.cumsum(rng.normal(0, size, 400) * (rng.random(400) < 0.02)) + rng.standard_normal(400)
    segments, most = MeanSegments(np.r_[0, (y := y - y.mean()).cumsum()][None]), 400 // h - 1
    hull, unpruned = Hull(segments, y, h, 1e-10), BestPartitions(segments, np.zeros((most, 401)), h)
    least = np.array([sum(len(u) * u.var() for u in np.split(y, unpruned.dates(m))) for m in range(25)])
    assert hull.best(lambda m: 12.0 * m) == np.argmin(400 * np.log(least) + 12 * np.arange(25))
    assert all((level - price * np.arange(25) <= least + 1e-7).all() for level, price in hull._lines)
