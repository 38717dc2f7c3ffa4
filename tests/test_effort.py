"""Long work: its refusal, its progress and its interruption."""

import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from brute import sample_data

import fiducial_breaks as fb
from fiducial_breaks import _effort


@pytest.fixture(autouse=True)
def limits():
    before = fb.set_limits()
    yield
    fb.set_limits(**before)


@pytest.fixture(scope="module")
def million():
    return sample_data(1_000_000, seed=1)


@pytest.mark.parametrize(
    ("breaks", "work"),
    [
        (1, lambda model: model.confidence_sets("yamamoto", vcov="hac")),
        ("variance", lambda model: model.confidence_sets("dlr", density="kernel")),
        ({"all": 5}, lambda model: model.fiducial()),
    ],
)
def test_hours_of_work_are_refused(million, breaks, work):
    with pytest.raises(fb.InputError, match=r"would take about [\d,.]+ hours.* Use .*set_limits\(hours="):
        work(fb.BreakModel("y ~ x", million, breaks))


@pytest.mark.filterwarnings("ignore::fiducial_breaks.BreakWarning")
def test_the_conditional_set_costs_what_its_open_dates_do():
    noise = np.random.default_rng(0).standard_normal(5000)
    fb.set_limits(hours=2e-4)
    assert len(fb.BreakModel("y ~ 1", {"y": noise + 2 * (np.arange(5000) > 2000)}, 1).confidence_sets("conditional"))
    with pytest.raises(fb.InputError, match=r"The conditional set would take about [\d,.]+ hours.* Use "):
        fb.BreakModel("y ~ 1", {"y": noise}, 1).confidence_sets("conditional")


def test_too_much_memory_is_refused_until_the_limit_is_raised(million):
    fb.set_limits(gigabytes=0.1)
    with pytest.raises(fb.InputError, match=r"gigabytes, past the limit of 0\.1\. Use fewer regressors"):
        fb.BreakModel("y ~ x", million, 1)
    fb.set_limits(gigabytes=1)
    assert abs(fb.BreakModel("y ~ x", million, 1).fit().dates["coefficients"] - 350_000) < 100


@pytest.mark.parametrize(("progress", "shown"), [(None, True), (False, False)])
def test_long_work_shows_progress_on_standard_error(progress, shown, monkeypatch, capsys):
    monkeypatch.setattr(_effort, "PATIENCE", 0)
    monkeypatch.setattr(_effort, "_CALL_SECONDS", 1e-4)
    fb.BreakModel("y ~ x", sample_data(500, seed=2), "variance").fiducial(progress=progress)
    out, err = capsys.readouterr()
    assert (out, "Integrating" in err) == ("", shown)


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_stops_a_long_integral_before_its_end():
    code = """
import signal, numpy as np, fiducial_breaks as fb
from fiducial_breaks._likelihood.integration import marginal

signal.signal(signal.SIGINT, signal.default_int_handler)
y, scan, done = np.random.default_rng(1).normal(size=10**6), marginal.scan, []
fb.BreakModel("y ~ 1", {"y": y[:100]}, "variance", ar=6).fiducial(diagnose=False)
marginal.scan = lambda *given: (print(flush=True), done.append(len(given[4])), scan(*given))[2]
try:
    fb.BreakModel("y ~ 1", {"y": y}, "variance", ar=6).fiducial()
except KeyboardInterrupt:
    print(sum(done))
"""
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, text=True) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        assert int(process.stdout.read()) < 700_000


@pytest.mark.parametrize("value", [0, -1, np.nan, "2"])
def test_bad_limits(value):
    with pytest.raises(fb.InputError, match="hours must be a positive number"):
        fb.set_limits(hours=value)


def test_a_hundred_regressors_do_not_overflow_the_determinant():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((4000, 100))
    data = pd.DataFrame(X).add_prefix("x").assign(y=rng.standard_normal(4000) + (np.arange(4000) >= 2000))
    model = fb.BreakModel("y ~ " + " + ".join(data.columns[:-1]), data, 1, trim=1990)
    p = model.fiducial(diagnose=False).probabilities["coefficients"]

    def log_marginal(date):
        fits = [(np.c_[np.ones(4000), X][own], data["y"].to_numpy()[own]) for own in (slice(date), slice(date, None))]
        ssr = sum(np.linalg.lstsq(x, y)[1][0] for x, y in fits)
        return -0.5 * sum(np.linalg.slogdet(x.T @ x)[1] for x, _ in fits) - 0.5 * (4000 - 203) * np.log(ssr)

    logs = np.array([log_marginal(date) for date in (1998, 2000)])
    assert np.log(p.iloc[10] / p.iloc[8]) == pytest.approx(logs[1] - logs[0], abs=1e-6)
