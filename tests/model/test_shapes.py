"""Ramps, breaks along a variable and weights, against least squares at every date."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import statsmodels.api as sm
from brute import total_variation
from scipy import stats
from scipy.special import softmax

import fiducial_breaks as fb

pytestmark = pytest.mark.filterwarnings("ignore::fiducial_breaks.BreakWarning")

T, H = 40, 6
rng, t = np.random.default_rng(0), np.arange(T)
DATA = pd.DataFrame({"x": rng.normal(size=T), "g": rng.integers(0, 12, T), "w": rng.uniform(0.3, 4, T)})
DATA["y"] = 2 * np.clip((t - 14) / 10, 0, 1) + DATA["x"] + rng.normal(size=T) / np.sqrt(DATA["w"])
DATA["z"] = 0.5 * np.maximum(DATA["g"] - 5.4, 0) + 0.5 * rng.normal(size=T)


def least_squares(y, columns, weights=None):
    """The sum of squares, and the log of the likelihood's integral under the flat measure."""
    root = np.sqrt(np.ones(len(y)) if weights is None else np.asarray(weights))
    X = np.column_stack(np.broadcast_arrays(*columns)) * root[:, None]
    ssr = np.linalg.lstsq(X, np.asarray(y) * root)[1][0]
    return ssr, -np.linalg.slogdet(X.T @ X)[1] / 2 - (len(y) - X.shape[1] - 1) / 2 * np.log(ssr)


def ramp(start, end, clock=t):
    return np.clip((clock - start) / (end - start), 0, 1)


@pytest.mark.parametrize("weights", [None, "w"])
def test_a_ramp_agrees_with_brute_force(weights):
    model = fb.BreakModel("y ~ x", DATA, "ramp", trim=H, weights=weights)
    pairs = list(itertools.combinations(range(H - 1, T - H), 2))
    ssr, logs = np.transpose([least_squares(DATA["y"], [1, DATA["x"], ramp(*own)], DATA.get(weights)) for own in pairs])
    table = pd.DataFrame(pairs, columns=model.date_names).assign(rows=lambda own: own.diff(axis=1).iloc[:, 1])
    table["p"] = softmax(logs - np.log(table["rows"]))
    fit, found = model.fit(), model.fiducial()
    assert (tuple(fit.dates.values()), fit.ssr) == (pairs[np.argmin(ssr)], pytest.approx(ssr.min()))
    for name, own in (found.probabilities | {"rows": found.durations["ramp"]}).items():
        expected = table.groupby(name)["p"].sum()
        np.testing.assert_allclose(own[expected.index], expected, atol=1e-10)
        assert own.sum() == pytest.approx(1)


def test_a_ramp_is_straight_in_time_across_a_gap():
    data = DATA.drop(range(16, 21))
    fit = fb.BreakModel("y ~ 1", data, "ramp", dropna=True).fit(dates={"ramp_start": 12, "ramp_end": 26})
    assert fit.ssr == pytest.approx(least_squares(data["y"], [1, ramp(12, 26, data.index.to_numpy())])[0])


def test_two_ramps_and_their_forecast():
    long = np.arange(120)
    y = 5 * ramp(20, 35, long) - 8 * ramp(70, 90, long) + 0.05 * np.random.default_rng(1).normal(size=120)
    model = fb.BreakModel("y ~ 1", {"y": y}, {"ramp": 2})
    assert model.fit().dates == {"ramp_start_1": 20, "ramp_end_1": 35, "ramp_start_2": 70, "ramp_end_2": 90}
    np.testing.assert_allclose(model.changes(draws=400).to_frame()["change"], [5, -8], atol=0.05)
    np.testing.assert_allclose(model.forecast(2, draws=400).to_frame()["mean"], -3, atol=0.05)


def test_a_column_named_ramp_keeps_its_meaning():
    assert fb.BreakModel("y ~ ramp", DATA.rename(columns={"x": "ramp"}), "ramp").date_names == ["ramp"]


