"""Tests of stability, and the choice of the number of breaks."""

import json

import literal
import numpy as np
import pytest
import statsmodels.api as sm
from brute import pair, plain, sample_data
from scipy import stats

import fiducial_breaks as fb
from fiducial_breaks._asymptotics import stability

DATA = sample_data(60, seed=1)
NOISE = sample_data(100, seed=2, shift=0, spread=1)


def table(*arguments, **options):
    return fb.stability_tests(*arguments, **{"max_breaks": 1} | options).to_frame()


def test_andrews_and_bai_perron_critical_values():
    ours = [stability.sequential_critical(0.95, q, 0.15, 0) for q in range(1, 6)]
    np.testing.assert_allclose(ours, [8.68, 11.72, 14.13, 16.36, 18.32], rtol=0.03)
    ours = [[stability.sequential_critical(0.95, q, 0.15, breaks) for breaks in range(5)] for q in (1, 2)]
    published = [[8.58, 10.13, 11.14, 11.83, 12.25], [11.47, 12.95, 14.03, 14.85, 15.29]]
    np.testing.assert_allclose(ours, published, rtol=0.03)


@pytest.mark.parametrize(("formula", "expected"), [("y ~ 1", [8.88, 9.91]), ("y ~ x", [11.70, 12.81])])
def test_double_maximum_critical_values(formula, expected):
    np.testing.assert_allclose(
        table(formula, NOISE, max_breaks=5).loc[["UDmax", "WDmax"], "critical_value"], expected, rtol=0.03
    )


@pytest.mark.parametrize(("q", "h"), [(1, 150), (2, 20), (7, 400)])
def test_the_computed_law_of_the_supremum_is_the_simulated_one(q, h):
    drawn = stability.simulated_laws(q, h, 1).sup[:, 0]
    for tail in (0.5, 0.1, 0.01):
        assert stability.sup_tail(np.quantile(drawn, 1 - tail), q, h / 1000) == pytest.approx(
            tail, rel=0.02 / tail**0.5
        )


@pytest.mark.parametrize("q", [1, 4, 30])
def test_far_tails_fall_smoothly(q):
    slopes = np.diff(np.log([stability.sup_tail(x, q, 0.15) for x in np.arange(2.0 * q + 15, 200)]))
    assert np.all((slopes < -0.2) & (slopes > -0.6))


def test_nile():
    ours = table("flow ~ 1", fb.datasets.load("nile"))
    assert ours.loc[["sup-Wald", "aveF", "expF"], "statistic"].round(3).tolist() == [75.930, 21.215, 33.759]
    assert ours.loc["sup-Wald", "dates"] == "1898"
    assert (ours["p_value"] < 1e-4).all()


def test_japanese_inflation(reference):
    """`Fstats(y ~ 1, vcov = kernHAC)` in R's strucchange peaks at 16.84; Yamamoto (2014) has 18.10 on other data."""
    data = reference("japan_core_cpi")["1984Q4":"2013Q4"]
    steps = fb.select_breaks("growth(cpi) ~ 1", data, vcov="hac", textbook=True).steps
    assert (str(steps["date"][0]), steps["kept"].tolist()) == ("1997Q4", [True, False])
    assert steps["statistic"][0] == pytest.approx(16.84, rel=0.05)


def test_real_interest(reference):
    data = reference("real_interest")
    assert fb.select_breaks("rate ~ 1", data, method="bic").n_breaks == {"coefficients": 2}
    selection = fb.select_breaks("rate ~ 1", data, vcov="hac")
    assert [str(date) for date in selection.model.fit().dates.values()] == ["1966Q4", "1972Q3", "1980Q3"]
    assert "disagree: BIC finds 2 breaks" in selection.verdict
    ssr, T = np.array([1214.922, 644.996, 455.950, 445.182]), 103
    ours = table("rate ~ 1", data, max_breaks=3, replications=19, random_seed=1)["statistic"]
    expected = [(T - m - 1) / m * (ssr[0] / ssr[m] - 1) for m in (1, 2, 3)]
    np.testing.assert_allclose(ours[["sup-Wald", "supF(2)", "supF(3)", "UDmax"]], [*expected, max(expected)], rtol=1e-5)
    assert ours["supF(3|2)"] == pytest.approx((T - 4) * (ssr[2] / ssr[3] - 1), rel=1e-3)


def test_the_sequential_method_on_gdp(reference):
    data = reference("us_gdp_2005")
    growth = fb.select_breaks("growth(gdp) ~ 1", data, ["intercept", "variance"], ar="bic")
    assert (growth.n_breaks, growth.model.ar) == ({"intercept": 0, "variance": 1}, 1)
    assert growth.steps.query("kept")["statistic"].item() == pytest.approx(62.2, abs=0.15)
    level = fb.select_breaks("400 * log(gdp) ~ trend", data, ["kink", "variance"], ar=2)
    assert level.n_breaks == {"kink": 1, "variance": 1}
    np.testing.assert_allclose(level.steps["statistic"][:3], [9.37, 62.06, 10.11], atol=0.2)  # section 5.2.1
    assert [str(date) for date in level.model.fit().dates.values()] == ["1969Q1", "1982Q4"]


