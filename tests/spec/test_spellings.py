"""One regression gives one answer, however it is written and whatever its columns are called."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

import fiducial_breaks as fb

pytestmark = pytest.mark.filterwarnings("ignore::fiducial_breaks.BreakWarning")
SEEDS = st.integers(0, 10_000)


def series(seed, T=90, rho=0.7):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=T)
    y = pd.Series(lfilter([1], [1, -rho], rng.normal(size=T) + 0.5 * x + 1.5 * (np.arange(T) >= T // 2)))
    return pd.DataFrame({"y": y, "x": x, "z": np.exp(y), "y1": y.shift(), "dy": y.diff(), "t": np.arange(T) + 1.0})


def same(y, _):
    return y


def summed(dy, data):
    return data["y"].iloc[0] + dy.cumsum()


SPELLINGS = {
    "diff(y) ~ x + lag(y)": summed,
    "dy ~ x + lag(y)": summed,
    "dy ~ x + y1": summed,
    "growth(z, 0.01) ~ x + lag(log(z))": summed,
    "log(z) ~ x + log(lag(z))": same,
    "y ~ x + y1": same,
    "y ~ x + y.shift(1)": same,
    "y ~ x + I(3 - 2 * lag(y))": same,
    "y ~ x + scale(lag(y))": same,
    "y ~ x + I(lag(y) - x)": same,
    "I(y - x) ~ x + lag(y)": lambda own, data: own + data["x"].to_numpy()[1:],
}


@pytest.mark.parametrize("formula", SPELLINGS)
@settings(max_examples=4)
@given(seed=SEEDS)
def test_spellings_of_a_lag_agree(formula, seed):
    data = series(seed)
    plain, other = fb.BreakModel("y ~ x", data, "intercept", ar=1), fb.BreakModel(formula, data, "intercept")
    assert other.fit().dates == plain.fit().dates
    drawn = [model.simulate(random_seed=1) for model in (plain, other)]
    np.testing.assert_allclose(SPELLINGS[formula](drawn[1].iloc[:, 0], data), drawn[0]["y"], atol=1e-7)
    assert other.with_response(drawn[1]).fit().loglik == pytest.approx(plain.with_response(drawn[0]).fit().loglik)
    sets = [model.confidence_sets("bootstrap_lr", replications=19, random_seed=1) for model in (plain, other)]
    assert sets[1]["intercept"].details == pytest.approx(sets[0]["intercept"].details)
    assert not other.confidence_sets("conditional", 0.8, replications=19)["intercept"].details["exact"]
    assert "no lags" in other.compare(["ilr", "lazarova_hidalgo"]).skipped["lazarova_hidalgo"]


@pytest.mark.parametrize("formula", ["diff(y) ~ lag(y)", "log(z) ~ log(lag(z))", "dy ~ y1"])
def test_spellings_have_the_same_tests_and_persistence(formula):
    data, options = series(1), {"on": "intercept", "max_breaks": 1, "replications": 39, "random_seed": 1}
    tables = [fb.stability_tests(own, data, **options).to_frame() for own in ("y ~ lag(y)", formula)]
    pd.testing.assert_frame_equal(*tables)
    plain, other = (fb.BreakModel(own, data, "ar").fit().regimes for own in ("y ~ lag(y)", formula))
    np.testing.assert_allclose(other["persistence"], plain["persistence"])
    np.testing.assert_allclose(other.filter(like="long_run").iloc[:, -1], plain["long_run_mean"])


def by_hand(model, errors, step):
    """The sample that `step(params, y so far)` gives with these errors."""
    params, y = model.fit().params, []
    for error in errors * params["sigma"]:
        y.append(step(params, y) + error)
    return y


def test_nonlinear_lags_are_rebuilt():
    data, errors = series(2).assign(g=list("abc") * 30), np.random.default_rng(1).standard_normal(89)

    def last(y):
        return y[-1] if y else data["y"][0]

    cases = {
        "y ~ np.tanh(lag(y))": lambda p, y: p.iloc[0] + p.iloc[1] * np.tanh(last(y)),
        "y ~ np.tanh(y1)": lambda p, y: p.iloc[0] + p.iloc[1] * np.tanh(last(y)),
        "y ~ I(lag(y) > 1)": lambda p, y: p.iloc[0] + p.iloc[1] * (last(y) > 1),
        "y ~ lag(y):x": lambda p, y: p.iloc[0] + p.iloc[1] * last(y) * data["x"][len(y) + 1],
        "y ~ lag(y):g": lambda p, y: p.iloc[0] + p.iloc[1 + (len(y) + 1) % 3] * last(y),
        "log(z) ~ np.sqrt(1 / (1 + lag(z)))": lambda p, y: p.iloc[0] + p.iloc[1] * (1 + np.exp(last(y))) ** -0.5,
        "diff(y) ~ np.tanh(lag(y))": lambda p, y: p.iloc[0] + p.iloc[1] * np.tanh(data["y"][0] + sum(y)),
    }
    for formula, step in cases.items():
        model = fb.BreakModel(formula, data, 0)
        np.testing.assert_allclose(model.simulate(random_seed=1).iloc[:, 0], by_hand(model, errors, step), atol=1e-8)


def test_counts_feed_back_through_their_logs():
    counts = {"k": np.random.default_rng(0).poisson(5, 60)}
    model, rng = fb.BreakModel("k ~ log1p(lag(k))", counts, 0, family="poisson"), np.random.default_rng(1)
    expected, (a, b) = [counts["k"][0]], model.fit().params
    for _ in range(59):
        expected.append(rng.poisson(np.exp(a + b * np.log1p(expected[-1]))))
    assert model.simulate(random_seed=1)["k"].tolist() == expected[1:]


@pytest.mark.parametrize("rounded", [False, True])
def test_an_error_correction_term_is_rebuilt(gdp, rounded):
    gap = 100 * np.log(gdp["consumption"] / gdp["gdp"])
    data = (400 * np.log(gdp).diff()).set_axis(["a", "b"], axis=1).assign(gap=gap.shift()).round(4)
    written = "growth(gdp) + growth(consumption) ~ lag(100 * log(consumption / gdp))"
    model = fb.BreakModel("a + b ~ gap", data, "all", ar=1) if rounded else fb.BreakModel(written, gdp, "all", ar=1)
    drawn = model.simulate(random_seed=1)
    rebuilt = gap.iloc[1] + np.r_[0, np.cumsum(drawn.iloc[:-1, 1] - drawn.iloc[:-1, 0]) / 4]
    np.testing.assert_allclose(
        model.with_response(drawn)._spec.regression.X[:, 1], rebuilt, atol=1e-2 if rounded else 1e-8
    )


def test_other_filters_made_beforehand_are_found():
    data = series(3, T=300)
    y, level = data["y"], data["x"].cumsum()
    columns = {
        "far": y.shift(52),
        "mean": y.rolling(4).mean().shift(),
        "smooth": y.ewm(alpha=0.1, adjust=False).mean().shift(),
        "gap": (y.cumsum() - 0.8 * level).shift(),
    }
    for name, column in columns.items():
        traits = fb.BreakModel("y ~ x + w", data.assign(w=column), 0)._spec.regression.traits
        assert traits.dependent == [2], name


@given(seed=SEEDS, T=st.sampled_from([20, 60, 400]), noise=st.sampled_from([1e-4, 1.0]))
def test_what_only_resembles_a_lag_stays_fixed(seed, T, noise):
    rng, t = np.random.default_rng(seed), np.arange(T)
    columns = {"line": t / T, "wave": np.sin(t), "step": t > T // 2, "walk": rng.normal(size=T).cumsum()}
    data = pd.DataFrame(columns | {"square": (t / T) ** 2, "odd": t % 2, "once": t == 5}, dtype=float)
    for name in data:
        own = data.assign(y=3 * data[name] + noise * rng.normal(size=T))
        assert fb.BreakModel(f"y ~ {name}", own, 0)._spec.regression.traits.dependent == []
    own = data.assign(y=data["walk"] + noise * rng.normal(size=T))
    assert fb.BreakModel("y ~ walk + lag(walk)", own, 0)._spec.regression.traits.dependent == []


@pytest.mark.parametrize("term", ["poly(lag(y), 2)", "I(y.rolling(4).max().shift())", "I(y ** 2)"])
def test_what_cannot_be_rebuilt_is_refused(term):
    model = fb.BreakModel(f"y ~ {term}", series(4), "intercept")
    for call in (
        model.simulate,
        lambda: model.confidence_sets("bootstrap_se"),
        lambda: fb.studies.run(model),
        lambda: fb.change_tests(model, replications=19),
    ):
        with pytest.raises(fb.InputError, match="cannot be rebuilt"):
            call()
    found = model.compare(["fiducial", "conditional", "bootstrap_se"], 0.8, replications=19)
    assert not found["conditional"]["intercept"].details["exact"]
    assert list(found.skipped) == ["bootstrap_se"]


def test_a_list_of_lags():
    data = series(5)
    listed, written = (
        fb.BreakModel("y ~ 1", data, "ar", ar=[12, 1]),
        fb.BreakModel("y ~ lag(y) + lag(y, 12)", data, "ar"),
    )
    assert (listed.ar, listed.nobs, list(listed.fit().params.index[3:5])) == ([1, 12], 78, ["ar12[1]", "ar12[2]"])
    pd.testing.assert_frame_equal(listed.simulate(random_seed=1), written.simulate(random_seed=1))
    assert fb.select_breaks("y ~ 1", data, ar=np.array([1, 12])).model.ar == [1, 12]
    for bad in ([0, 1], [1, 1], [1.5], "12"):
        with pytest.raises(fb.InputError, match=r"such as \[1, 12\]"):
            fb.BreakModel("y ~ 1", data, 1, ar=bad)


@pytest.mark.parametrize("term", ["t", "I(trend / 100)", "I(1990 - t / 4)", "scale(trend)"])
def test_a_trend_is_known_by_its_values(term):
    data = series(6, rho=0)
    for breaks in ("coefficients", "kink"):
        plain, other = (fb.BreakModel(f"y ~ {own}", data, breaks) for own in ("trend", term))
        tables = [model.compare(level=0.8, replications=19, random_seed=1).to_frame() for model in (plain, other)]
        pd.testing.assert_frame_equal(*tables)
    tests = [fb.stability_tests(f"y ~ {own}", data, max_breaks=1).to_frame() for own in ("trend", term)]
    pd.testing.assert_frame_equal(*tests)


@pytest.mark.parametrize("term", ["I(trend ** 2)", "log(trend)", "poly(t, 2)", "I(t + 0.1 * x)"])
def test_curved_trends_are_trends(term):
    assert (
        "trend"
        in fb.BreakModel(f"y ~ {term}", series(7), "intercept", ar=1).compare(["bai", "yamamoto"]).skipped["yamamoto"]
    )


WORDS = ["trend", "season", "ramp", "intercept", "sigma", "nu", "ar1", "ar", "variance", "coefficients", "kink", "all"]
WORDS += [
    "lag",
    "log",
    "growth",
    "yoy",
    "I",
    "C",
    "Q",
    "np",
    "v",
    "result",
    "_0",
    "time",
    "beta",
    "a b",
    "x==1",
    "größe",
    "a b c",
    "yield",
]


@settings(max_examples=60)
@given(names=st.lists(st.sampled_from(WORDS), min_size=2, max_size=2, unique=True))
def test_renaming_a_column_changes_nothing(names):
    def results(response, regressor):
        data = series(8)[["z", "x"]].set_axis([response, regressor], axis=1)
        formula = f"log(`{response}`) ~ `{regressor}` + I(np.tanh(lag(`{regressor}`)) * np.tanh(lag(`{response}`)))"
        model = fb.BreakModel(formula, data, "all", ar=1, trim=0.2)
        fit, changes = model.fit(), fb.change_tests(model).to_frame()
        assert fit.params.index.is_unique
        sets = [len(model.confidence_sets(method)["all"]) for method in ("fiducial", "bai", "yamamoto")]
        return np.r_[fit.params, changes["statistic"], sets, model.simulate(random_seed=1).iloc[:, 0]]

    np.testing.assert_allclose(results(*names), results("z", "x"))


@pytest.mark.parametrize(
    ("rhs", "remedy"),
    [
        ("t + t^2", "I(t**2)"),
        ("x + log(t)**3", "I(log(t)**3)"),
        ("x*x", "I(x**2)"),
        ("x - t", "I(x - t)"),
        ("x / t", "I(x / t)"),
        ("(x + t)^2", None),
        ("x*t - x:t - 1", None),
        ("I(t**2) + I(x / t)", None),
    ],
)
def test_arithmetic_that_a_formula_drops_is_named(rhs, remedy):
    notices = fb.BreakModel(f"y ~ {rhs}", series(9), 0)._analysis.notices
    assert [notice.endswith(f"{remedy}.") for notice in notices] == [True] * bool(remedy)


def test_change_tests_has_a_row_for_every_term():
    data = series(10).assign(g=list("aab") * 30)
    model = fb.BreakModel("y ~ I(x >= 0) + I(g == 'b') + I(x != 0):x", data, "coefficients", trim=0.3)
    rows = fb.change_tests(model).to_frame().index.get_level_values(1)
    assert list(rows) == ["intercept", "I(x >= 0)", "I(g == 'b')", "I(x != 0):x", "coefficients"]
    held = fb.BreakModel("y ~ I(g == 'b')", data, 1, restrictions="I(g == 'b')[1] == I(g == 'b')[2]")
    assert "nothing to test in I(g == 'b')" in " ".join(fb.change_tests(held).summary().split())
