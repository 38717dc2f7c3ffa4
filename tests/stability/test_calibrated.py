"""The default p-values where the limit laws fail, and the statistics behind them."""

import itertools

import literal
import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import fiducial_breaks as fb

FORMULA = "y ~ a + b + c"


def persistent(seed, T=100, rho=0.5):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(lfilter([1], [1, -0.9], rng.normal(size=(T + 50, 3)), axis=0)[50:], columns=list("abc"))
    return data.assign(y=lfilter([1], [1, -rho], rng.normal(size=T)))


def table(*arguments, **options):
    return fb.stability_tests(*arguments, **{"max_breaks": 1, "diagnose": False} | options).to_frame()


@pytest.mark.parametrize(
    ("formula", "on", "vcov"),
    [
        ("y ~ 1", "intercept", "hac"),
        (FORMULA, "a", "hetero"),
        (FORMULA, "a", "hac"),
        (FORMULA, "variance", "hetero"),
        ("y ~ trend", "kink", "hac"),
        (FORMULA, "coefficients", "iid"),
    ],
)
def test_one_parameter_and_independent_errors_keep_the_textbook_statistics(formula, on, vcov):
    data, most = persistent(1), 3 if vcov == "iid" else 1
    ours = table(formula, data, on, vcov=vcov, max_breaks=most)
    textbook = table(formula, data, on, vcov=vcov, max_breaks=most, replications=19, random_seed=1)
    rows = ours.index != "WDmax"  # whose weights are simulated
    np.testing.assert_allclose(ours["statistic"][rows], textbook["statistic"][rows], rtol=1e-5)
    assert ours["dates"].tolist() == textbook["dates"].tolist()


@pytest.mark.parametrize("vcov", ["hetero", "hac"])
def test_several_parameters_follow_the_formula_in_the_manual(vcov):
    data = persistent(2, 60)
    X, y = np.column_stack([np.ones(60), data[["a", "b"]]]), data["y"].to_numpy()

    def fit(date, columns):
        Z = np.column_stack([X, X[:, :columns] * (np.arange(60) >= date)[:, None]])
        return y - Z @ np.linalg.lstsq(Z, y)[0]

    falls = np.array([-np.diff([fit(date, j) @ fit(date, j) for j in range(4)]) for date in range(9, 52)])
    u, z = fit(9 + falls.sum(axis=1).argmax(), 3), np.linalg.qr(X)[0] * 60**0.5
    omega = [literal.long_run(own * u, vcov).item() for own in z.T]
    ours = table("y ~ a + b", data, vcov=vcov)["statistic"]
    expected = falls @ np.reciprocal(omega)
    np.testing.assert_allclose(ours[["sup-Wald", "aveF"]], [expected.max(), expected.mean()], rtol=1e-6)


def test_p_values_under_normal_errors_are_those_of_plain_simulation():
    data, rng = persistent(3, 40, 0), np.random.default_rng(0)
    X, Y = np.column_stack([np.ones(40), data[list("abc")]]), np.column_stack([data["y"], rng.normal(size=(40, 4000))])

    def ssr(*edges):
        return sum(np.linalg.lstsq(X[a:b], Y[a:b])[1] for a, b in itertools.pairwise((0, *edges, 40)))

    ours = table(FORMULA, data, trim=10, max_breaks=2)["p_value"]
    pairs = [(a, b) for a in range(10, 21) for b in range(a + 10, 31)]
    for name, places in (("sup-Wald", [(a,) for a in range(10, 31)]), ("supF(2)", pairs)):
        ratio = ssr() / np.min([ssr(*own) for own in places], axis=0)
        assert ours[name] == pytest.approx(np.mean(ratio >= ratio[0]), abs=0.07)