def test_dlr_table_1(reference):
    rows = [
        table("growth(gdp) ~ 1", reference("us_gdp_2003"), on, ar=1, vcov="hetero").loc["sup-Wald"]
        for on in ("intercept", "ar", "variance")
    ]
    np.testing.assert_allclose([row["statistic"] for row in rows], [1.99, 3.18, 33.70], rtol=0.06)
    np.testing.assert_allclose([row["p_value"] for row in rows], [0.79, 0.52, 0], atol=0.04)
    assert (round(rows[2]["statistic"], 2), rows[2]["dates"]) == (33.70, "1984Q1")


@pytest.mark.parametrize(("series", "lags", "breaks"), [("gdp", 1, 1), ("consumption", 2, 2)])
def test_kt_chooses_the_lags_of_eo_and_morley_2014(reference, series, lags, breaks):
    selection = fb.select_breaks(
        f"growth({series}) ~ 1", reference("us_gdp_2012"), "all", method="kt", ar="bic", max_breaks=4
    )
    assert (selection.model.ar, selection.n_breaks) == (lags, {"all": breaks})


@pytest.mark.parametrize("vcov", ["iid", "hetero"])
@pytest.mark.parametrize(
    ("formula", "on", "terms"),
    [("y ~ x", "x", ["x"]), ("y ~ x", "coefficients", ["intercept", "x"]), ("y ~ trend", "kink", ["kink"])],
)
def test_wald_statistics_are_statsmodels(formula, on, terms, vcov):
    slow, curve = plain(DATA, ["intercept", formula[4:]], [(terms, 1)], 9), []
    R = {"x": [[0, 1, -1]], "coefficients": [[1, -1, 0, 0], [0, 0, 1, -1]], "kink": [[0, 0, 1]]}[on]
    for dates in slow.combinations():
        fit = sm.OLS(slow.y, slow.design(dates)[0]).fit(cov_type="HC3" if vcov == "hetero" else "nonrobust")
        curve.append(fit.wald_test(np.array(R), use_f=False, scalar=True).statistic)
    ours = table(formula, DATA, on, vcov=vcov, replications=19, random_seed=1)["statistic"]
    expected = [max(curve), np.mean(curve), np.log(np.mean(np.exp(np.array(curve) / 2)))]
    np.testing.assert_allclose(ours[["sup-Wald", "aveF", "expF"]], expected, rtol=1e-6)
    assert ours["supLR"] == pytest.approx(
        2 * (slow.optimum()[1] - plain(DATA, ["intercept", formula[4:]], [], 9).loglik([]))
    )


@pytest.mark.parametrize("pooled", [False, True])
def test_hac_statistics_for_the_mean(pooled):
    y = DATA["y"].to_numpy()

    def statistic(dates):
        parts = np.split(y, dates)
        u = [part - part.mean() for part in parts]
        V = np.diag([literal.long_run(np.concatenate(u) if pooled else own, "hac").item() / len(own) for own in u])
        R, means = np.diff(np.eye(len(parts)), axis=0), [part.mean() for part in parts]
        return R @ means @ np.linalg.solve(R @ V @ R.T, R @ means)

    ours = table("y ~ 1", DATA, vcov="hac", pooled=pooled, max_breaks=2, replications=19, random_seed=1)["statistic"]
    assert ours["sup-Wald"] == pytest.approx(max(statistic([date]) for date in range(9, 52)))
    assert ours["supF(2)"] == pytest.approx(statistic(list(fb.BreakModel("y ~ 1", DATA, 2).fit().dates.values())) / 2)


def test_systems_get_likelihood_ratios():
    data = pair(120, seed=3)
    ours = table("a + b ~ x", data, "all", max_breaks=2, replications=19, random_seed=1)
    logliks = [fb.BreakModel("a + b ~ x", data, {"all": m}).fit().loglik for m in range(3)]
    np.testing.assert_allclose(
        ours.loc[["supLR", "supLR(2)"], "statistic"], [2 * (logliks[1] - logliks[0]), logliks[2] - logliks[0]]
    )
    assert "supLR(2|1)" in ours.index
    steps = fb.select_breaks("a + b ~ x", data, "all", textbook=True).steps
    assert steps["critical_value"][0] == stability.sequential_critical(0.95, 4 + 3, 0.15, 0)


def test_bootstrap_p_values_are_near_the_limit_in_a_long_sample():
    data = sample_data(400, seed=4, shift=0.2, spread=1)
    limit, bootstrap = table("y ~ 1", data), table("y ~ 1", data, replications=999, random_seed=1)
    np.testing.assert_allclose(bootstrap["p_value"], limit["p_value"], atol=0.05)


def test_other_families():
    coal = fb.select_breaks("disasters ~ 1", fb.datasets.load("coal"), family="poisson", replications=99, random_seed=1)
    assert 1891 in [date.year for date in coal.model.fit().dates.values()]
    nile = fb.select_breaks("flow ~ 1", fb.datasets.load("nile"), family="student_t", method="bic", max_breaks=2)
    assert nile.n_breaks == {"coefficients": 1}


