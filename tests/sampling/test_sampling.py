"""The samplers against the exact engine, and the PyMC model against plain densities."""

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from brute import KINDS, plain, sample_data, total_variation
from scipy import stats

import fiducial_breaks as fb
from fiducial_breaks._sampling.chains import GibbsSampler
from fiducial_breaks._sampling.convergence import convergence_doubts, date_convergence
from fiducial_breaks._sampling.run import layout_of
from fiducial_breaks._sampling.steps import BreakSweep


def frequencies(dist, name, first):
    return np.bincount(np.ravel(dist.idata["posterior"][name]) - first, minlength=len(dist.probabilities[name]))


def assert_close(dist, exact, limit=0.03):
    for name, p in exact.probabilities.items():
        assert total_variation(dist.probabilities[name], p) < limit


@pytest.mark.parametrize("step", ["gibbs", "metropolis"])
@pytest.mark.parametrize("kind", [*KINDS, "three of all"])
def test_draws_match_the_exact_engine(kind, step):
    formula, breaks, ar, *_ = KINDS.get(kind, ("y ~ x", {"all": 3}, 0))
    model = fb.BreakModel(formula, sample_data(60, seed=1), breaks, ar=ar)
    dist, exact = model.sample(step=step, random_seed=1), model.fiducial()
    assert (dist.engine, exact.engine) == ("sampled", "exact")
    assert_close(dist, exact)
    for name, p in exact.probabilities.items():  # the raw draws too, not only the averaged conditionals
        assert total_variation(frequencies(dist, name, p.index[0] - ar) / 20_000, p) < 0.04
    assert ((dist.params - exact.params).abs().max(axis=1) < 0.1 * exact.params["sd"]).all()


def test_dates_drawn_given_the_coefficients(monkeypatch):
    """Long series do not integrate the coefficients out of a date's step."""
    monkeypatch.setattr("fiducial_breaks._sampling.chains._COLLAPSE_SECONDS", {"lone": 0, "several": 0})
    for breaks in ({"intercept": 1, "variance": 1}, {"all": 2}):
        model = fb.BreakModel("y ~ x", sample_data(60, seed=2), breaks)
        assert_close(model.sample(random_seed=1), model.fiducial())


@pytest.mark.parametrize("step", ["gibbs", "metropolis"])
def test_the_kink_with_a_variance_break_on_gdp(gdp, step):
    model = fb.BreakModel("400 * log(gdp) ~ trend", gdp.loc[:"2005Q2"], ["kink", "variance"], ar=2)
    assert_close(model.sample(step=step, random_seed=2), model.fiducial())


@pytest.mark.parametrize("step", ["gibbs", "metropolis"])
@pytest.mark.parametrize("levels", [(0, 4, 8, 12), (0, 5, 0, 5), (0, 6, 0, 6, 0)])
def test_chains_cross_between_distant_modes(levels, step):
    """Two breaks compete for three or four real ones. The noise is mirrored so that the modes tie."""
    half = np.random.default_rng(3).normal(size=15 * len(levels))
    y = np.repeat(levels, 30) + np.r_[half, half[::-1] * (1 if len(levels) == 5 else -1)]
    model = fb.BreakModel("y ~ 1", {"y": y}, 2)
    dist, exact = model.sample(step=step, random_seed=3), model.fiducial()
    assert max(len(s.intervals) for s in exact.confidence_sets().values()) > 1
    assert_close(dist, exact)


def test_chains_cross_modes_that_swap_two_keys():
    half = np.random.default_rng(4).normal(size=60)
    y = np.repeat([0, 7, 0], 40) + np.r_[half, half[::-1]]
    model = fb.BreakModel("y ~ 1", {"y": y}, ["intercept", "variance"])
    exact = model.fiducial()
    assert exact.prob_before("intercept", 60) == pytest.approx(0.5, abs=0.01)
    assert_close(model.sample(random_seed=4), exact)


def test_three_dates_match_brute_force():
    data = sample_data(36, seed=5, shift=2)
    slow = plain(data, ["intercept", "x"], [(["intercept"], 2), (["x"], 1)], 9)
    dist = fb.BreakModel("y ~ x", data, {"intercept": 2, "x": 1}, trim=9).sample(random_seed=5)
    assert max(map(total_variation, dist.probabilities.values(), slow.fiducial()[0])) < 0.02


def test_chains_start_far_apart(moderation):
    assert GibbsSampler(moderation._analysis.surface).starts(4) == [(43,), (111,), (179,), (247,)]


def test_a_seed_fixes_the_draws_for_any_number_of_jobs(moderation):
    first, second = (moderation.sample(1000, random_seed=6, n_jobs=jobs) for jobs in (1, 2))
    np.testing.assert_array_equal(first.idata["posterior"]["sigma"], second.idata["posterior"]["sigma"])
    pd.testing.assert_series_equal(first.probabilities["variance"], second.probabilities["variance"])
    assert not first.params.equals(moderation.sample(1000, random_seed=7).params)