@pytest.mark.parametrize("count", [1, 2])
def test_a_threshold_agrees_with_brute_force_and_splits_no_tie(count):
    model, g = fb.BreakModel("z ~ x", DATA, count, along="g", trim=H), DATA["g"].to_numpy()
    regimes = {own: np.searchsorted(own, g) for own in itertools.combinations(np.unique(g), count)}
    regimes = {cuts: own for cuts, own in regimes.items() if np.bincount(own, minlength=count + 1).min() >= H}
    ssr, logs = np.transpose(
        [
            least_squares(DATA["z"], [(own == r) * x for r in range(count + 1) for x in (1.0, DATA["x"])])
            for own in regimes.values()
        ]
    )
    assert tuple(model.fit().dates.values()) == list(regimes)[np.argmin(ssr)]
    for j, own in enumerate(model.fiducial().probabilities.values()):
        expected = pd.Series(softmax(logs)).groupby([cuts[j] for cuts in regimes]).sum()
        assert own.index.is_unique
        np.testing.assert_allclose(own[expected.index], expected, atol=1e-9)


def test_a_kink_lies_between_observations():
    model, g = fb.BreakModel("z ~ g", DATA, "kink", along="g", trim=H), DATA["g"].to_numpy()
    p = (found := model.fiducial()).probabilities["kink"]
    ssr, logs = np.transpose([least_squares(DATA["z"], [1, g, np.maximum(g - knot, 0)]) for knot in p.index])
    np.testing.assert_allclose(p, softmax(logs), atol=1e-9)
    fit, (own,) = model.fit(), found.confidence_sets().values()
    assert (fit.dates["kink"], fit.ssr) == (p.index[np.argmin(ssr)], pytest.approx(ssr.min()))
    assert fit.dates["kink"] % 1
    assert (5.4321 in own, 0.5 in own) == (True, False)
    np.testing.assert_allclose((fit.fitted + fit.residuals)["z"], DATA["z"])


@pytest.mark.parametrize("jump", ["intercept", "coefficients"])
def test_a_kink_and_a_jump_of_one_line(jump):
    x = np.random.default_rng(2).uniform(0, 10, 150)
    y = np.maximum(x - 3, 0) + 4 * (x > 7) + 0.1 * np.random.default_rng(3).normal(size=150)
    fit = fb.BreakModel("y ~ x", {"x": x, "y": y}, {"kink": 1, jump: 1}, along="x").fit()
    assert (fit.dates["kink"], fit.dates[jump]) == (pytest.approx(3, abs=0.1), x[x <= 7].max())
    columns = [1, x, np.maximum(x - fit.dates["kink"], 0), x > 7]
    assert fit.ssr == pytest.approx(least_squares(y, columns)[0])


def test_lags_are_taken_in_time_order_first():
    ready = DATA.assign(before=DATA["y"].shift()).iloc[1:]
    ours = fb.BreakModel("y ~ 1", DATA, "ar", ar=1, along="lag(y)").fit()
    theirs = fb.BreakModel("y ~ before", ready.sample(frac=1, random_state=0), "before", along="before").fit()
    assert (ours.loglik, ours.dates["ar"]) == (pytest.approx(theirs.loglik), theirs.dates["before"])


def test_a_cross_section_may_have_any_index():
    named = DATA.set_axis([f"place {i % 39}" for i in t])
    fit = fb.BreakModel("z ~ 1", named, 1, along="g").fit()
    assert fit.loglik == fb.BreakModel("z ~ 1", DATA, 1, along="g").fit().loglik
    assert fit.residuals.index.equals(named.index)


