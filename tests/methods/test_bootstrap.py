"""The bootstraps against a literal loop over the same random streams."""

import literal
import numpy as np
import pytest
from brute import plain, sample_data

import fiducial_breaks as fb
from fiducial_breaks._analysis.resampling import Resampler, root_seed

DATA, B = sample_data(41, seed=1, shift=1.5), 39
KEYS = [(["intercept"], 1)]


def literal_samples(fit, errors):
    """An AR(1) with a break in its intercept, rebuilt recursively."""
    b, date, u = fit.params, fit.dates["intercept"] - 1, fit.residuals["y"].to_numpy()
    for replication in range(B):
        rng = np.random.default_rng([root_seed(5), replication])
        if errors == "parametric":
            e = b["sigma"] * rng.standard_normal(40)
        else:
            e = u * rng.choice([-1, 1], 40) if errors == "wild" else u[rng.integers(np.zeros(40, int), 40)]
        y = [DATA["y"][1]]
        for t in range(40):
            y.append(b[f"intercept[{1 + (t >= date)}]"] + b["ar1"] * y[-1] + e[t])
        yield plain(DATA.assign(y=y), ["intercept"], KEYS, 6, ar=1)


def scale(slow, date):
    """δ'Qδ/σ² of equation (11)."""
    X = slow.design([(date,)])[0]
    return np.diff(np.linalg.lstsq(X, slow.y)[0][:2])[0] ** 2 / np.mean(literal.ols(slow.y, X) ** 2)


@pytest.mark.parametrize("errors", ["parametric", "resample", "wild"])
def test_the_four_bootstraps(errors):
    model, data = fb.BreakModel("y ~ 1", DATA, "intercept", ar=1), plain(DATA, ["intercept"], KEYS, 6, ar=1)
    (date,), best = data.optimum()
    dates, ratios, pivots = [], [], []
    for slow in literal_samples(model.fit(), errors):
        (found,), height = slow.optimum()
        dates.append(found)
        ratios.append(2 * (height - slow.loglik([(date,)])))
        pivots.append(scale(slow, found) * (found - date))
    names = [f"bootstrap_{name}" for name in ("percentile", "se", "lr", "bai")]
    sets = model.compare(names, level=0.9, errors=errors, pooled=True, replications=B, random_seed=5)
    percentile, se, lr, bai = (sets[name]["intercept"] for name in names)
    assert percentile.uncut_bounds == (2 * date - sorted(dates)[37], 2 * date - sorted(dates)[1])
    np.testing.assert_allclose(percentile.curve["probability"], np.bincount(dates, minlength=35)[6:] / B)
    assert se.uncut_bounds == (np.ceil(date - 1.644854 * np.std(dates)), np.floor(date + 1.644854 * np.std(dates)))
    assert lr.details["critical_value"] == pytest.approx(sorted(ratios)[35])
    assert ("well below its level" in " ".join(lr.notes)) == (errors == "wild")
    assert [t - 1 for t in lr] == [t for t in range(6, 35) if 2 * (best - data.loglik([(t,)])) <= sorted(ratios)[35]]
    low, high = (sorted(pivots)[i] / scale(data, date) for i in (1, 37))
    assert bai.uncut_bounds == (date - int(high) - 1, date - int(low) + 1)


def test_flipping_signs_is_refused_for_a_variance(moderation):
    for work in (
        lambda: moderation.confidence_sets("bootstrap_lr", errors="wild"),
        lambda: fb.studies.from_model(moderation, errors="wild"),
        lambda: fb.stability_tests("y ~ 1", DATA, "all", replications=19, errors="wild"),
    ):
        with pytest.raises(fb.InputError, match="only flips signs"):
            work()
    assert list(moderation.compare(["ilr", "bootstrap_se"], errors="wild").skipped) == ["bootstrap_se"]


def test_the_robust_bootstrap_test_finds_a_change_in_the_variance(gdp):
    options = {"ar": 1, "vcov": "hetero", "max_breaks": 1, "replications": 99, "random_seed": 1}
    assert fb.stability_tests("growth(gdp) ~ 1", gdp, "variance", **options).to_frame()["p_value"].max() == 0.01


@pytest.mark.parametrize("breaks", [{"intercept": 1, "variance": 1}, {"intercept": 3}])
def test_several_dates_are_estimated_jointly(breaks):
    data, keys = sample_data(30, seed=2), [([name], count) for name, count in breaks.items()]
    model = fb.BreakModel("y ~ 1", data, breaks, trim=6)
    options = {"level": 0.5, "replications": 3, "random_seed": 5}
    sets = model.compare(["bootstrap_se", "bootstrap_lr"], **options)

    def table(frame):
        slow = plain(frame, ["intercept"], keys, 6)
        return np.array([[*np.concatenate(dates), slow.loglik(dates)] for dates in slow.combinations()])

    def ratio(table, j, date):
        return 2 * (table[:, -1].max() - table[table[:, j] == date, -1].max())

    tables = [table(model.simulate(random_seed=[root_seed(5), b])) for b in range(3)]
    for j, (name, date) in enumerate(model.fit().dates.items()):
        error, lr = np.std([own[np.argmax(own[:, -1]), j] for own in tables]), sets["bootstrap_lr"][name]
        assert sets["bootstrap_se"][name].details["standard_error"] == pytest.approx(error)
        assert lr.details["critical_value"] == pytest.approx(
            np.median([ratio(own, j, date) for own in tables]), abs=1e-6
        )
    observed = table(data)
    np.testing.assert_allclose(lr.curve["statistic"], [ratio(observed, j, t) for t in lr.curve.index], atol=1e-6)


def test_residuals_are_resampled_within_their_regime():
    model = fb.BreakModel("y ~ 1", sample_data(60, seed=3, shift=0, spread=5), "variance")
    fit = model.fit()
    drawn = Resampler(model._analysis, "resample", False)(np.random.default_rng(1))[:, 0] - fit.params["intercept"]
    for own, pool in zip(
        *(np.split(x, [fit.dates["variance"]]) for x in (drawn, fit.residuals["y"].to_numpy())), strict=True
    ):
        assert np.abs(own[:, None] - (pool - pool.mean())).min(axis=1).max() < 1e-9


@pytest.mark.parametrize("method", ["bootstrap_lr", "lazarova_hidalgo"])
def test_jobs_do_not_change_the_set(method):
    first, second = (
        fb.BreakModel("y ~ x", DATA, 1).confidence_sets(method, random_seed=1, n_jobs=jobs) for jobs in (1, 2)
    )
    assert first.to_json() == second.to_json()


@pytest.mark.parametrize(("replications", "least"), [(60, 0.82), pytest.param(1000, 0.91, marks=pytest.mark.slow)])
def test_long_memory_coverage(replications, least):
    rng, covered = np.random.default_rng(1), []
    for _ in range(replications):
        x = literal.arfima(512, 0, 0.5, rng)
        data = {"x": x, "y": x * (1 + (np.arange(512) >= 256)) + literal.arfima(512, 0.3, 0, rng)}
        s = fb.BreakModel("y ~ x", data, "x").confidence_sets("lazarova_hidalgo", replications=199, random_seed=rng)[
            "x"
        ]
        covered.append(255 in s)
    assert np.mean(covered) > least
    assert (s.details["bandwidth"], s.details["cepstral_terms"]) == (57, 3)
    assert f"d = {s.details['d']:.2f}" in s.summary()
