"""Saving and loading distributions."""

from pathlib import Path

import arviz as az
import h5netcdf
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fiducial_breaks as fb
from fiducial_breaks._sampling.compat import group

FIXTURES = Path(__file__).parents[1] / "fixtures"


def reopened(found, folder):
    found.save(folder / "result.nc")
    back = fb.load(folder / "result.nc")
    assert back.to_json() == found.to_json()
    assert back.summary() == found.summary()
    assert (back.settings, back.warnings) == (found.settings, found.warnings)
    pd.testing.assert_frame_equal(back.to_frame(), found.to_frame(), check_freq=False)
    return back


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(40),
        pd.Index(1960 + np.arange(40) / 4, name="année"),
        pd.period_range("1600Q2", periods=40, freq="Q-MAR"),
        pd.date_range("1990-01-31", periods=40, freq="ME", unit="s"),
        pd.date_range("2021-10-30", periods=40, freq="h", tz="Europe/Berlin"),
    ],
    ids=lambda index: str(index.dtype),
)
def test_every_calendar_comes_back(index, tmp_path):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(
        {"y": rng.standard_normal(40) + 3 * (np.arange(40) > 20), "a/b": rng.standard_normal(40)}, index
    )
    found = fb.BreakModel("y ~ `a/b`", data, ["intercept", "a/b"]).fiducial(vcov="hac")
    back = reopened(found, tmp_path)
    assert back.idata is None
    assert back.prob_before("intercept", index[21]) == found.prob_before("intercept", index[21])
    assert len(back.plot().lines) > 0


def test_the_draws_come_back(moderation, tmp_path):
    found = moderation.sample(400, chains=2, random_seed=1, log_likelihood=True, posterior_predictive=True)
    back = reopened(found, tmp_path)
    assert type(back.idata) is type(found.idata)
    assert set(back.idata) == set(found.idata)
    for name in found.idata:
        xr.testing.assert_equal(group(back.idata, name), group(found.idata, name))
    assert group(back.idata, "posterior").attrs["inference_library"] == "pymc"


def test_a_model_without_breaks_and_foreign_draws(gdp, tmp_path):
    assert reopened(fb.BreakModel("growth(gdp) ~ 1", gdp, 0).fiducial(), tmp_path).mode == {}
    draws = {"tau": np.random.default_rng(0).integers(5, 9, (4, 500))}
    assert reopened(fb.from_draws(draws, gdp.index), tmp_path).kind == "posterior"


@pytest.mark.parametrize("generation", ["arviz0", "arviz1"])
def test_format_1_from_either_generation(generation):
    found = fb.load(FIXTURES / f"format1_{generation}.nc")
    assert str(found.confidence_sets()["variance"]) == "1982Q1-1984Q4"
    assert found.prob_before("variance", "1984Q1") == pytest.approx(0.58406191)
    assert found.settings["random_seed"] == 1
    assert found.params.loc["sigma[1]", "mean"] == pytest.approx(4.47, abs=0.05)
    assert az.rhat(found.idata)["variance"] == pytest.approx(found.convergence.loc["variance", "r_hat"], abs=0.01)
    assert "fat tails" in found.warnings[0]


def test_format_2():
    along, ramp = (fb.load(FIXTURES / f"format2_{name}.nc") for name in ("along", "ramp"))
    assert 4.2 in along.confidence_sets()["coefficients"]
    assert len(along.plot().lines[0].get_xdata()) == 40
    assert ([*map(str, ramp.confidence_sets().values())], ramp.durations["ramp"].idxmax()) == (["12-15", "21-25"], 9)


def test_files_that_cannot_be_loaded(nile, tmp_path):
    nile.fiducial().save(path := tmp_path / "nile.nc")
    whole = path.read_bytes()
    for size in (0, 100, len(whole) // 2, len(whole) - 10):
        (tmp_path / "cut.nc").write_bytes(whole[:size])
        with pytest.raises(fb.InputError, match="truncated or damaged"):
            fb.load(tmp_path / "cut.nc")
    with h5netcdf.File(path, "a") as file:
        file.attrs["format_version"] = 3
    with pytest.raises(fb.InputError, match=r"format 2.*Upgrade"):
        fb.load(path)
    xr.Dataset({"a": ("x", [1])}).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(fb.InputError, match="not a saved distribution"):
        fb.load(path)
    with pytest.raises(fb.InputError, match="There is no file"):
        fb.load(tmp_path / "absent.nc")


def test_a_failed_write_leaves_the_old_file(nile, tmp_path, monkeypatch):
    def fail(self, path, **_):
        Path(path).write_bytes(b"half")
        raise OSError("disk full")

    (path := tmp_path / "nile.nc").write_bytes(b"old")
    monkeypatch.setattr(xr.DataTree, "to_netcdf", fail)
    with pytest.raises(OSError, match="disk full"):
        nile.fiducial().save(path)
    assert [(file.name, file.read_bytes()) for file in tmp_path.iterdir()] == [("nile.nc", b"old")]
