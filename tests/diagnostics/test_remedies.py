"""Each cause is named first, and each remedy runs and cures it: in Python, and as the command words it."""

import re
import shlex
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import fiducial_breaks as fb
from fiducial_breaks._cli import main
from fiducial_breaks._remedies import flags

T = 160
t, u = np.arange(T), np.random.default_rng(1).standard_normal(T)
x, LATE = np.random.default_rng(2).standard_normal(T), t >= 80
COUNTS = {"family": "poisson"}
# The cause, the series, and the arguments that differ from the usual.
FAULTS = {
    "walk": ("unit root", u.cumsum() + 6 * LATE * np.arange(-80, 80) / 30, {}),
    "levels": ("unit root", np.exp((0.02 + 0.01 * LATE + 0.02 * u).cumsum()), {"formula": "log(y) ~ trend"}),
    "line": ("trend", 0.05 * t + u, {}),
    "kink": ("trend", 0.1 * np.maximum(t - 80, 0) + 0.3 * u, {}),
    "seasons": ("seasons", np.tile([-2, 0, -1, 3], 40) + LATE + 0.5 * u, {"key": "all"}),
    "outlier": ("outliers", 1.5 * LATE + 200 * (t == 120) + u, {}),
    "wild count": ("outliers", np.random.default_rng(3).poisson(4 + 4 * LATE) + 90 * (t == 30), COUNTS),
    "dispersion": ("overdispersion", np.random.default_rng(4).negative_binomial(5 + 5 * LATE, 0.1), COUNTS),
    "end": ("trimming", 3 * (t >= 148) + u, {}),
    "memory": ("serial correlation", 4 * LATE + lfilter([1], [1, -0.55], u), {"key": "intercept"}),
    "unequal": ("heteroskedasticity", 2 * x * LATE + u * abs(x), {"formula": "y ~ x", "key": "x"}),
    "tails": ("fat tails", (1 + 3 * LATE) * u * (0.2 + abs(x)), {"key": "variance"}),
}
CALLS = {"breaks": "date", "on": "select"}


def frame(y):
    return pd.DataFrame({"y": y, "x": x}, index=pd.period_range("1980Q1", periods=T, freq="Q", name="date"))


def arguments(name, keyword):
    given = {"formula": "y ~ 1", "key": "coefficients"} | FAULTS[name][2]
    return {keyword: given.pop("key")} | given


