"""The asymptotic methods against literal transcriptions and published values, and all methods on awkward data."""

import json

import literal
import numpy as np
import pandas as pd
import pytest
from brute import pair, plain, sample_data
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import fiducial_breaks as fb
from fiducial_breaks._analysis import variance_dates
from fiducial_breaks._methods.dlr import _classify
from fiducial_breaks._methods.table import METHODS

DATA = sample_data(70, seed=1, shift=1.5)
Y, ONE, X, Z = DATA["y"].to_numpy(), np.ones(70), DATA["x"].to_numpy(), DATA["z"].to_numpy()


def one(model, method, **options):
    (s,) = model.confidence_sets(method, **options).values()
    return s


def bounds(model, **options):
    return [s.uncut_bounds for s in model.confidence_sets("bai", **options).values()]


def test_bai_is_strucchange(reference, nile):
    assert [str(one(nile, "bai", pooled=pooled)) for pooled in (False, True)] == ["1895-1902", "1895-1901"]
    assert bounds(fb.BreakModel("y ~ y1 + y12", reference("seatbelt"), 2, trim=18)) == [(33, 56), (144, 171)]
    model = fb.BreakModel("rate ~ 1", reference("real_interest"), 3)
    assert bounds(model) == [(8, 43), (36, 49), (77, 81)]
    assert bounds(model, pooled=True) == [(-29, 77), (40, 54), (78, 80)]
    np.testing.assert_allclose(bounds(model, vcov="hac"), [(18, 35), (33, 48), (77, 81)], atol=1)
    first = model.confidence_sets("bai", pooled=True)["coefficients_1"]
    assert (first.was_cut, len(first), first.uncut_length, str(first.dates[0])) == (True, 77, 107, "1961Q1")
    assert "was cut" in first.summary()


def test_the_application_of_eo_and_morley_2014(reference):
    model = fb.BreakModel("growth(gdp) ~ 1", reference("us_gdp_2012"), "all", ar=1)
    assert str(one(model, "ilr", vcov="iid")) == "1981Q4-1985Q1"
    ((first, last),) = one(model, "ilr").intervals
    assert (str(first), abs((last - pd.Period("1986Q1")).n) <= 1) == ("1981Q4", True)
    assert str(one(model, "qu_perron")) == "1969Q1-1984Q1"


@pytest.mark.parametrize(
    ("options", "estimate", "ends"),
    [
        ({"update": "one_shot"}, "1984Q1", ["1982Q3", "1984Q1", "1981Q4", "1984Q3"]),
        ({}, "1984Q1", ["1983Q1", "1984Q1", "1982Q1", "1984Q4"]),
        (
            {"update": "one_shot", "density": "kernel", "bandwidth": (1.737, 1.026)},
            "1983Q2",
            ["1983Q1", "1984Q2", "1981Q4", "1985Q3"],
        ),
        ({"density": "kernel", "bandwidth": (1.737, 1.026)}, "1984Q1", ["1983Q1", "1984Q2", "1982Q1", "1985Q1"]),
    ],
)
def test_dlr_tables_3_and_5(reference, options, estimate, ends):
    model = fb.BreakModel("growth(gdp) ~ 1", reference("us_gdp_2003"), "variance", ar=1)
    sets = [one(model, "dlr", level=level, **options) for level in (0.67, 0.95)]
    assert str(sets[0].estimate) == estimate
    ours = [end for s in sets for end in s.intervals[0]]
    assert max(abs((end - pd.Period(theirs)).n) for end, theirs in zip(ours, ends, strict=True)) <= 2
    assert [str(sets[0].details[name]) for name in ("sup_wald", "least_squares_squared")] == ["1984Q1", "1983Q2"]


def test_japanese_inflation(reference):
    """Yamamoto's (2014) series has another seasonal adjustment: 1998Q1, and 1993Q3-2000Q2 at 90%."""
    model = fb.BreakModel("growth(cpi) ~ 1", reference("japan_core_cpi")["1984Q4":"2013Q4"], 1)
    modified, original = (
        one(model, name, vcov="hac", level=0.9, pooled=True) for name in ("yamamoto", "elliott_muller")
    )
    assert str(modified.estimate) == "1997Q4"
    assert max(abs((a - pd.Period(b)).n) for a, b in zip(modified.intervals[0], ("1993Q3", "2000Q2"), strict=True)) <= 1
    assert len(modified) < len(original)


