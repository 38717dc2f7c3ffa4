"""The monitor, against strucchange and a plain transcription; and its life in a scheduled job."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import fiducial_breaks as fb
from fiducial_breaks._cli import main

pytestmark = pytest.mark.filterwarnings("error::fiducial_breaks.BreakWarning")
MONTHS = pd.period_range("2000-01", periods=160, freq="M", name="date")


def series(shift=2.0, slope=0.0, rho=0.0, seed=0):
    """The change comes after 2009-12."""
    (x, u), late = np.random.default_rng(seed).standard_normal((2, 160)), np.arange(160) >= 120
    y = x + lfilter([1], [1, -rho], u) + late * (shift + slope * x)
    return pd.DataFrame({"y": y, "x": x, "g": np.tile(["a", "b"], 80)}, MONTHS)


def test_strucchanges_alarm(shared):
    data = pd.read_csv(shared("reference/us_expenditure.csv"))
    watch = fb.monitor("d_expenditure ~ gap + d_income", data, "1990-01", method="cusum", time="date", diagnose=False)
    x = 1 + 12 / 48
    assert str(watch.alarm) == "1990-12"
    assert watch.to_frame()["threshold"].iloc[11] == pytest.approx(
        np.sqrt(x * (x - 1) * (2.795483**2 + np.log(x / (x - 1))))
    )


def test_the_mixture_is_its_formula():
    data, n = series(shift=0)[:100], 60
    X, y, v = np.c_[np.ones(100), data["x"]], data["y"].to_numpy(copy=True), []
    for t in range(n, 100):
        beta, ssr, *_ = np.linalg.lstsq(X[:t], y[:t])
        error = np.sqrt(ssr[0] / (t - 2) * (1 + X[t] @ np.linalg.solve(X[:t].T @ X[:t], X[t])))
        z = (y[t] - X[t] @ beta) / error
        z = z if abs(z) <= 2 else np.sign(z) * 2 * np.sqrt(1 + 2 * np.log(abs(z) / 2))
        y[t] = X[t] @ beta + z * error
        v.append(np.sign(z) * np.sqrt((t - 2.5) * np.log1p(z * z / (t - 2))))
    x = ((X[n:, 1] - X[:n, 1].mean()) / X[:n, 1].std()).clip(-3, 3)
    shifts = np.array([sign * 2.0**k * own for sign in (-1, 1) for k in range(-3, 2) for own in (np.ones(40), x)])
    gains, prior = shifts * v - shifts**2 / 2, n / (n + np.arange(41))
    ratio = [
        prior[t] + sum((prior[k] - prior[k + 1]) * np.exp(gains[:, k:t].sum(axis=1)).mean() for k in range(t))
        for t in range(1, 41)
    ]
    np.testing.assert_allclose(
        fb.monitor("y ~ x", data, MONTHS[n], vcov="iid").to_frame()["statistic"], np.log(ratio), atol=1e-9
    )


@pytest.mark.parametrize("change", [{"shift": 2}, {"shift": 0, "slope": 2}, {"shift": -4, "rho": 0.5}])
def test_it_sounds_soon_and_dates_the_change(change):
    watch = fb.monitor("y ~ x", series(**change), "2005-01")
    assert MONTHS[120] <= watch.alarm <= MONTHS[135]
    assert "2009-12" in (found := watch.confidence_sets()["change"])
    assert len(found) < 12


def test_an_outlier_is_no_alarm_and_hides_none():
    data = series()
    data.loc["2007-03", "y"] = 500
    watch = fb.monitor("y ~ x", data[:"2007-03"], "2005-01")
    assert watch.alarm is None
    assert not watch.confidence_sets()
    assert "2007-03 lies" in watch.summary()
    assert abs((watch.update(data).alarm - fb.monitor("y ~ x", series(), "2005-01").alarm).n) <= 4


@pytest.mark.parametrize("method", ["mixture", "cusum"])
def test_row_by_row_is_one_call(method, tmp_path, monkeypatch):
    data, formula = series(shift=4), "y ~ scale(x) + g + trend + season(3) + lag(x)"
    whole, first = (fb.monitor(formula, own, "2008-01", method=method, ar=1) for own in (data, data[:"2007-12"]))
    watch = first
    monkeypatch.setattr("fiducial_breaks._monitor.track.mixture.begin", lambda *_: pytest.fail("It began again."))
    for t in range(96, 160):
        watch = watch.update([data[t : t + 1], data.iloc[t], data[: t + 1], data[t - 5 : t + 1].to_timestamp()][t % 4])
        if t % 20 == 0:
            watch.save(tmp_path / "state.nc")
            watch = fb.load(tmp_path / "state.nc")
    pd.testing.assert_frame_equal(watch.to_frame(), whole.to_frame())
    assert watch.alarm == whole.alarm is not None
    assert watch._verdict() == whole._verdict()
    assert first.to_frame().empty


def test_plain_numbers_go_on_counting():
    y = series()["y"].to_numpy()
    watch = fb.monitor("y ~ 1", y[:100]).update(y[100]).update({"y": y[101]}).update(y[102:])
    pd.testing.assert_frame_equal(watch.to_frame(), fb.monitor("y ~ 1", y, 100).to_frame(), check_index_type=False)
    with pytest.raises(fb.InputError, match="Number them from 160"):
        watch.update(pd.DataFrame({"y": [1.0]}))


def test_numbered_categories_stay_categories():
    data = series().assign(g=np.arange(160) % 3)
    coded = data.astype({"g": "category"})
    first, second = fb.monitor("y ~ g", coded[:100]).update(data[100:]), fb.monitor("y ~ C(g)", data, MONTHS[100])
    pd.testing.assert_frame_equal(first.to_frame(), second.to_frame())


def test_units_do_not_matter():
    data = series()
    first, second = (fb.monitor("y ~ x", own, "2005").to_frame() for own in (data, 1e3 * data[["y", "x"]] + 1e8))
    np.testing.assert_allclose(first["statistic"], second["statistic"], atol=1e-6)


def test_a_revision_is_named_and_judged_again():
    data = series(shift=0)
    watch, rebased = fb.monitor("y ~ x", data[:130], "2005-01"), data.assign(y=data["y"] + 50)
    with pytest.warns(fb.BreakWarning, match="revised: y at 2000-01 to 2010-10.*still no alarm"):
        assert watch.update(rebased).alarm is None
    data.loc["2003-04", "x"] = 0.25
    with pytest.warns(fb.BreakWarning, match="x at 2003-04 .from .* to 0.25"):
        again = watch.update(data)
    pd.testing.assert_frame_equal(again.to_frame(), fb.monitor("y ~ x", data, "2005-01").to_frame())
    assert again.update(data).warnings == ()
    with pytest.warns(fb.BreakWarning, match="now missing, and were kept: y at 2004-01"):
        again.update(data.assign(y=data["y"].where(data.index != "2004-01")))


def test_a_value_that_comes_late_is_no_revision():
    data = series()
    with pytest.warns(fb.BreakWarning, match="2008-04"):
        watch = fb.monitor("y ~ x", data[:100].assign(y=data["y"][:99]), "2005-01")
    assert watch.update(data).to_json() == fb.monitor("y ~ x", data, "2005-01").to_json()


@pytest.mark.parametrize(
    ("cause", "y", "options"),
    [
        ("unstable history", series()["y"] + 3 * (MONTHS > "2003"), {}),
        ("unit root", series(rho=1)["y"] + 0.3 * np.arange(160), {}),
        ("seasons", series()["y"] + 3 * (MONTHS.month > 6), {}),
        ("serial correlation", series(rho=0.6)["y"], {"method": "cusum"}),
    ],
)
def test_the_history_is_checked(cause, y, options):
    given = {"formula": "y ~ x", "data": series().assign(y=y), "start": "2009-01"} | options
    with pytest.warns(fb.DiagnosticWarning):
        (said,) = fb.monitor(**given).warnings
    assert said.cause == cause
    assert all(fb.monitor(**given | own).warnings == () for own in said.remedies if "call" not in own)


@pytest.mark.parametrize(
    ("formula", "rows", "words"),
    [
        ("y ~ x", series()[105:], "gap between 2008-04 and 2008-10"),
        ("y ~ x", series()[100:].drop(columns="x"), "Unknown column of the new rows 'x'"),
        ("y ~ x", series().iloc[[100, 100]], "more than once"),
        ("y ~ x", {"y": [1.0], "x": [1.0]}, "no dates"),
        ("y ~ x", series()[100:103].set_axis(pd.period_range("2009", periods=3, freq="Y")), "same form"),
        ("y ~ g", series()[100:].assign(g="c"), "category that the history lacks"),
        ("y ~ I(x - x.mean())", series(), "look ahead"),
    ],
)
def test_bad_rows(formula, rows, words):
    with pytest.raises(fb.InputError, match=words):
        fb.monitor(formula, series()[:100], diagnose=False).update(rows)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"start": "2000-06"}, "at least 15"),
        ({"level": 0.05}, "give 0.95"),
        ({"method": "mosum"}, "cusum"),
        ({"start": "soon"}, "Cannot read"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(fb.InputError, match=words):
        fb.monitor("y ~ x", series(), **options)


@pytest.mark.parametrize("rows", [60, 100, 160])
def test_every_form(rows, tmp_path):
    watch = pickle.loads(pickle.dumps(fb.monitor("y ~ x", series()[:rows], "2005-01")))
    watch.save(tmp_path / "state.nc")
    again = fb.load(tmp_path / "state.nc")
    assert (again.summary(), again.to_latex(), again.to_json()) == (watch.summary(), watch.to_latex(), watch.to_json())
    assert (json.loads(watch.to_json())["alarm"] is None) == (rows < 160)
    assert watch.plot().lines


def test_a_file_of_format_1_goes_on():
    watch = fb.load(Path(__file__).parents[1] / "fixtures" / "monitor_format1.nc")
    whole = fb.monitor("y ~ x + g", series(), "2005-01")
    pd.testing.assert_frame_equal(watch.update(series()).to_frame(), whole.to_frame())


def test_a_scheduled_job(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(rows, *more, formula="y ~ x"):
        series()[:rows].to_csv("data.csv")
        with pytest.raises(SystemExit) as ended:
            main(["monitor", formula, "data.csv", "--state", "state.nc", *more])
        return ended.value.code, "".join(capsys.readouterr())

    assert run(80, "--start", "2005-01")[0] == run(110)[0] == run(115, "--start", "2005-01", "--csv", "a.csv")[0] == 0
    before = Path("state.nc").read_bytes()
    assert "begun with --method mixture" in run(120, "--method", "cusum")[1]
    assert run(120, formula="y ~ 1")[0] == 2
    assert Path("state.nc").read_bytes() == before
    code, text = run(160)
    assert code == run(160)[0] == 3
    assert f"Alarm at {fb.monitor('y ~ x', series(), '2005-01').alarm}" in text
