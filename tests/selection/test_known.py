"""Tests at a known date and in the last rows."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import fiducial_breaks as fb

T = 80
x, z, u = np.random.default_rng(3).standard_normal((3, T))
LATE = np.arange(T) >= 50  # after 1992Q2
DATA = pd.DataFrame(
    {"y": x + 0.4 * LATE + u, "x": x, "z": z, "late": 1.0 * LATE, "k": np.random.default_rng(4).poisson(5 + LATE)},
    pd.period_range("1980Q1", periods=T, freq="Q"),
)


def row(formula="y ~ x + z", data=DATA, **options):
    (found,) = fb.stability_tests(formula, data, diagnose=False, **options).to_frame().to_dict("records")
    return found


@pytest.mark.parametrize(("on", "more"), [("coefficients", "late * (x + z)"), ("x", "late:x"), ("intercept", "late")])
def test_chow_is_the_f_test(on, more):
    theirs = smf.ols(f"y ~ x + z + {more}", DATA).fit().compare_f_test(smf.ols("y ~ x + z", DATA).fit())
    found = row(on=on, at="1992Q2")
    assert (found["statistic"], found["p_value"], found["dates"]) == (*map(pytest.approx, theirs[:2]), "1992Q2")


def test_the_textbook_robust_form_and_counts():
    theirs = smf.ols("y ~ x * late", DATA).fit(cov_type="HC3").f_test("late, x:late")
    assert row("y ~ x", at="1992Q2", vcov="hetero", textbook=True)["statistic"] == pytest.approx(theirs.fvalue)
    wide, narrow = (smf.glm(own, DATA, family=sm.families.Poisson()).fit().llf for own in ("k ~ late", "k ~ 1"))
    assert row("k ~ 1", at="1992Q2", family="poisson")["statistic"] == pytest.approx(2 * (wide - narrow))


@pytest.mark.parametrize(
    "options", [{"vcov": "hetero"}, {"vcov": "hac"}, {"replications": 199}, {"on": "all"}, {"on": "all", "vcov": "hac"}]
)
def test_every_form_of_chow_tells_a_break_from_none(options):
    noise = smf.ols("y ~ late * (x + z)", DATA).fit().resid
    clear, none = (
        row(data=DATA.assign(y=x + noise + size * LATE), at="1992Q2", random_seed=1, **options) for size in (2, 0)
    )
    assert clear["p_value"] < 0.02 < 0.1 < none["p_value"]


@pytest.mark.parametrize(
    ("m", "on"), [(1, "coefficients"), (2, "coefficients"), (6, "coefficients"), (5, "x"), (6, "all")]
)
def test_andrews_is_his_formula(m, on):
    X, y, n = np.c_[np.ones(T), x, z], DATA["y"].to_numpy(), T - m
    e = y - X @ np.linalg.lstsq(X, y)[0]
    inverse = np.linalg.inv(sum(np.outer(e[j : j + m], e[j : j + m]) for j in range(n + 1)) / (n + 1))

    def statistic(j, rows):
        own, Z = (
            (y - X @ np.linalg.lstsq(X[rows], y[rows])[0])[j : j + m],
            X[j : j + m, [1] if on == "x" else slice(None)],
        )
        if m < Z.shape[1] or on == "all":
            return own @ inverse @ own
        return own @ inverse @ Z @ np.linalg.solve(Z.T @ inverse @ Z, Z.T @ inverse @ own)

    last, earlier = (
        statistic(n, np.arange(T)),
        [statistic(j, np.r_[:j, j + (m + 1) // 2 : n]) for j in range(n - m + 1)],
    )
    found = row(last=m, on=on)
    assert found["statistic"] == pytest.approx(last)
    assert found["p_value"] == pytest.approx((1 + np.sum(earlier >= last)) / (n - m + 2))


@pytest.mark.parametrize("m", [1, 4])
@pytest.mark.parametrize(
    ("formula", "options"), [("y ~ 1", {}), ("y ~ trend", {"ar": 1}), ("k ~ x", {"family": "poisson"})]
)
def test_a_jump_in_the_last_rows(m, formula, options):
    jump = np.arange(T) >= T - m
    found = fb.stability_tests(formula, DATA.assign(y=u + 5 * jump, k=DATA["k"] + 15 * jump), last=m, **options)
    assert "is rejected" in found.verdict
    assert found.plot().patches


def test_the_usual_tests_point_to_it():
    data = DATA.assign(y=u + 5 * (np.arange(T) >= T - 4))
    with pytest.warns(fb.DiagnosticWarning):
        (said,) = fb.stability_tests("y ~ 1", data, max_breaks=1).warnings
    assert {"call": "stability_tests", "last": 4} in said.remedies


def test_doubts():
    with pytest.warns(fb.DiagnosticWarning, match='vcov="hac"'):
        fb.stability_tests("y ~ 1", DATA.assign(y=pd.Series(u).rolling(3, min_periods=1).sum().to_numpy()), at="1992Q2")
    with pytest.warns(fb.BreakWarning, match='at="1995Q4"'):
        row(last=16)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"at": "1999Q2"}, "last=2"),
        ({"at": "1990"}, "covers 4"),
        ({"at": "1990Q1", "last": 2}, "Give one of them"),
        ({"at": "1985Q1", "formula": "y ~ late"}, "constant, or collinear"),
        ({"last": 0}, "at least 1"),
        ({"last": 30}, "smaller last="),
        ({"last": 2, "replications": 99}, "draws nothing"),
        ({"last": 2, "formula": "y + x ~ 1"}, "one equation"),
    ],
)
def test_bad_input(options, words):
    with pytest.raises(fb.InputError, match=words):
        row(**options)