@pytest.mark.parametrize("pooled", [False, True])
@pytest.mark.parametrize("vcov", ["iid", "hetero", "hac"])
@pytest.mark.parametrize("method", ["elliott_muller", "yamamoto"])
@pytest.mark.parametrize("key", ["intercept", ("intercept", "x")])
def test_elliott_muller_and_yamamoto(key, method, vcov, pooled, monkeypatch):
    monkeypatch.setattr("fiducial_breaks._methods.elliott_muller._BLOCK", 3000)
    s = one(fb.BreakModel("y ~ x + z", DATA, key), method, vcov=vcov, pooled=pooled)
    k = np.size(key)
    columns = np.linalg.qr(np.column_stack([ONE, X, Z]))[0]  # the HAC bandwidth depends on the basis
    expected = literal.elliott_muller(
        Y, columns[:, :k], columns[:, k:], vcov, pooled, s.estimate if method == "yamamoto" else None
    )
    assert list(s.curve.index) == list(expected)
    np.testing.assert_allclose(s.curve["statistic"], list(expected.values()), rtol=1e-5)
    assert list(s) == [date for date, value in expected.items() if value < (0.74752, 1.23730)[k - 1]]


def test_an_empty_set_is_a_result():
    y = np.repeat([0.0, 5, 0], 40) + np.random.default_rng(1).normal(size=120)
    s = one(fb.BreakModel("y ~ 1", {"y": y}, 1), "yamamoto")
    assert (len(s), s.intervals, str(s), 40 in s) == (0, [], "empty", False)
    assert "one break is rejected at every date" in s.notes[0]
    s.plot().figure.canvas.draw()


def test_proposition_1_for_a_system():
    data = pair(90, seed=2)
    model = fb.BreakModel("a ~ x; b ~ z", data, "all")
    fit, ilr, qp = model.fit(), one(model, "ilr"), one(model, "qu_perron")
    date, b, u = fit.dates["all"], fit.params, fit.residuals.to_numpy()
    x = np.array([[[1, 0], [x, 0], [0, 1], [0, z]] for x, z in zip(data["x"], data["z"], strict=True)])
    change = b.to_numpy()[1:8:2] - b.to_numpy()[0:8:2]
    cov = [part.T @ part / len(part) for part in (u[:date], u[date:])]
    (psi_1, gamma_1), (psi_2, gamma_2) = (
        literal.proposition_1(x[:date], u[:date], change, *cov),
        literal.proposition_1(x[date:], u[date:], change, *cov[::-1]),
    )
    np.testing.assert_allclose([qp.details["psi"], qp.details["gamma2"]], [[psi_1, psi_2], [gamma_1, gamma_2]])
    kappa = ilr.details["critical_value"]
    assert (1 - np.exp(-kappa * psi_1 / 2 / gamma_1)) * (1 - np.exp(-kappa * psi_2 / 2 / gamma_2)) == pytest.approx(
        0.95
    )
    for share, ours in zip((0.025, 0.975), qp.details["quantiles"], strict=True):
        assert literal.bai_distribution(ours * psi_1**2 / gamma_1, psi_2 / psi_1, gamma_2 / gamma_1) == pytest.approx(
            share
        )


@pytest.mark.parametrize("restricted", [False, True])
def test_the_likelihood_ratio_with_several_breaks(restricted):
    rules, constraint = ("intercept[3] = intercept[1]", np.eye(3)[[0, 1, 0, 2]]) if restricted else (None, None)
    model = fb.BreakModel("y ~ x", DATA, {"intercept": 2, "variance": 1}, restrictions=rules)
    slow = plain(DATA, ["intercept", "x"], [(["intercept"], 2), (["variance"], 1)], 10, constraint=constraint)
    (first, second, third), sets = model.fit().dates.values(), model.confidence_sets("ilr", vcov="iid")
    ratio = {t: 2 * (model.fit().loglik - slow.loglik([(first, t), (third,)])) for t in range(first + 10, 61)}
    np.testing.assert_allclose(sets["intercept_2"].curve["statistic"], list(ratio.values()), atol=1e-6)
    assert list(sets["intercept_2"]) == [t for t, value in ratio.items() if value <= 7.3523]
    assert sets["intercept_2"].estimate == second