@pytest.mark.parametrize("options", [{}, {"vcov": "hetero"}, {"replications": 19}])
def test_tests_do_not_depend_on_the_order_within_ties(options):
    first, second = (
        fb.stability_tests(
            "z ~ x", own.reset_index(drop=True), along="g", trim=H, max_breaks=2, random_seed=1, **options
        )
        for own in (DATA, DATA.iloc[::-1])
    )
    np.testing.assert_allclose(first.to_frame()["statistic"][:4], second.to_frame()["statistic"][:4], rtol=1e-5)
    assert first.to_frame()["dates"].tolist() == second.to_frame()["dates"].tolist()


def test_hansens_threshold(shared):
    data = pd.read_csv(shared("reference/country_growth.csv"))
    formula = "growth_60_85 ~ log(gdp_1960) + log_investment + log_population + log_school"
    none, one = (fb.BreakModel(formula, data, count, along="gdp_1960").fit() for count in (0, 1))
    assert (one.dates["coefficients"], none.ssr, one.ssr) == (863, pytest.approx(9.622743), pytest.approx(8.024881))


@pytest.mark.parametrize(
    ("name", "formula", "options", "kink", "width"),
    [
        ("stagnant_band", "y ~ x", {"along": "x"}, 0.0411, 0.207),
        ("down_syndrome", "cases ~ age", {"along": "age", "family": "binomial", "trials": "births"}, 31.08, 3.0),
    ],
)
def test_segmenteds_kinks(shared, name, formula, options, kink, width):
    model = fb.BreakModel(formula, pd.read_csv(shared(f"reference/{name}.csv")), "kink", **options)
    for found in (model.fit().dates, model.fiducial(draws=500, random_seed=1).mode):
        assert found["kink"] == pytest.approx(kink, abs=width / 10)


def test_weights_agree_with_statsmodels():
    model = fb.BreakModel("y ~ trend + x", DATA, "kink", weights="w", ar=1)
    fit, rest = model.fit(dates={"kink": 20}), DATA.iloc[1:]
    columns = [np.ones(T - 1), np.minimum(t, 20)[1:], np.maximum(t - 20, 0)[1:], rest["x"], DATA["y"][:-1]]
    theirs = sm.WLS(rest["y"].to_numpy(), np.column_stack(columns), rest["w"].to_numpy()).fit()
    np.testing.assert_allclose([*fit.params[:-1], fit.loglik], [*theirs.params, theirs.llf])
    np.testing.assert_allclose(fit.residuals["y"], theirs.resid)
    assert model.with_response(rest["y"]).fit().loglik == pytest.approx(model.fit().loglik)


def test_simulations_and_forecasts_follow_the_weights():
    model = fb.BreakModel("y ~ 1", DATA, 0, weights="w")
    drawn = np.hstack([model.simulate(params={"sigma": 1}, random_seed=seed) for seed in range(400)])
    assert np.mean(drawn.var(axis=1) * DATA["w"]) == pytest.approx(1, abs=0.07)
    widths = model.forecast(2, {"w": [0.01, 0.04]}).to_frame().eval("upper - lower")
    assert widths.iloc[0] / widths.iloc[1] == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("method", ["ilr", "bai", "conditional", "elliott_muller", "bootstrap_lr"])
def test_weights_are_a_regression_of_the_weighted_rows(method):
    root = np.sqrt(DATA["w"])
    scaled = pd.DataFrame({"y": DATA["y"] * root, "one": root, "x": DATA["x"] * root})
    ours, theirs = (
        model.confidence_sets(method, replications=39, random_seed=1)["coefficients"]
        for model in (fb.BreakModel("y ~ x", DATA, 1, weights="w"), fb.BreakModel("y ~ 0 + one + x", scaled, 1))
    )
    assert str(ours) == str(theirs)


MODELS = {
    "ramp": ("y ~ x", "ramp", {"weights": "w"}),
    "threshold": ("z ~ x", "all", {"along": "g"}),
    "kink": ("z ~ g", "kink", {"along": "g", "weights": "w"}),
}


