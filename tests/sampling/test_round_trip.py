"""To PyMC and back."""

import logging

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import fiducial_breaks as fb

pytestmark = pytest.mark.filterwarnings("ignore::fiducial_breaks.BreakWarning", "ignore:.*object mode")

PRIORS = fb.Priors(coefficients=(0, 5), sigma=(3, 4))


def test_draws_know_their_rows(moderation, gdp, nile):
    drawn = moderation.sample(500, random_seed=1)
    own = fb.from_draws(drawn.idata, moderation)
    assert own.params.equals(drawn.params)
    for draws in (drawn.idata, drawn.idata["posterior"]):
        for labels in (gdp["gdp"], gdp.index, gdp.to_timestamp(), gdp.index[2:]):
            other = fb.from_draws(draws, labels).probabilities
            assert list(other) == ["variance"]
            np.testing.assert_array_equal(other["variance"], own.probabilities["variance"])
    for wrong in (nile, gdp[:-5], np.arange(292)):
        with pytest.raises(fb.InputError, match="290 rows from 1947Q3"):
            fb.from_draws(drawn.idata, wrong)
    posterior = drawn.idata["posterior"]
    np.testing.assert_allclose(posterior["variance_row_as_date"], 1947.25 + posterior["variance"] / 4)


def test_the_mean_and_the_data_are_there_to_use(nile):
    flow, fit = fb.datasets.load("nile")["flow"].to_numpy(), nile.fit()
    with nile.to_pymc(observed=False) as own:
        pm.Laplace("observed", mu=own["mean"], b=own["scale"], observed=own["y"])
        pm.set_data({"y": flow + 50.0})
    point = {"intercept": 28, "beta": fit.params[:2].to_numpy(), "sigma_log__": np.log([100.0])}
    expected = stats.laplace.logpdf(flow + 50, fit.fitted["flow"], 100).sum()
    assert own.compile_logp([own["observed"]])(point) == pytest.approx(expected)


def test_the_prior_predictive_follows_the_priors():
    data = {"y": np.random.default_rng(1).standard_normal(20)}
    model = fb.BreakModel("y ~ 1", data, 2, trim=5, priors=PRIORS).to_pymc()
    prior = pm.sample_prior_predictive(4000, model=model, random_seed=1)["prior"]
    pairs = np.c_[prior["coefficients_1"][0], prior["coefficients_2"][0]]
    seen, counts = np.unique(pairs, axis=0, return_counts=True)
    assert seen.tolist() == [[a, b] for a in range(5, 11) for b in range(a + 5, 16)]
    assert stats.chisquare(counts).pvalue > 0.001
    assert stats.kstest(4 * 3**2 / prior["sigma"].values.ravel() ** 2, "chi2", (4,)).pvalue > 0.001


def test_the_log_prior_and_no_chatter(capfd, caplog):
    model = fb.BreakModel("y ~ 1", {"y": np.random.default_rng(1).standard_normal(40)}, 1, priors=PRIORS)
    model.sample(8, progress=False)  # which may compile
    capfd.readouterr()
    with caplog.at_level(logging.INFO, "pymc"):
        idata = model.sample(20, log_prior=True, posterior_predictive=True, random_seed=1).idata
    assert (*capfd.readouterr(), caplog.text) == ("", "", "")
    sigma = idata["posterior"]["sigma"].to_numpy()
    expected = stats.invgamma.logpdf(sigma**2, 2, scale=18) + np.log(2 * sigma)
    np.testing.assert_allclose(idata["log_prior"]["sigma"], expected)