def test_the_step_survives_pickling(moderation):
    import cloudpickle

    model, sampler = moderation.to_pymc(), GibbsSampler(moderation._analysis.surface)
    step = BreakSweep(
        model.value_vars, sampler=sampler, layout=layout_of(sampler.surface.spec), tune=0, batches=[5], model=model
    )
    twin, start = cloudpickle.loads(cloudpickle.dumps(step)), model.initial_point()
    np.testing.assert_equal(step.step(start)[0], twin.step(start)[0])


def test_ctrl_c_stops_all_chains(moderation, monkeypatch):
    run, calls = GibbsSampler.run, []

    def interrupted(self, rng, count):
        calls.append(count)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return run(self, rng, count)

    monkeypatch.setattr(GibbsSampler, "run", interrupted)
    with pytest.raises(KeyboardInterrupt):
        moderation.sample(random_seed=1)
    assert len(calls) == 4


def test_arviz_reads_the_draws(moderation):
    dist = moderation.sample(1000, random_seed=8)
    table = az.summary(dist.idata)
    assert set(table.index) == {
        "variance",
        "variance_row_as_date",
        "beta[intercept]",
        "beta[ar1]",
        "sigma[1]",
        "sigma[2]",
    }
    assert float(table.loc["variance", "ess_bulk"]) == pytest.approx(
        dist.convergence.loc["variance", "ess_bulk"], abs=1
    )
    assert az.plot_trace(dist.idata) is not None
    assert az.plot_rank(dist.idata) is not None


def test_few_draws_warn(moderation):
    with pytest.warns(fb.BreakWarning, match="more draws="):
        dist = moderation.sample(20, chains=2, random_seed=9)
    assert "more draws=" in dist.summary()


def test_convergence_of_stuck_and_certain_dates():
    noise = np.random.default_rng(10).integers(0, 3, (4, 500))
    sides = np.array([[0], [0], [9], [9]])
    draws = {"certain": noise * 0, "stuck": noise * 0 + sides, "apart": noise + sides}
    doubts = convergence_doubts(date_convergence(draws | {"two values": noise % 2, "one chain": noise[:1]}))
    assert len(doubts) == 2
    assert "disagree about the date stuck" in doubts[0]
    assert "disagree about the date apart" in doubts[1]


def test_the_pymc_model_has_the_true_logp():
    data = sample_data(40, seed=11)
    model = fb.BreakModel("y ~ trend + x", data, {"x": 2, "kink": 1, "variance": 1}, trim=8).to_pymc()
    slow = plain(data, ["intercept", "trend", "x"], [(["x"], 2), (["kink"], 1), (["variance"], 1)], 8)
    beta, sigma = np.array([0.3, 0.1, -0.2, 1.0, 2.0, 3.0]), np.array([1.5, 0.7])
    point = {"x_1": 10, "x_2": 25, "kink": 17, "variance": 30, "beta": beta, "sigma_log__": np.log(sigma)}
    X, regime = slow.design([(10, 25), (17,), (30,)])
    loglik = stats.norm.logpdf(slow.y, X @ [0.3, 0.1, 1.0, 2.0, 3.0, -0.3], sigma[regime]).sum()
    logp = model.compile_logp(jacobian=False)
    assert type(model) is pm.Model
    assert logp(point) == pytest.approx(loglik - np.log(len(slow.combinations())))
    assert logp(point | {"x_2": 17}) == -np.inf


def test_stock_pymc_samples_the_model():
    model = fb.BreakModel("y ~ 1", sample_data(40, seed=12, shift=2), "intercept")
    idata = pm.sample(3000, tune=500, chains=2, cores=1, model=model.to_pymc(), random_seed=1, progressbar=False)
    exact = model.fiducial().probabilities["intercept"]
    drawn = np.bincount(np.ravel(idata["posterior"]["intercept"]) - 6, minlength=len(exact)) / 6000
    assert total_variation(drawn, exact) < 0.08


def test_names_that_clash_with_pymc_variables():
    data = sample_data(60, seed=13).rename(columns={"x": "beta"})
    dist = fb.BreakModel("y ~ beta + I(z / 2)", data, ["beta", "I(z / 2)"]).sample(1000, random_seed=1)
    assert list(dist.probabilities) == ["beta", "I(z / 2)"]


def test_a_model_without_breaks_samples():
    model = fb.BreakModel("y ~ x", sample_data(60, seed=14), 0)
    np.testing.assert_allclose(model.sample(random_seed=1).params, model.fiducial().params, atol=0.01)


def test_the_monte_carlo_error_is_the_spread_between_runs():
    model = fb.BreakModel("y ~ 1", sample_data(80, seed=15), "variance")
    runs = [model.sample(400, random_seed=seed, step="metropolis") for seed in range(20)]
    first = runs[0].confidence_sets(0.9)["variance"]
    spread = np.std([run.probabilities["variance"][first.dates].sum() for run in runs])
    assert 0.5 < first.details["mcse"] / spread < 2


def test_borderline_dates_are_those_that_other_runs_dispute():
    p = np.array([0.02, 0.03, 0.45, 0.43, 0.035, 0.035])
    draws = np.random.default_rng(16).choice(np.arange(1, 7), (4, 1000), p=p)
    borderline = fb.from_draws({"tau": draws}, range(1, 8)).confidence_sets(0.9)["tau"].details["borderline"]
    assert {5, 6} <= set(borderline) <= {2, 5, 6}