def test_noise_is_seldom_rejected_where_the_textbook_test_mostly_is():
    samples = [persistent(seed, 80) for seed in range(60)]
    ours = [table(FORMULA, data, vcov="hac").loc["sup-Wald", "p_value"] for data in samples]
    textbook = [fb.select_breaks(FORMULA, data, vcov="hac", textbook=True, max_breaks=1) for data in samples[:10]]
    assert np.mean(np.array(ours) <= 0.05) <= 0.15
    assert 0.35 < np.mean(ours) < 0.65
    assert sum(own.n_breaks["coefficients"] for own in textbook) >= 7


@pytest.mark.parametrize("options", [{}, {"pooled": True}])
@pytest.mark.parametrize("formula", ["y ~ 1", FORMULA])
def test_a_huge_break_does_not_pass_for_memory(formula, options):
    data = persistent(4)
    data["y"] += 30 * (data.index >= 50)
    assert table(formula, data, vcov="hac", **options).loc["sup-Wald", "p_value"] < 0.01


def test_each_call_and_any_units_give_the_same():
    data = persistent(5)
    first, again = (table(FORMULA, data, "all", vcov="hac", max_breaks=2) for _ in range(2))
    pd.testing.assert_frame_equal(first, again)
    moved = table(FORMULA, data * [3, 1e-4, 1, 50] + [1e8, 0, -7, 1e8], "all", vcov="hac", max_breaks=2)
    pd.testing.assert_frame_equal(first, moved, rtol=1e-4)


def test_the_pooled_statistic_is_near_f_where_the_errors_are_alike():
    """With a slow regressor, Q⁻¹ΩQ⁻¹ from the whole sample would be many times too small."""
    rng = np.random.default_rng(6)
    data = {"x": rng.normal(size=600).cumsum(), "y": rng.normal(size=600)}
    options = {"textbook": True, "max_breaks": 1, "diagnose": False}
    plain, pooled = (
        fb.select_breaks("y ~ x", data, **options, **own).steps["statistic"][0]
        for own in ({}, {"vcov": "hetero", "pooled": True})
    )
    assert pooled == pytest.approx(plain, rel=0.15)


def test_overdispersed_counts_have_a_robust_test():
    rng = np.random.default_rng(7)
    stable, broken = ({"y": rng.negative_binomial(5 + size * (np.arange(200) >= 90), 0.05)} for size in (0, 4))
    assert fb.select_breaks("y ~ 1", stable, family="poisson").n_breaks["coefficients"] > 0
    found = [fb.select_breaks("y ~ 1", data, family="poisson", vcov="hetero") for data in (stable, broken)]
    assert [own.n_breaks["coefficients"] for own in found] == [0, 1]


def test_the_phillips_curve(reference):
    data = reference("phillips_curve")
    assert fb.select_breaks("inf ~ inflag + ygap + inffut", data, vcov="hac", trim=0.1).n_breaks["coefficients"] <= 1


def test_selection_and_the_warning_of_no_evidence_agree(reference):
    data = reference("real_interest")
    count = fb.select_breaks("rate ~ 1", data, vcov="hac").n_breaks["coefficients"]
    said = [fb.BreakModel("rate ~ 1", data, m).fiducial(vcov="hac", random_seed=1).warnings for m in (count, count + 1)]
    assert ["no real evidence" in " ".join(own) for own in said] == [False, True]


@pytest.mark.parametrize(("on", "options"), [("coefficients", {}), ("intercept", {"ar": 1})])
def test_a_level_that_rises_and_returns(on, options):
    t, rescued = np.arange(200), 0
    for seed in range(12):
        data = {"y": np.random.default_rng(seed).normal(size=200) + 0.8 * ((t >= 80) & (t < 125))}
        chosen = fb.select_breaks("y ~ 1", data, on, max_breaks=2, **options)
        if "UDmax" in chosen.steps.query("kept")["test"].tolist():
            rescued += 1
            assert chosen.n_breaks[on] == 2
            assert fb.select_breaks("y ~ 1", data, on, textbook=True, **options).n_breaks[on] == 0
        elif not chosen.n_breaks[on]:
            assert table("y ~ 1", data, on, max_breaks=2, **options).loc["UDmax", "p_value"] > 0.02
    assert rescued