@pytest.mark.parametrize("vcov", ["iid", "hetero", "hac"])
@pytest.mark.parametrize("kind", ["partial", "trend", "absolute", "squared"])
def test_bai_is_his_formula(kind, vcov):
    y, t, e = Y, np.arange(1, 71), literal.ols(Y, np.column_stack([ONE, X]))
    if kind in ("absolute", "squared"):
        s = one(fb.BreakModel("y ~ x", DATA, "variance"), "bai", vcov=vcov, residuals=kind)
        y, moving, fixed = np.abs(e) if kind == "absolute" else e**2, ONE[:, None], np.zeros((70, 0))
    else:
        other = "x" if kind == "partial" else "trend"
        s = one(fb.BreakModel(f"y ~ {other} + z", DATA, ("intercept", other)), "bai", vcov=vcov)
        moving, fixed = np.column_stack([ONE, X if kind == "partial" else t]), Z[:, None]
    designs = {d: np.hstack([moving * (t > d)[:, None], moving, fixed]) for d in range(10, 61)}
    date = min(designs, key=lambda d: np.sum(literal.ols(y, designs[d]) ** 2))
    delta, u = np.linalg.lstsq(designs[date], y)[0][: moving.shape[1]], literal.ols(y, designs[date])
    change = (moving if kind != "trend" else moving[[date - 1] * 70]) @ delta
    Q = [np.mean(change[rows] ** 2) for rows in (t <= date, t > date)]
    omega = [
        q * np.mean(u[rows] ** 2) if vcov == "iid" else literal.long_run((change * u)[rows], vcov).item()
        for q, rows in zip(Q, (t <= date, t > date), strict=True)
    ]
    xi, phi = Q[1] / Q[0], omega[1] / omega[0]
    roots = [optimize.brentq(lambda x, p=p: literal.bai_distribution(x, xi, phi) - p, -20, 1e5) for p in (0.025, 0.975)]
    low, high = np.array(roots) * omega[0] / Q[0] ** 2
    assert (s.estimate, s.uncut_bounds) == (date, (date - int(high) - 1, date - int(low) + 1))
    assert list(s.curve.query("statistic <= threshold").index) == list(s)


@pytest.mark.parametrize("bandwidth", [None, (0.5, 0.9)])
@pytest.mark.parametrize("update", ["one_shot", "sequential"])
@pytest.mark.parametrize("seed", [2, 3, 4])
def test_dlr_is_its_definition(seed, update, bandwidth):
    data = sample_data(70, seed, shift=0)
    options = {"density": "kernel", "bandwidth": bandwidth} if bandwidth else {}
    s = one(fb.BreakModel("y ~ x", data, "variance"), "dlr", update=update, level=0.8, **options)
    e = literal.ols(data["y"].to_numpy(), np.column_stack([ONE, data["x"]]))
    estimate, p = literal.dlr(e, 10, 60, update == "sequential", bandwidth)
    np.testing.assert_allclose(s.curve["probability"], p, atol=1e-12)
    assert (s.estimate, s.intervals) == (estimate, [tuple(11 + np.searchsorted(np.cumsum(p), [0.1, 0.9]))])
    wald = [literal.dlr_wald(e, j) for j in range(10, 61)]
    np.testing.assert_allclose(variance_dates.wald(e, np.arange(10, 61)), wald)
    assert s.details["sup_wald"] == 10 + np.argmax(wald)
    spread = [np.var(np.abs(e[:j])) * j + np.var(np.abs(e[j:])) * (70 - j) for j in range(10, 61)]
    assert s.details["least_squares_absolute"] == 10 + np.argmin(spread)


