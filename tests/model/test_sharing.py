"""Models and results pickle, serve several threads at once, and draw afresh from a Generator."""

import datetime
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import dateutil.tz
import numpy as np
import pandas as pd
import pytest
from brute import sample_data

import fiducial_breaks as fb

pytestmark = pytest.mark.filterwarnings("ignore::fiducial_breaks.BreakWarning")
DATA = sample_data(80, seed=1, shift=2).assign(k=np.random.default_rng(0).poisson(4, 80), g=list("ab") * 40)
MODELS = {
    "normal": lambda: fb.BreakModel("y ~ scale(x) + C(g) + season(3) + np.tanh(lag(y))", DATA, "intercept", ar=[2]),
    "student_t": lambda: fb.BreakModel("y ~ x", DATA, "intercept", family="student_t"),
    "counts": lambda: fb.BreakModel("k ~ 1", DATA, "intercept", family="poisson"),
    "priors": lambda: fb.BreakModel("y ~ 1", DATA, "intercept", priors=fb.Priors(dates={"intercept": lambda t: t})),
    "system": lambda: fb.BreakModel("y + z ~ trend", DATA, ["intercept", "kink"], restrictions="y ~ trend[1] = 0"),
}


def copied(value):
    return pickle.loads(pickle.dumps(value))


@pytest.mark.parametrize("name", MODELS)
def test_models_and_their_results_pickle(name):
    model = MODELS[name]()
    fresh = copied(model)
    for result in (
        model.fit(),
        model.fiducial(draws=100, random_seed=1),
        model.compare(["ilr", "bootstrap_se"], replications=3),
        fb.change_tests(model),
    ):
        assert copied(result).to_json() == result.to_json()
    for other in (fresh, copied(model)):
        pd.testing.assert_frame_equal(other.simulate(random_seed=1), model.simulate(random_seed=1))


def test_other_results_pickle(nile):
    design = fb.studies.from_model(nile)
    for result in (
        fb.select_breaks("y ~ 1", DATA, method="bic", ar="bic"),
        fb.select_breaks("y ~ 1", DATA),
        fb.stability_tests("y ~ 1", DATA, max_breaks=1),
        nile.robustness(draws=100),
        nile.confidence_sets()["intercept"],
        fb.from_draws({"tau": np.arange(100) % 5 + 1}, range(9)),
        fb.studies.table(fb.studies.run(copied(design), "bai", replications=2)),
    ):
        assert copied(result).to_json() == result.to_json()
        assert copied(result.summary())._repr_html_() == result.summary()._repr_html_()


@pytest.mark.parametrize("name", ["normal", "student_t", "counts"])
def test_threads_share_a_model(name):
    def work(i):
        fit = model.fit(dates={"intercept": 20 + i % 40})
        more = model.confidence_sets("bootstrap_se", replications=3, random_seed=i) if i % 10 == 0 else fit
        return fit.to_json(), more.to_json(), model.simulate(random_seed=i).to_json()

    model, before = MODELS[name](), sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as pool:
            together = list(pool.map(work, range(120)))
    finally:
        sys.setswitchinterval(before)
    assert together == list(map(work, range(120)))


def test_a_model_keeps_its_own_copy_of_the_data():
    data = DATA.copy()
    model = fb.BreakModel("y ~ x + np.tanh(lag(y)):g", data, "intercept")
    data.loc[:, ["y", "x", "g"]] = [0.0, 0.0, "a"]
    expected = fb.BreakModel("y ~ x + np.tanh(lag(y)):g", DATA, "intercept").simulate(random_seed=1)
    pd.testing.assert_frame_equal(model.simulate(random_seed=1), expected)


CALLS = {
    "sample": lambda m, rng: m.sample(50, random_seed=rng).params,
    "robustness": lambda m, rng: m.robustness(draws=50, random_seed=rng).student_t.params,
    "simulate": lambda m, rng: m.simulate(random_seed=rng),
    "bootstrap": lambda m, rng: m.confidence_sets("bootstrap_se", random_seed=rng)["intercept"].curve,
    "conditional": lambda m, rng: m.confidence_sets("conditional", random_seed=rng)["intercept"].curve,
    "select": lambda m, rng: fb.select_breaks("y ~ 1", DATA, replications=19, random_seed=rng).steps,
    "changes": lambda m, rng: fb.change_tests(m, replications=19, random_seed=rng).to_frame(),
    "study": lambda m, rng: fb.studies.table(fb.studies.run(m, "ilr", replications=9, random_seed=rng)).to_frame(),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_generator_advances(name, nile):
    rng, again = (np.random.Generator(np.random.Philox(key=3)) for _ in range(2))
    first, second, repeated = (CALLS[name](nile, own) for own in (rng, rng, again))
    assert first.equals(repeated)
    assert not first.equals(second)


HOURS = pd.date_range("2021-10-30", periods=80, freq="h", tz="UTC")


@pytest.mark.parametrize(
    "index",
    [
        HOURS.tz_convert(dateutil.tz.gettz("Europe/Berlin")),
        HOURS.tz_convert(dateutil.tz.tzutc()),
        HOURS.tz_convert(dateutil.tz.tzoffset(None, -19800)),
        HOURS.tz_convert(datetime.timezone(datetime.timedelta(hours=2), "mine")),
        pd.period_range("1990-01", periods=80, freq="2M", name=("a", 1)),
        pd.period_range("1990-01", periods=80, freq="W-TUE", name=3),
        pd.Index(np.arange(80, dtype=np.uint8)),
    ],
    ids=lambda index: str(index.dtype)[:30],
)
@pytest.mark.parametrize("breaks", [0, 1])
def test_whatever_saves_loads(index, breaks, tmp_path):
    found = fb.BreakModel("y ~ x", DATA.set_axis(index), breaks).sample(20, random_seed=1, log_likelihood=True)
    found.save(tmp_path / "saved.nc")
    back = fb.load(tmp_path / "saved.nc")
    assert (back.to_json(), back.to_frame().index.name) == (found.to_json(), index.name)