def ask(data, call=None, **given):
    """The result and its diagnoses."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", fb.BreakWarning)
        if "on" in given:
            result = getattr(fb, call or "select_breaks")(data=data, **{"max_breaks": 3} | given)
        else:
            options = {name: given.pop(name) for name in ("vcov", "method") if name in given}
            result = fb.BreakModel(data=data, **given).confidence_sets(random_seed=1, progress=False, **options)
    assert sorted(str(own.message) for own in caught if own.category is fb.DiagnosticWarning) == sorted(
        own for own in result.warnings if hasattr(own, "cause")
    )
    return result, [own.message for own in caught if own.category is fb.DiagnosticWarning]


@pytest.mark.parametrize("keyword", CALLS)
@pytest.mark.parametrize("name", FAULTS)
def test_the_cause_comes_first_and_its_remedies_cure_it(name, keyword):
    cause, data, given = FAULTS[name][0], frame(FAULTS[name][1]), arguments(name, keyword)
    first, *others = ask(data, **given)[1]
    assert first.cause == cause
    assert not others or cause not in ("unit root", "trend", "seasons", "outliers")
    remedies = [own for own in first.remedies if "call" not in own]
    assert remedies
    for remedy in remedies:
        assert cause not in [own.cause for own in ask(data, **given | remedy)[1]]


@pytest.mark.parametrize(
    ("name", "row"), [("kink", 80), ("seasons", 79), ("outlier", 79), ("wild count", 79), ("end", 147), ("memory", 79)]
)
def test_the_first_remedy_finds_the_true_date(name, row):
    data, given = frame(FAULTS[name][1]), arguments(name, "breaks")
    (found,) = ask(data, **given | ask(data, **given)[1][0].remedies[0])[0].values()
    assert data.index[row] in found
    assert len(found) < 25


@pytest.mark.parametrize("name", ["walk", "seasons", "memory", "dispersion"])
@pytest.mark.parametrize(
    "more", [{"call": "stability_tests", "max_breaks": 1}, {"method": "bic"}, {"method": "ilr", "vcov": "iid"}]
)
def test_other_calls_get_remedies_that_they_take(name, more):
    data, given = frame(FAULTS[name][1]), arguments(name, "breaks" if "vcov" in more else "on") | more
    first = ask(data, **given)[1][0]
    assert first.cause == FAULTS[name][0]
    assert first.cause not in [own.cause for own in ask(data, **given | first.remedies[0])[1]]


def test_a_criterion_is_not_made_robust_by_vcov():
    said = ask(frame(FAULTS["memory"][1]), **arguments("memory", "on"), method="bic", vcov="hac")[1]
    assert said[0].remedies[0] == {"vcov": "hac", "method": "sequential"}


@pytest.mark.parametrize("keyword", CALLS)
@pytest.mark.parametrize("name", ["levels", "kink", "seasons", "end", "memory", "dispersion"])
def test_the_command_words_them_as_flags_and_says_each_once(name, keyword, tmp_path, capsys):
    frame(FAULTS[name][1]).to_csv(path := tmp_path / "data.csv")

    def run(formula, *more):
        with pytest.raises(SystemExit, match="0"):
            main([CALLS[keyword], formula, str(path), *more])
        shown = capsys.readouterr()
        assert "Warning:" not in shown.out
        return re.findall("Warning: (.*)", shown.err)

    given = arguments(name, keyword)
    formula = given.pop("formula")
    (said, *_) = run(formula, *flags(given))
    assert not re.search(r"\w=|fb\.", said)
    advice = re.search(r' with (?:the formula "(.*?)"(?: and )?)?(--.*?)?(?:[,;]|\.$)', said)
    words = shlex.split(advice[2] or "")
    kept = {name: value for name, value in given.items() if f"--{name}" not in words}
    assert not [own for own in run(advice[1] or formula, *flags(kept), *words) if own[:25] == said[:25]]


def test_log_gdp_gets_one_warning_that_suggests_growth():
    selection, said = ask(fb.datasets.load("us_gdp"), formula="log(gdp) ~ 1", on="coefficients", max_breaks=5)
    assert [own.remedies[0] for own in said] == [{"formula": "growth(gdp) ~ 1"}]
    assert "agree" not in selection.verdict
    assert "unit root" in selection.verdict


def test_reaching_max_breaks():
    data = frame(4 * np.searchsorted([20, 50, 65, 100, 115, 140], t) % 12 + u)
    given = {"formula": "y ~ 1", "on": "coefficients", "trim": 10, "max_breaks": 4}
    first = ask(data, **given)[1][0]
    assert first.cause == "max_breaks"
    selection, said = ask(data, **given | first.remedies[0])
    assert (selection.n_breaks, said) == ({"coefficients": 6}, [])


@pytest.mark.parametrize("seed", range(4))
def test_stairs_beyond_max_breaks_are_no_ramp(seed):
    stairs = np.take((0, 1, 2, 3, 2, 1, 0, 1, 2), t * 9 // T)
    data = frame(3 * stairs + np.random.default_rng(seed).standard_normal(T))
    assert ask(data, formula="y ~ 1", on="coefficients", trim=8, max_breaks=5)[1][0].cause == "max_breaks"


def test_the_warning_gives_the_robust_set():
    model = fb.BreakModel("y ~ 1", frame(FAULTS["memory"][1]), "intercept")
    robust = model.confidence_sets(level=0.9, vcov="hac")["intercept"]
    assert f"the 90% set {robust}" in model.confidence_sets(level=0.9).warnings[0]


def test_no_break_says_which_dates_were_examined():
    for result in (fb.select_breaks("y ~ 1", frame(x)), fb.stability_tests("y ~ 1", frame(x), max_breaks=1)):
        assert "from 1985Q4 to 2013Q4 were examined" in result.verdict
        assert not result.warnings


@pytest.mark.parametrize("rows", [(26, 17), (50, 37)])
def test_rounding_errors_get_no_diagnosis(rows):
    data = {"y": np.repeat([10.0, 13.0], rows)}
    with pytest.warns(fb.BreakWarning, match="exactly"):
        sets, selection = fb.BreakModel("y ~ 1", data, 1).confidence_sets(), fb.select_breaks("y ~ 1", data)
    assert len(sets.warnings) == len(selection.warnings) == 1
    assert list(selection.choices.values()) == [{"coefficients": 1}] * 4


def test_a_huge_value_is_not_a_fit_without_noise():
    y = 1.5 * LATE + u
    y[120] = 1e12
    assert fb.BreakModel("y ~ 1", {"y": y}, 1, family="student_t").fit().warnings == ()


@pytest.mark.parametrize("order", [1, -1])
def test_counts_with_a_stretch_of_zeros_get_dated(order):
    data = {"y": np.r_[np.zeros(80), np.random.default_rng(5).poisson(12, 80)][::order]}
    with pytest.warns(fb.BreakWarning, match="weak priors"):
        selection = fb.select_breaks("y ~ 1", data, family="poisson")
        found = fb.BreakModel("y ~ 1", data, 1, family="poisson").fiducial(draws=500, random_seed=1)
    assert selection.n_breaks == {"coefficients": 1}
    assert (str(found.confidence_sets()["coefficients"]), found.warnings) == ("79", ())


def test_showing_a_selection_starts_no_long_search(monkeypatch):
    y = np.random.default_rng(6).standard_t(5, 1500) + (np.arange(1500) >= 700)
    selection = fb.select_breaks("y ~ 1", {"y": y}, ["intercept", "variance"], family="student_t")
    monkeypatch.setattr("fiducial_breaks._analysis.analysis.optimise", lambda surface: pytest.fail("It searched."))
    assert "criteria were not run" in repr(selection)
    assert "agree" not in selection.verdict
    assert selection._repr_html_()