@pytest.mark.parametrize("errors", ["parametric", "resample"])
def test_calibrated_bandwidths_do_as_well_as_the_papers(reference, errors):
    model = fb.BreakModel("growth(gdp) ~ 1", reference("us_gdp_2003"), "variance", ar=1)
    s = one(model, "dlr", density="kernel", bandwidth="calibrate", errors=errors, random_seed=1)
    fresh = np.random.default_rng(2).normal(size=(1000, 221)) * np.repeat([4.46, 2.0], [147, 74])

    def spread(widths):
        return np.std([_classify(e, 33, True, widths)[0] for e in fresh])

    assert spread(s.details["bandwidth"]) < 1.15 * spread((1.737, 1.026)) < spread((8.0, 8.0))


@settings(max_examples=30)
@given(
    st.sampled_from([1, "variance", "all", "intercept", {"intercept": 2}]),
    st.sampled_from([1, 20, 1 / 20, 400]),
    st.sampled_from([0, 1, 1000]),
    st.integers(0, 1),
    st.sampled_from(["iid", "hetero", "hac"]),
    st.integers(0, 1000),
)
def test_no_set_holds_a_nan_or_leaves_the_sample(breaks, spread, shift, ar, vcov, seed):
    model = fb.BreakModel("y ~ x", sample_data(50, seed, shift, spread), breaks, ar=ar)
    for sets in model.compare(vcov=vcov, replications=39, random_seed=seed).values():
        for s in sets.values():
            assert np.isfinite(s.curve.to_numpy()).all()
            assert np.all((s._members >= 1) & (s._members <= model.nobs))
            assert "NaN" not in s.to_json()


@pytest.mark.parametrize("breaks", [1, "variance"])
@pytest.mark.parametrize("vcov", ["hetero", "hac"])
def test_units_do_not_matter_to_any_method(breaks, vcov):
    other = DATA.assign(y=(DATA["y"] + 1e8) * 1e-7, x=(DATA["x"] - 1e8) * 1e5)
    first, second = (
        fb.BreakModel("y ~ x", d, breaks).compare(vcov=vcov, replications=39, random_seed=1) for d in (DATA, other)
    )
    pd.testing.assert_frame_equal(first.to_frame(), second.to_frame())


def test_the_comparison(moderation):
    comparison = moderation.compare(random_seed=1)
    assert set(comparison) | set(comparison.skipped) == set(METHODS)
    assert "coefficients" in comparison.skipped["yamamoto"]
    assert str(comparison["bootstrap_lr"]["variance"]) == str(one(moderation, "bootstrap_lr", random_seed=1))
    assert {"set", "length", "estimate", "assumptions"} <= set(comparison.to_frame())
    assert set(json.loads(comparison.to_json())["methods"]) == set(comparison)
    labels = [label.get_text() for label in comparison.plot().figure.axes[1].get_yticklabels()]
    assert len(labels) == len(comparison)
    assert labels[0] == f"fiducial ({len(comparison['fiducial']['variance'])})"
    assert "short memory" in moderation.compare(["ilr", "dlr"], vcov="hac").to_frame()["assumptions"][0]


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("yamamoto", {}, "does not apply.*coefficients. These do: fiducial,.* ilr, bai"),
        ("dlr", {"vcov": "hac"}, "no option vcov"),
        ("bai", {"vcov": "white"}, "iid, hetero, hac"),
        ("bai", {"pooled": "yes"}, "True or False"),
        ("dlr", {"bandwidth": (1, 1)}, "needs density"),
        ("dlr", {"density": "kernel", "bandwidth": 1}, "two positive numbers"),
        ("bootstrap_percentile", {"replications": 20}, "at least 39"),
        ("bootstrap_lr", {"errors": "block"}, "parametric, resample, wild"),
    ],
)
def test_bad_options(moderation, method, options, message):
    with pytest.raises(fb.InputError, match=message):
        moderation.confidence_sets(method, **options)
    if "does not apply" not in message:
        with pytest.raises(fb.InputError, match=message):
            moderation.compare([method], **options)


def test_other_families_and_kinks():
    coal = fb.BreakModel("disasters ~ 1", fb.datasets.load("coal"), 1, family="poisson").compare(random_seed=1)
    assert {"ilr", "bootstrap_lr"} <= set(coal)
    assert all(1891 in sets["coefficients"] for sets in coal.values())
    kinked = fb.BreakModel("y ~ trend", DATA, "kink").compare(random_seed=1)
    assert "kink" in kinked.skipped["ilr"]
    assert "bootstrap_se" in kinked