def test_the_criteria_are_their_formulas():
    ours, T, q = fb.select_breaks("y ~ x", DATA, method="kt", max_breaks=3).steps, 60, 2
    expected = []
    for m in range(4):
        fit = fb.BreakModel("y ~ x", DATA, m).fit()
        parts, count = np.split(fit.residuals["y"].to_numpy(), list(fit.dates.values())), (m + 1) * q + m
        lwz = np.log(fit.ssr / (T - count)) + count / T * 0.299 * np.log(T) ** 2.1
        kt = sum(len(u) * np.log(np.mean(u**2)) + q * np.log(len(u)) for u in parts) + 2 * m * np.log(T)
        expected.append([T * np.log(fit.ssr / T) + (count + 1) * np.log(T), T * lwz, kt])
    np.testing.assert_allclose(ours[["bic", "lwz", "kt"]] - T * (1 + np.log(2 * np.pi)), expected)


def test_lags_are_compared_on_a_common_sample():
    from scipy.signal import lfilter

    y = 1000 * lfilter([1], [1, -0.4, -0.35], np.random.default_rng(5).normal(size=200))  # each dropped row gains 7
    model = fb.BreakModel("y ~ 1", {"y": y}, "intercept", ar="bic", max_ar=6)
    bic = [
        -2 * fb.BreakModel("y ~ 1", {"y": y[6 - p :]}, "intercept", ar=p).fit().loglik + p * np.log(194)
        for p in range(7)
    ]
    assert (model.ar, model.nobs) == (np.argmin(bic), 198)
    assert "chosen by BIC" in repr(model)
    assert fb.BreakModel("y ~ 1", NOISE, "ar", ar="bic").ar == 1


@pytest.mark.parametrize("method", ["sequential", "bic", "lwz", "kt"])
def test_none_is_an_ordinary_answer(method):
    selection = fb.select_breaks("y ~ x", NOISE, method=method)
    assert selection.n_breaks == {"coefficients": 0}
    assert "no break" in selection.summary()
    assert json.loads(selection.to_json())["dates"] == selection.model.fit().dates == {}
    assert dict(selection.model.confidence_sets()) == dict(selection.model.confidence_sets("bai")) == {}
    selection.plot().figure.canvas.draw()


def test_max_breaks_is_lowered():
    with pytest.warns(fb.BreakWarning, match="lowered from 9 to 5"):
        assert fb.select_breaks("y ~ 1", NOISE, method="bic", max_breaks=9).steps["coefficients"].max() == 5
    with pytest.warns(fb.BreakWarning, match="lowered from 5 to 1.*regressor d is constant"):
        fb.select_breaks("y ~ d", NOISE.assign(d=np.isin(np.arange(100), [3, 9, 90, 95])))


def test_which_parameters_changed():
    model = fb.BreakModel("y ~ x", sample_data(120, seed=6, spread=3), {"all": 2})
    fit, ours = model.fit(), fb.change_tests(model)
    first, second = fit.dates.values()
    keys, y = [(["intercept"], 2), (["x"], 2), (["variance"], 2)], sample_data(120, seed=6, spread=3)
    for what, dates in {"intercept": [0], "x": [1], "coefficients": [0, 1], "variance": [2]}.items():
        null = plain(y, ["intercept", "x"], keys, 18).loglik(
            [(first,) if i in dates else (first, second) for i in range(3)]
        )
        row = ours.to_frame().loc["all_2", what]
        assert row["statistic"] == pytest.approx(2 * (fit.loglik - null), abs=1e-6)
        assert row["p_value"] == pytest.approx(stats.chi2.sf(row["statistic"], len(dates)))
    drawn = fb.change_tests(model, replications=399, random_seed=1).to_frame()
    np.testing.assert_allclose(drawn["p_value"], ours.to_frame()["p_value"], atol=0.1)
    ours.plot().figure.canvas.draw()


def test_only_the_variance_of_gdp_changed(reference):
    tests = fb.change_tests(fb.BreakModel("growth(gdp) ~ 1", reference("us_gdp_2012"), "all", ar=1))
    assert tests.verdict.endswith("at 1983Q2 in variance.")  # as Eo and Morley (2014) find


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "aic"}, "sequential, bic, lwz, kt"),
        ({"on": "mean"}, "Unknown break key"),
        ({"on": ["all", "variance"]}, "both break the variance"),
        ({"level": 0.05}, "give 0.95"),
        ({"max_breaks": 0}, "at least 1"),
        ({"errors": "wild"}, "Give replications="),
        ({"lags": 2}, "Unknown option 'lags'"),
        ({"ar": "aic"}, 'or "bic"'),
        ({"family": "student_t", "vcov": "hac", "textbook": True}, "no textbook form"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(fb.InputError, match=message):
        fb.select_breaks("y ~ x", DATA, **options)