@pytest.mark.parametrize("step", ["gibbs", "metropolis"])
@pytest.mark.parametrize("name", MODELS)
def test_the_samplers_agree_with_the_exact_engine(name, step):
    model = fb.BreakModel(MODELS[name][0], DATA, MODELS[name][1], trim=H, **MODELS[name][2])
    exact, drawn = model.fiducial(engine="exact"), model.sample(2500, step=step, random_seed=1, progress=False)
    again = fb.from_draws(drawn.idata, model)
    for date, p in exact.probabilities.items():
        assert total_variation(p, drawn.probabilities[date]) < 0.04
        assert again.prob_before(date, exact.median[date]) == pytest.approx(
            p[p.index < exact.median[date]].sum(), abs=0.04
        )
    np.testing.assert_allclose(drawn.params["mean"], exact.params["mean"], atol=0.04)


def test_the_pymc_model_of_a_ramp_has_the_true_density():
    plain = fb.BreakModel("y ~ x", DATA, "ramp", trim=H, weights="w").to_pymc()
    logp, ours, theirs = plain.compile_logp(jacobian=False, mode="FAST_COMPILE"), [], []
    for start, end in ((10, 11), (12, 30), (20, 25)):
        ours.append(logp({"ramp_start": start, "ramp_end": end, "beta": [0.1, 2, 1], "sigma_log__": [0.0]}))
        mean = 0.1 + 1.9 * ramp(start - 1, end - 1) + DATA["x"]
        theirs.append(stats.norm.logpdf(DATA["y"], mean, DATA["w"] ** -0.5).sum() - np.log(end - start))
    np.testing.assert_allclose(np.diff(ours), np.diff(theirs))


def test_the_pymc_model_of_a_kink_has_the_true_mean():
    plain = fb.BreakModel("z ~ g", DATA, "kink", along="g").to_pymc()
    fixed = pm.do(plain, {"kink": np.int64(plain.initial_point()["kink"] + 5), "beta": np.array([1.0, 0, 2])})
    knot, mean = pm.draw([fixed["kink_row_as_date"], fixed["mean"]], mode="FAST_COMPILE")
    np.testing.assert_allclose(mean, 1 + 2 * np.maximum(np.sort(DATA["g"]) - knot, 0))


@pytest.mark.parametrize("name", MODELS)
def test_results_are_shown_and_saved(name, tmp_path):
    model = fb.BreakModel(MODELS[name][0], DATA, MODELS[name][1], trim=H, **MODELS[name][2])
    found, changes = model.fiducial(vcov="hetero"), model.changes(draws=400)
    found.save(tmp_path / "saved.nc")
    assert fb.load(tmp_path / "saved.nc").summary() == found.summary()
    assert changes.regimes.to_frame().loc["sample", "nobs"].sum() == T
    assert ("Gradually, from" if name == "ramp" else "Above g = ") in changes.summary()
    assert fb.change_tests(model).to_frame()["p_value"].min() < 0.01
    x = found.plot().lines[0].get_xdata()
    np.testing.assert_array_equal(x, t if name == "ramp" else np.sort(DATA["g"]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fb.BreakModel("y ~ 1", DATA, ("ramp", "variance")), "key of its own"),
        (lambda: fb.BreakModel("y ~ 0 + x", DATA, "ramp"), "gradual change in the intercept"),
        (lambda: fb.BreakModel("y ~ 1", DATA, "ramp").confidence_sets("bai"), "not a ramp"),
        (lambda: fb.select_breaks("y ~ 1", DATA, "ramp"), "sudden changes"),
        (lambda: fb.BreakModel("y ~ 1", DATA, "kink", along="g"), "add that variable"),
        (lambda: fb.BreakModel("y ~ 1", DATA, 1, along="y"), "the response itself"),
        (lambda: fb.BreakModel("y ~ 1", DATA, 2, along="I(g > 5)"), "2 different values"),
        (lambda: fb.BreakModel("y ~ 1", DATA, 1, along="g").forecast(1), "no next row"),
        (lambda: fb.BreakModel("y ~ 1", DATA, 1, along="g").fiducial(vcov="hac"), "time order"),
        (lambda: fb.BreakModel("y ~ 1", DATA, 1, along="g").confidence_sets("bai"), "time order"),
        (lambda: fb.BreakModel("y ~ 1", DATA, 1, weights="x"), "must be positive"),
        (lambda: fb.BreakModel("g ~ 1", DATA, 1, weights="w", family="poisson"), "weights is for"),
        (lambda: fb.BreakModel("y ~ 1", DATA, 1, weights="w").forecast(1), "future values of w"),
    ],
)
def test_what_does_not_apply_says_so(call, message):
    with pytest.raises(fb.InputError, match=message):
        call()


