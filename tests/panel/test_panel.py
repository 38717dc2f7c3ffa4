"""Panels, against regressions with a dummy for each unit, dense integration, and xtbreak."""

import itertools
import json
import pickle

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import statsmodels.formula.api as smf
from brute import total_variation
from scipy.signal import lfilter
from scipy.special import softmax
from scipy.stats import norm

import fiducial_breaks as fb
from fiducial_breaks._cli import main

pytestmark = pytest.mark.filterwarnings("ignore::fiducial_breaks.BreakWarning")
AXES = {"unit": "state", "time": "year"}


def panel(N=6, T=24, dates=(12,), size=0.5, slope=0.0, holes=0.0, factor=0.0, rho=0.0, later=1.0, seed=0):
    """Years count from 2001, so a date of 12 is 2012. The noise is `later` times as large in the second half."""
    rng, t = np.random.default_rng(seed), np.arange(T)[:, None]
    x = rng.normal(size=(T, N)) + rng.normal(size=N)
    y = (
        lfilter([1], [1, -rho], rng.normal(size=(T, N)) * later ** (t >= T / 2), axis=0)
        * np.exp(rng.uniform(-0.7, 0.7, N))
        + 3 * rng.normal(size=N)
        + x
    )
    y += factor * rng.normal(size=(T, 1)) * rng.normal(1, 0.5, N)
    for j, date in enumerate(dates):
        y += (-1) ** j * (t >= date) * (size * rng.normal(1, 1, N) + slope * x)
    present = rng.random((T, N)) >= holes
    if holes:
        present[:, 0], present[: 2 * T // 3, 1], present[T // 3 :, 2] = True, False, False
    t, i = np.nonzero(present)
    return pd.DataFrame({"state": [f"s{own}" for own in i], "year": 2001 + t, "y": y[t, i], "x": x[t, i]}).sample(
        frac=1, random_state=0
    )


def dummies(data, formula, dates):
    return smf.ols(formula, data.assign(r=np.searchsorted(np.add(dates, 2000), data["year"])))


def ssr(data, formula, dates):
    own = dummies(data, formula, dates)
    return np.sum((own.endog - own.exog @ np.linalg.lstsq(own.exog, own.endog, rcond=1e-10)[0]) ** 2)


def test_xtbreaks_dates_and_sum_of_squares(shared):
    data = pd.read_csv(shared("reference/covid_panel.csv"))
    formula = "diff(deaths) ~ lag(diff(cases)) + lag(diff(cases), 2) + lag(diff(cases), 3)"
    fit = fb.PanelModel(formula, data, 4, unit="state", time="week", trim=7).fit()
    assert [week - 4 for week in fit.dates.values()] == [7, 14, 46, 53]
    assert fit.ssr == pytest.approx(13.8767, abs=5e-5)
    assert fit.guaranteed


@pytest.mark.parametrize("holes", [0, 0.15])
@pytest.mark.parametrize(
    ("breaks", "slopes", "theirs"),
    [
        (1, "pooled", "y ~ C(state):C(r) + x:C(r)"),
        (2, "pooled", "y ~ C(state):C(r) + x:C(r)"),
        (2, "unit", "y ~ C(state):C(r) + x:C(state):C(r)"),
        ("x", "pooled", "y ~ C(state) + x:C(r)"),
        ("x", "unit", "y ~ C(state) + x:C(state):C(r)"),
        ("intercept", "unit", "y ~ C(state):C(r) + x:C(state)"),
        ({"intercept": 2}, "pooled", "y ~ C(state):C(r) + x"),
    ],
)
def test_least_squares_is_that_of_dummies(breaks, slopes, theirs, holes):
    data = panel(T=20, dates=(7, 14), slope=0.5, holes=holes)
    fit = fb.PanelModel("y ~ x", data, breaks, slopes=slopes, trim=5, **AXES).fit()
    data = data[data["state"].isin(fit.residuals.index.levels[0])]  # one may be too short
    tried = [own for own in itertools.combinations(range(5, 16), len(fit.dates)) if min(np.diff([0, *own])) >= 5]
    best = min(tried, key=lambda own: ssr(data, theirs, own))
    assert [year - 2000 for year in fit.dates.values()] == list(best)
    assert fit.ssr == pytest.approx(ssr(data, theirs, best))
    whole = (fit.fitted + fit.residuals)["y"]
    pd.testing.assert_series_equal(
        whole.sort_index(), data.set_index(["state", "year"])["y"].sort_index(), check_index_type=False
    )


def test_coefficients_and_errors_are_those_of_dummies():
    data = panel(slope=0.5)
    fit = fb.PanelModel("y ~ x", data, 1, **AXES).fit(dates={"coefficients": 2012})
    theirs = dummies(data, "y ~ 0 + C(state):C(r) + x:C(r)", [12]).fit()
    names = theirs.params.index
    rows = [names.str.contains("state") & names.str.endswith(f"[{r}]") for r in (0, 1)] + [
        names == f"x:C(r)[{r}]" for r in (0, 1)
    ]
    test = theirs.t_test(np.array([row / row.sum() for row in rows]))
    np.testing.assert_allclose(fit.to_frame()[:4], np.c_[test.effect, test.sd])
    assert fit.regimes["x"].tolist() == pytest.approx(test.effect[2:])


def test_averages_give_pesarans_pooled_estimate():
    data = panel(N=8, dates=(), factor=2)
    data[["my", "mx"]] = data.groupby("year")[["y", "x"]].transform("mean")
    theirs = smf.ols("y ~ x + C(state) * (my + mx)", data).fit()
    fit = fb.PanelModel("y ~ x", data, 0, factors=True, **AXES).fit()
    assert (fit.params["x"], fit.ssr) == pytest.approx((theirs.params["x"], theirs.ssr))


def test_lags_stay_within_a_unit_and_do_not_cross_a_gap():
    data = panel(holes=0.1)
    earlier = data.assign(year=data["year"] + 1).rename(columns={"y": "ly", "x": "lx"})
    joined = data.merge(earlier, on=["state", "year"])
    fit = fb.PanelModel("y ~ diff(x) + trend", data, 0, ar=1, **AXES).fit()
    theirs = smf.ols("y ~ C(state) + I(x - lx) + year + ly", joined).fit()
    assert fit.nobs == len(joined)
    assert fit.params[["diff(x)", "trend", "ar1"]].tolist() == pytest.approx(theirs.params[-3:].tolist())


def dense(data, posterior, dates, slope_breaks):
    """The log marginal, from the covariance matrix of all rows."""
    codes, _ = pd.factorize(data["state"])
    units, sd = (
        np.eye(codes.max() + 1)[codes],
        posterior.weights[codes] ** -0.5 / np.broadcast_to(posterior.columns.root, (20, 1))[data["year"] - 2001, 0],
    )
    late = [(data["year"] > 2000 + date).to_numpy(float) for date in dates]
    x, y = data["x"].to_numpy(), data["y"].to_numpy()
    X = np.column_stack([units, x, *late, *(own * x for own in late * slope_breaks)])
    V = np.diag(sd**2) + sum(
        tau * np.outer(own, own) * (units / posterior.weights @ units.T)
        for tau, own in zip(posterior.spreads, late, strict=True)
    )
    G, b = X.T @ np.linalg.solve(V, X), X.T @ np.linalg.solve(V, y)
    rest = y @ np.linalg.solve(V, y) - b @ np.linalg.solve(G, b)
    return -(np.linalg.slogdet(V)[1] + np.linalg.slogdet(G)[1] + (len(y) - len(G) - 1) * np.log(rest)) / 2


@pytest.mark.parametrize(
    ("breaks", "holes", "later"), [(1, 0, 1), (1, 0.15, 3), ({"intercept": 2}, 0.15, 1), (3, 0, 3)]
)
def test_the_exact_distribution_is_the_dense_integral(breaks, holes, later):
    data = panel(T=20, dates=(7, 14), holes=holes, later=later)
    model = fb.PanelModel("y ~ x", data, breaks, trim=4, **AXES)
    found = model.fiducial(engine="exact").probabilities
    tried = np.array([own for own in itertools.combinations(range(4, 17), len(found)) if min(np.diff([0, *own])) >= 4])
    p = softmax([dense(data, model._setup.posterior, own, isinstance(breaks, int)) for own in tried])
    for j, own in enumerate(found.values()):
        np.testing.assert_allclose(own, np.bincount(tried[:, j], p)[own.index - 2000], atol=1e-9)


def test_the_sampler_agrees_with_the_exact_engine_and_saves(tmp_path):
    model = fb.PanelModel("y ~ x", panel(T=30, dates=(10, 20), slope=0.3, holes=0.1), 2, **AXES)
    exact, sampled = model.fiducial(), model.sample(600, chains=2, random_seed=1)
    assert (exact.engine, sampled.engine) == ("exact", "sampled")
    assert all(total_variation(exact.probabilities[name], own) < 0.04 for name, own in sampled.probabilities.items())
    beta = sampled.idata["posterior"]["beta"].sel(coefficient="x")
    assert (float(beta.mean()), float(beta.std())) == pytest.approx(exact.params.loc["x[1]"].tolist(), abs=0.04)
    counted = fb.from_draws(sampled.idata, model).probabilities
    assert all(total_variation(counted[name][own.index], own) < 0.08 for name, own in exact.probabilities.items())
    sampled.save(tmp_path / "panel.nc")
    assert (
        fb.load(tmp_path / "panel.nc").to_json() == sampled.to_json() == pickle.loads(pickle.dumps(sampled)).to_json()
    )


def test_the_pymc_model_integrates_to_the_exact_distribution():
    """Given the date and sigma it is normal in the rest, so its gradient gives the integral."""
    model = fb.PanelModel(
        "y ~ x", panel(N=4, T=12, dates=(6,), slope=0.5, holes=0.1, later=8), 1, slopes="unit", trim=4, **AXES
    )
    built = model.to_pymc()
    assert isinstance(built, pm.Model)
    assert "observed" not in model.to_pymc(observed=False).named_vars
    point, names = built.initial_point(), ["own", "beta", "departure"]
    logp, gradient = built.compile_logp(jacobian=False), built.compile_dlogp([built[name] for name in names])
    cuts = np.cumsum([point[name].size for name in names])

    def at(vector, date, sigma):
        parts = {
            name: own.reshape(point[name].shape) for name, own in zip(names, np.split(vector, cuts[:-1]), strict=True)
        }
        return point | parts | {"coefficients": np.array(date), "sigma_log__": np.array(np.log(sigma))}

    def integral(date):
        zero = gradient(at(np.zeros(cuts[-1]), date, 1.0))
        H = np.array([zero - gradient(at(row, date, 1.0)) for row in np.eye(cuts[-1])])
        mode, sigmas = np.linalg.solve(H, zero), np.linspace(0.3, 12, 150)
        return (
            np.logaddexp.reduce([logp(at(mode, date, s)) + len(H) * np.log(s) for s in sigmas])
            - np.linalg.slogdet(H)[1] / 2
        )

    np.testing.assert_allclose(
        softmax([*map(integral, range(4, 9))]), model.fiducial().probabilities["coefficients"], atol=1e-4
    )


@pytest.mark.parametrize("options", [{}, {"slopes": "unit"}, {"factors": True}])
def test_units_and_the_form_of_the_data_do_not_matter(options):
    data = panel(N=8, slope=0.3, holes=0.1, factor=0.5)
    moved = data.assign(y=1e3 * data["y"] + 1e8, x=1e8 - data["x"]).set_index(["state", "year"]).sort_index()
    first, second = (
        fb.PanelModel("y ~ x", own, 1, **axes, **options).fiducial(vcov="hac").probabilities["coefficients"]
        for own, axes in ((data, AXES), (moved, {}))
    )
    np.testing.assert_allclose(first, second, atol=1e-5)


def test_bais_interval_has_his_width():
    data = panel(N=5, T=200, dates=(100,), size=0.3)
    model = fb.PanelModel("y ~ x", data, "intercept", **AXES)
    fit, found = model.fit(), model.compare()["bai"]["intercept"]
    levels = (
        (data["y"] - fit.params["x"] * data["x"]).groupby([data["year"] > fit.dates["intercept"], data["state"]]).mean()
    )
    delta, variances = levels[True] - levels[False], (fit.residuals["y"] ** 2).groupby("state").sum() / 198
    assert len(found) == 2 * (int(11.033 * (delta**2 @ variances) / (delta @ delta) ** 2) + 1) + 1


def test_turbulence_does_not_pass_for_the_date():
    found = [
        fb.PanelModel("y ~ x", panel(N=200, T=40, size=0.2, later=2, seed=seed), "intercept", **AXES).confidence_sets()
        for seed in range(10)
    ]
    assert sum(2012 in own["intercept"] for own in found) >= 8


def test_which_units_changed():
    data = panel(N=30, T=60, dates=())
    data["y"] += 4 * (data["year"] > 2030) * data["state"].isin(["s3", "s7", "s20"])
    changes = fb.PanelModel("y ~ x", data, "intercept", **AXES).changes()
    assert "\nperiods " in changes.regimes.summary()
    row, units = (
        changes.to_frame().loc["intercept", "intercept"],
        changes.units.to_frame().loc["intercept"].loc["intercept"],
    )
    assert str(changes.sets["intercept"]) == "2030"
    assert row["lower"] < 0.4 < row["upper"]
    assert row["change"] == pytest.approx(units["change"].mean(), abs=1e-6)
    assert {"s3", "s7", "s20"} <= {*units.index[units["changed"]]}
    assert units["changed"].sum() <= 4
    assert units.loc["s3", "upper"] - units.loc["s3", "change"] == pytest.approx(
        norm.ppf(0.975) * smf.ols("y ~ x + I(year > 2030)", data[data["state"] == "s3"]).fit().bse.iloc[1], rel=0.1
    )


def test_every_result_has_every_form():
    data = panel(slope=0.5, size=1.5, holes=0.1)
    data["year"] = (data["year"] - 2001).map(
        dict(enumerate(pd.period_range("1990Q1", periods=24, freq="Q").astype(str)))
    )
    model = fb.PanelModel("y ~ x + season", data, {"intercept": 1, "x": 1}, **AXES)
    changes, tests = model.changes(vcov="hetero"), fb.stability_tests("y ~ x", data, at="1992Q4", **AXES)
    results = [model.fit(vcov="hac"), model.fiducial(), model.compare(), changes, changes.units, changes.regimes, tests]
    for result in [
        *results,
        fb.select_breaks("y ~ x", data, **AXES),
        fb.PanelModel("y ~ x", data, 0, **AXES).changes(),
    ]:
        again = pickle.loads(pickle.dumps(result))
        assert "6 units" in again.summary()
        assert json.loads(again.to_json())
        assert "tabular" in again.to_latex()
        assert "<p>" in again._repr_html_()
        assert again.plot().has_data()
    assert "1992Q4" in changes.sets["intercept"]


@pytest.mark.parametrize("vcov", ["iid", "hac"])
@pytest.mark.parametrize("dates", [(), (25,), (15, 40)])
def test_the_number_of_breaks(dates, vcov):
    found = fb.select_breaks("y ~ x", panel(N=20, T=60, dates=dates, size=1, holes=0.1, seed=1), vcov=vcov, **AXES)
    assert found.n_breaks == {"coefficients": len(dates)}
    assert [year - 2000 for year in found.model.fit().dates.values()] == list(dates)


@pytest.mark.parametrize(
    ("cause", "faults"),
    [
        ("shared shocks", {"factor": 1}),
        ("serial correlation", {"rho": 0.5}),
        ("unit root", {"rho": 1}),
        ("trimming", {"dates": (7,), "size": 0.6}),
        ("omitted break", {"dates": (20, 40)}),
        ("no evidence", {"dates": ()}),
        (None, {}),
    ],
)
def test_the_cause_is_named_and_its_remedies_cure_it(cause, faults):
    data = panel(**{"N": 30, "T": 60, "dates": (30,), "size": 1} | faults)

    def causes(formula="y ~ x", vcov="iid", **options):
        return fb.PanelModel(formula, data, "intercept", **AXES | options).fiducial(vcov=vcov).warnings

    assert [own.cause for own in causes()] == [cause] * bool(cause)
    for remedy in (remedy for own in causes() for remedy in own.remedies if "call" not in remedy):
        assert cause not in [own.cause for own in causes(**remedy)]


def test_the_bias_of_a_lag_is_no_break():
    found = [
        fb.stability_tests(
            "y ~ 1", panel(N=200, T=20, dates=(), rho=0.6, seed=seed).eval("y = y - x"), ar=1, replications=39, **AXES
        )
        for seed in range(10)
    ]
    assert sum("is rejected" in own.verdict for own in found) <= 2


def test_a_change_that_the_averages_absorb_is_named():
    data = panel(N=20, T=40, dates=())
    data["y"] += 3 * (data["year"] > 2020)
    (said,) = fb.select_breaks("y ~ x", data, "intercept", factors=True, **AXES).warnings
    assert "near 2020" in said
    assert fb.select_breaks("y ~ x", data, "intercept", **AXES | said.remedies[0]).n_breaks == {"intercept": 1}


def test_what_is_left_out_is_named():
    data = panel()
    data = data[(data["state"] != "s2") | (data["year"] < 2003)]
    data.loc[(data["state"] == "s4") & (data["year"] == 2010), "x"] = np.nan
    data.loc[data["state"] == "s5", "y"] = 0.1
    with pytest.warns(fb.BreakWarning) as said:
        fb.PanelModel("y ~ x", data, 1, **AXES).fiducial(diagnose=False)
    assert [
        word in str(own.message)
        for word, own in zip(["2010 in s4", "s2 (too short", "no weight: s5"], said, strict=True)
    ] == [True] * 3


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"data": pd.concat([panel(), panel().query("state == 's3' and year == 2007")])}, "s3 at 2007"),
        ({"data": panel().query("state == 's3'")}, "one unit"),
        ({"data": panel().assign(x=lambda own: own["state"].str[1].astype(int) / 10)}, "x is constant within"),
        ({"data": panel().assign(y=0.1)}, "constant in every unit"),
        ({"unit": None}, "Name their columns"),
        ({"unit": "stat"}, "state"),
        ({"time": None}, "Name the column of dates"),
        ({"formula": "y ~ x.shift(1)"}, "from one unit into another"),
        ({"formula": "log(y) ~ x"}, r"20\d\d in s\d"),
        ({"formula": "y ~ 0 + x"}, "intercept of its own"),
        ({"breaks": "variance"}, "only the coefficients"),
        ({"breaks": 9}, "Ask for fewer"),
        ({"slopes": "unit", "trim": 1}, "trim=3"),
        ({"slopes": "each"}, "pooled, unit"),
    ],
)
def test_bad_input(change, words):
    with pytest.raises(fb.InputError, match=words):
        fb.PanelModel(**{"formula": "y ~ x", "data": panel(), "breaks": 1} | AXES | change)


def test_dates_that_are_not_identified_are_named():
    model = fb.PanelModel("y ~ x", panel().eval("x = x * (year > 2006)"), 1, **AXES)
    assert "cannot lie at 2003-2006" in model.fiducial().warnings[0]


def test_a_panel_without_noise():
    data = panel().assign(y=lambda own: own["state"].str[1].astype(int) * (1 + (own["year"] > 2012)) + 1.0)
    found = fb.PanelModel("y ~ 1", data, 1, **AXES).fiducial(vcov="hac")
    assert str(found.confidence_sets()["coefficients"]) == "2012"
    assert "exactly" in found.warnings[-1]


@pytest.mark.parametrize(
    "words",
    [
        "date --breaks auto --report r.html",
        "date --method all --vcov hac --slopes unit --factors",
        "date --changes --by-unit --json --plot u.png --csv u.csv",
        "date --changes --end 2020",
        "select --on intercept",
    ],
)
def test_the_command(words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    panel(N=8, size=3).to_csv("panel.csv", index=False)
    with pytest.raises(SystemExit, match="0"):
        main([words.split()[0], "y ~ x", "panel.csv", "--unit", "state", *words.split()[1:]])
    assert ("s7" if "--by-unit" in words else "2012") in capsys.readouterr().out
