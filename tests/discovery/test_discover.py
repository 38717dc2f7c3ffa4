"""discover, as its users meet it. The rates behind these single cases are in docs/evidence.md."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import fiducial_breaks as fb
from replication.signals import NOISES

pytestmark = pytest.mark.filterwarnings("ignore:The number of breaks depends:fiducial_breaks.BreakWarning")

ROWS = np.arange(200)


def noise(seed=0, T=200):
    return np.random.default_rng(seed).normal(size=T)


def told(found):
    return " ".join(found.summary().split())


@pytest.fixture(scope="module")
def flow():
    return fb.datasets.load("nile")["flow"]


@pytest.fixture(scope="module")
def river(flow):
    return fb.discover(flow)


def test_the_nile(river, flow):
    (found,) = river.breaks
    assert (str(found.estimate), found.kinds, "1898" in found.set) == ("1898", ("level",), True)
    assert found.size["level"] == pytest.approx(flow.iloc[28:].mean() - flow.iloc[:28].mean(), rel=0.05)
    assert river.count.sum() == pytest.approx(1)
    assert river.probability.index.equals(flow.index)
    assert river.probability.idxmax() == found.estimate
    assert river.probability.sum() == pytest.approx(river.count @ river.count.index, abs=0.05)
    assert "Bayesian" in told(river)
    assert "After 1898, the level fell by" in told(river)


def test_gdp_in_levels():
    found = fb.discover(fb.datasets.load("us_gdp")["gdp"])
    (calm,) = found.breaks
    assert (calm.kinds, "1984Q1" in calm.set) == (("variance",), True)
    assert 0.4 < calm.size["variance"] < 0.6
    assert "2020Q2" in found.outliers
    assert "1984Q1" in found.model.confidence_sets()["variance"]
    assert len(found.plot().figure.axes) == 3


def test_the_seat_belt_law(reference):
    assert "1983-01" in fb.discover(reference("seatbelt")["y"]).breaks[-1].set


DULL = {
    "nearly independent": lambda seed: noise(seed),
    "serially correlated": lambda seed: lfilter([1], [1, -0.7], noise(seed)),
    "random walk": lambda seed: (0.5 + noise(seed, 400)).cumsum(),
    "straight trend": lambda seed: noise(seed) + ROWS / 20 - 5,
    "exponential trend": lambda seed: np.exp(0.1 * noise(seed) + ROWS / 50),
    "square roots as having an exponential trend": lambda seed: np.random.default_rng(seed).poisson(np.exp(ROWS / 50)),
    "read as having an exponential trend": lambda seed: 10 * np.exp(ROWS / 60) + 2 * noise(seed),
    "logs as having a straight trend": lambda seed: (5 + ROWS / 4) * np.exp(0.15 * noise(seed)),
    "a cycle of 12 rows": lambda seed: noise(seed) + 3 * (ROWS % 12 == 0) + np.sin(np.pi * ROWS / 6),
    "fat tails": lambda seed: np.random.default_rng(seed).standard_t(2, 200),
    "Outliers: 30, 90, 160": lambda seed: noise(seed) + 12 * np.isin(ROWS, [30, 90, 160]),
    "no trend": lambda seed: np.random.default_rng(seed).negative_binomial(2, 0.2, 200),
}


@pytest.mark.parametrize("phrase", DULL)
def test_dull_explanations_are_named_and_are_not_breaks(phrase):
    found = [fb.discover(DULL[phrase](seed)) for seed in range(5)]
    assert sum(not own.breaks and phrase in told(own) for own in found) >= 4
    assert all("gone unseen" in told(own) for own in found if not own.breaks)
    assert not next(own for own in found if not own.breaks).model.date_names


@pytest.mark.parametrize(
    ("y", "size", "key"),
    [
        (noise() + 3 * (ROWS >= 120), {"level": 3}, "intercept"),
        (noise() + 0.2 * np.maximum(ROWS - 119, 0), {"slope": 0.2}, "kink"),
        (noise() * np.where(ROWS >= 120, 4, 1), {"variance": 4}, "variance"),
        (noise() * np.where(ROWS >= 120, 4, 1) - 9 * (ROWS >= 120), {"level": -9, "variance": 4}, "intercept+variance"),
        (np.exp(5 + 0.1 * noise() + 2 * (ROWS >= 120)), {"level": np.exp(7) - np.exp(5)}, "intercept"),
    ],
)
def test_each_kind_with_its_size_and_its_model(y, size, key):
    found = fb.discover(y)
    (one,) = found.breaks
    assert (one.kinds, 119 in one.set) == (tuple(size), True)
    assert one.size == pytest.approx(size, rel=0.2)
    assert abs(found.model.fit().dates[key] - 119) < 4


def test_a_formula_lets_its_coefficients_break():
    data = pd.DataFrame({"x": noise(1), "z": noise(2)})
    data["y"] = data["z"] + data["x"] * np.where(ROWS >= 70, 3, 1) + noise()
    found = fb.discover("y ~ x + z + lag(y)", data)
    (one,) = found.breaks
    assert (one.kinds, 69 in one.set) == (("coefficients",), True)
    assert one.size == pytest.approx({"x": 2, "z": 0, "lag(y)": 0}, abs=0.4)
    assert 69 in next(iter(found.model.confidence_sets().values()))


def test_short_regimes_up_to_the_last_rows():
    found = fb.discover(noise(1) + 7 * ((ROWS >= 50) & (ROWS < 55)) + 7 * (ROWS >= 197))
    assert [own.estimate for own in found.breaks] == [49, 54, 196]
    assert "more data may show it to be outliers" in told(found)
    assert [*found.model.fit().dates.values()] == [49, 54, 196]


@pytest.mark.parametrize("T", [15, 20_000])
def test_any_length(T):
    (one,) = fb.discover(noise(T=T) + (8 if T < 100 else 0.5) * (np.arange(T) >= T // 2)).breaks
    assert T // 2 - 1 in one.set


@pytest.mark.parametrize(
    "y",
    [
        np.repeat([2.0, 5.5], 100),
        np.round(0.4 * noise() + 3 * (ROWS >= 100) - 1),
        np.where(ROWS < 100, 0, 5 + noise()),
        np.random.default_rng(0).random(200) < np.where(ROWS < 100, 0.05, 0.9),
    ],
    ids=["no noise", "ties", "a constant stretch", "yes or no"],
)
def test_coarse_series(y):
    found = fb.discover(y)
    assert [abs(own.estimate - 99) < 3 for own in found.breaks if own.probability > 0.9] == [True]
    assert "nan" not in told(found)


def test_every_step_without_noise_is_a_break():
    assert [own.estimate for own in fb.discover(np.repeat([1.0, 6.0, 6.25], 40)).breaks] == [39, 79]


def test_a_model_that_cannot_hold_a_constant_stretch_says_what_it_leaves_out():
    found = fb.discover(np.where((ROWS > 80) & (ROWS < 120), 0.3, noise(1)))
    with pytest.warns(fb.BreakWarning, match="leaves out the breaks in the variance"):
        assert found.model.nobs == 200


def test_garch_is_told_from_a_break_in_the_variance():
    def warned(y):
        found = fb.discover(y)
        return [any("GARCH" in own for own in found.warnings)] * bool(found.breaks)

    clustered = [
        own for seed in range(12) for own in warned(NOISES["GARCH(0.15, 0.8)"](np.random.default_rng(seed), 200))
    ]
    doubled = [own for seed in range(12) for own in warned(noise(seed) * (1 + (ROWS >= 100)))]
    assert np.mean(doubled) < 0.3 < 0.5 < np.mean(clustered)


def test_missing_values_and_uneven_dates(tmp_path):
    days = pd.Timestamp("2020-01-01", tz="Europe/Berlin") + pd.to_timedelta(np.cumsum(1 + ROWS**2 % 5), "D")
    y = pd.Series(noise() + 4 * (ROWS >= 100), days, name="a b").mask(ROWS % 17 == 3)
    with pytest.warns(fb.BreakWarning, match="12 rows with missing values left out"):
        found = fb.discover(y)
    assert [own.estimate for own in found.breaks] == [days[99]]
    assert found.probability.index.equals(days)
    assert [*found.model.fit().dates.values()] == [days[99]]
    found.save(tmp_path / "found.nc")
    assert fb.load(tmp_path / "found.nc").to_json() == found.to_json()


def test_the_same_call_gives_the_same_answer_in_any_form_and_unit(flow, river):
    assert fb.discover(flow).to_json() == fb.discover(flow.to_frame()).to_json() == river.to_json()
    np.testing.assert_array_equal(fb.discover(flow.tolist()).count, river.count)
    assert fb.discover(flow, random_seed=1).to_json() != river.to_json()
    y = noise() + 1.2 * (ROWS >= 80)
    for other in (y * 1e-9, y * 1e9, y + 1e8):
        np.testing.assert_allclose(fb.discover(other).probability, fb.discover(y).probability, atol=0.02)


def test_what_the_user_knows_is_used():
    line, ar = noise() + ROWS / 40, lfilter([1], [1, -0.9], noise())
    assert (bool(fb.discover(line).breaks), bool(fb.discover(line, trend=False, ar=0).breaks)) == (False, True)
    assert (bool(fb.discover(ar).breaks), bool(fb.discover(ar, ar=0).breaks)) == (False, True)
    text = told(fb.discover(50 + noise(), transform="log", season=5, family="normal", trend=True, ar=2))
    for phrase in ("in logs", "a cycle of 5 rows", "2 lags", "you fixed trend=True"):
        assert phrase in text


def test_the_priors_move_the_odds_and_a_doubtful_count_says_so():
    y = noise(4) * 0.9 + 0.42 * (ROWS >= 100)
    counts = [fb.discover(y, priors={"breaks": odds, "variance_breaks": 0}).count for odds in (0.2, 0.8)]
    assert (counts[1][1] / counts[1][0]) / (counts[0][1] / counts[0][0]) == pytest.approx(4, rel=0.35)
    with pytest.warns(fb.BreakWarning, match="depends on the priors"):
        even = fb.discover(y, priors={"breaks": 0.2 * counts[0][0] / counts[0][1], "variance_breaks": 0})
    assert "A second reading" in told(even)


def test_joint_sets_hold_at_once_in_the_draws():
    found = fb.discover(noise(T=300) + 2.2 * (np.arange(300) // 60 % 2))
    single, joint = found.confidence_sets(0.9), found.confidence_sets(0.9, joint=True)
    assert len(joint) == 4
    assert all(set(single[name]) <= set(joint[name]) for name in joint)
    draws = found.sample(500, chains=2, random_seed=1).posterior["break"].to_numpy()
    shares = [
        np.mean(np.all([draws[..., own.dates].any(axis=-1) for own in sets.values()], axis=0))
        for sets in (single, joint)
    ]
    assert shares[0] < 0.9 < shares[1]


def test_a_doubtful_break_gets_no_joint_set():
    found = fb.discover(fb.datasets.load("coal"))
    with pytest.warns(fb.BreakWarning, match="No joint set"):
        assert not found.confidence_sets(0.99, joint=True)
    assert "Poisson" in repr(found.model)


def test_sampling_agrees_with_the_result(river):
    draws = river.sample(600, tune=50, chains=2, random_seed=1).posterior
    assert dict(draws.sizes) == {"chain": 2, "draw": 600, "date": 100}
    np.testing.assert_allclose(draws["break"].mean(["chain", "draw"]), river.probability, atol=0.08)
    assert float(draws["mean"][..., 0].mean()) == pytest.approx(1098, rel=0.03)
    again = river.sample(600, tune=50, chains=2, random_seed=1).posterior
    np.testing.assert_array_equal(again["mean"], draws["mean"])


def test_every_form_of_output_survives_saving_and_pickling(river, tmp_path):
    river.save(tmp_path / "found.nc")
    for other in (fb.load(tmp_path / "found.nc"), pickle.loads(pickle.dumps(river))):
        assert (other.to_json(), other.to_latex(), told(other)) == (river.to_json(), river.to_latex(), told(river))
        pd.testing.assert_frame_equal(other.to_frame(), river.to_frame())
        pd.testing.assert_series_equal(other.probability, river.probability)
        assert repr(other.model) == repr(river.model)
        assert other.plot().lines
    assert json.loads(river.to_json())["breaks"][0]["set"]["estimate"] == "1898"
    assert "<table>" in river._repr_html_()


def test_format_one_opens():
    found = fb.load(Path(__file__).parents[1] / "fixtures" / "discovery1.nc")
    assert [(str(own.estimate), str(own.set), own.kinds) for own in found.breaks] == [("1898", "1896-1899", ("level",))]
    assert found.model.nobs == 100


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ([np.ones(50)], {}, "constant"),
        ([noise(T=5)], {}, "fewer than 10"),
        ([pd.DataFrame({"a": noise(), "b": noise(1)})], {}, "2 series: a, b"),
        (["y ~ x"], {}, "a formula and its data"),
        (["y ~ 0 + x", {"y": noise(), "x": noise(1)}], {}, "needs an intercept"),
        (["y ~ x + z", {"y": noise(), "x": noise(1), "z": 2 * noise(1)}], {}, "collinear"),
        ([np.r_[noise(), np.inf]], {}, "infinite"),
        ([noise()], {"transform": "log"}, "zero or negative"),
        ([noise()], {"family": "poisson"}, "needs counts"),
        ([noise()], {"trend": "yes"}, "True, False"),
        ([noise()], {"season": 1}, "rows in a cycle"),
        ([noise()], {"ar": 80}, "at most ar=50"),
        ([noise()], {"season": 150}, "does not repeat"),
        ([noise()], {"priors": {"breaks": 8}}, "not a number of them"),
        ([np.eye(20)], {}, "20 series"),
        ([noise()], {"level": 95}, "level"),
        ([noise()], {"priors": {"break": 1}}, "Did you mean 'breaks'"),
        ([noise()], {"priors": {"trend": 1}}, "below 1"),
        ([noise()], {"priors": fb.Priors()}, "a dict"),
    ],
)
def test_bad_input(arguments, options, message):
    with pytest.raises(fb.InputError, match=message):
        fb.discover(*arguments, **options)


def test_scan_gives_each_series_its_probability_of_any_break():
    wide = pd.DataFrame({"shift": noise() + 3 * (ROWS >= 80), "walk": noise(1).cumsum(), "flat": 1.0})
    with pytest.warns(fb.BreakWarning, match="1 of 3 series"):
        table = fb.scan(wide, method="discover", trend=False).set_index("series")
    assert table.loc["shift", "first"] <= 79 <= table.loc["shift", "last"]
    assert table.loc["walk", "set"] == "no break"
    assert table.loc["walk", "any_break"] == 1 - fb.discover(wide["walk"], trend=False).count[0]
    assert "constant" in table.loc["flat", "error"]
    long = wide[["shift", "walk"]].melt(ignore_index=False)
    other = fb.scan(long, by="variable", method="discover", trend=False, n_jobs=2)
    np.testing.assert_allclose(other["any_break"], table["any_break"].iloc[:2])
    for options in ({"vcov": "hac"}, {"breaks": 2}, {"ar": -1}):
        with pytest.raises(fb.InputError, match=next(iter(options))):
            fb.scan(wide, method="discover", **options)