def series(width, seed=0, size=4):
    return {"y": size * ramp(80, 80 + width, np.arange(200)) + np.random.default_rng(seed).normal(size=200)}


def causes(result):
    return {own.cause: own.remedies for own in result.warnings if hasattr(own, "cause")}


def test_a_ramp_fitted_as_steps_is_named_and_the_remedy_dates_it():
    (remedy,) = causes(fb.BreakModel("y ~ 1", series(40), 1).fiducial())["gradual change"]
    sets = fb.BreakModel("y ~ 1", series(40), **remedy).confidence_sets()
    assert (80 in sets["ramp_start"], 120 in sets["ramp_end"], sets.warnings) == (True, True, ())
    assert causes(fb.select_breaks("y ~ 1", series(60, size=8)))["gradual change"][0]["call"] == "BreakModel"


@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize("path", [ramp(300, 571, np.arange(900)), np.tanh((np.arange(900) - 400) / 60)])
def test_so_is_one_with_little_noise_or_rounded_corners(path, noise):
    y = path + noise * np.random.default_rng(0).normal(size=900)
    assert list(causes(fb.BreakModel("y ~ 1", {"y": y}, 1).fiducial())) == ["gradual change"]


def test_a_step_is_seldom_called_gradual():
    with warnings.catch_warnings(action="ignore"):
        said = [causes(fb.BreakModel("y ~ 1", series(1, seed, 2), 1).fiducial()) for seed in range(60)]
    assert sum("gradual change" in own for own in said) <= 4


def test_a_curve_along_the_variable_is_named():
    x = np.random.default_rng(4).uniform(-2, 2, 150)
    data = {"x": x, "y": x**2 + 3 * (x > 0) + 0.3 * np.random.default_rng(5).normal(size=150)}
    model = fb.BreakModel("y ~ x", data, "intercept", along="x")
    (remedy,) = causes(model.fiducial())["curvature"]
    assert not fb.BreakModel(data=data, breaks="intercept", along="x", **remedy).fiducial().warnings


def test_discover_reports_one_gradual_break(tmp_path):
    found = fb.discover(series(50, size=8)["y"])
    (own,) = found.breaks
    assert (own.gradual, own.kinds, 80 in own.start, 130 in own.end) == (True, ("level",), True, True)
    assert own.size["level"] == pytest.approx(8, abs=0.5)
    assert (found.count.idxmax(), found.model.date_names) == (1, ["ramp_start", "ramp_end"])
    found.save(tmp_path / "found.nc")
    assert fb.load(tmp_path / "found.nc").summary() == found.summary()
    assert not fb.discover(series(1)["y"]).breaks[0].gradual


def test_discover_takes_no_part_of_a_staircase_for_a_ramp():
    stairs = 3.0 * np.searchsorted([20, 32, 50, 60, 76, 90, 110, 121, 140], np.arange(160), side="right")
    noise = np.random.default_rng(0).standard_normal((12, 160))
    counts = [len(fb.discover(stairs + own, ar=0, trend=False).breaks) for own in noise]
    assert sum(count < 9 for count in counts) <= 1
