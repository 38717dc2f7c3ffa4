"""Coverage studies, their workers and checkpoints, and scans of many series."""

import json
import os
import random
import signal
import subprocess
import sys
import threading
import time
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from brute import sample_data

import fiducial_breaks as fb
from fiducial_breaks import studies
from fiducial_breaks._analysis.resampling import root_seed
from fiducial_breaks.studies import _generators
from fiducial_breaks.studies._replication import Cell
from replication import published, simulations


def step(rng):
    return {"y": rng.normal(size=40) + (np.arange(40) > 19)}, {"intercept": 19}


STEP = studies.Design("step", step, "y ~ 1", "intercept", methods=["fiducial", "bai", "yamamoto", "dlr"])


def test_the_measures_are_those_of_a_plain_loop():
    found = studies.run(STEP, level=[0.5, 0.95], replications=60, random_seed=1).squeeze(["design", "date"])
    models = [fb.BreakModel("y ~ 1", step(Cell.stream(STEP, root_seed(1), i))[0], "intercept") for i in range(60)]
    for method, level in (("fiducial", 0.95), ("bai", 0.95), ("yamamoto", 0.5)):
        sets = [model.confidence_sets(method, level)["intercept"] for model in models]
        ours = found.sel(procedure=method, level=level)
        errors = [s.estimate - 19 for s in sets]
        plain = {
            "coverage": [19 in s for s in sets],
            "length": [len(s) for s in sets],
            "uncut_length": [s.uncut_length for s in sets],
            "admissible_length": [sum(5 <= t <= 33 for t in s) for s in sets],
            "empty": [not s for s in sets],
            "bias": errors,
        }
        for name, values in plain.items():
            assert ours[name] == pytest.approx(np.mean(values))
            assert ours[f"{name}_mcse"] == pytest.approx(np.std(values, ddof=1) / np.sqrt(60))
        assert ours["sd"] == pytest.approx(np.std(errors))
        assert ours["error_quantile"].sel(share=0.165) == sorted(errors)[9]
        assert ours["rejection"].sel(offset=-3) == pytest.approx(np.mean([16 not in s for s in sets]))
    assert np.isnan(found["coverage"].sel(procedure="dlr")).all()
    assert "dlr: does not apply" in studies.table(found).summary()


def test_failures_are_counted_and_reported():
    def fragile(rng):
        if rng.random() < 0.3:
            raise RuntimeError("no data today")
        return {"y": rng.normal(size=40) + 50 * (np.arange(40) > 19)}, {"intercept": 19}

    with pytest.warns(fb.BreakWarning, match="failed.*RuntimeError: no data today"):
        found = studies.run(studies.Design("fragile", fragile, "y ~ 1", "intercept"), replications=50, random_seed=1)
    assert 5 < found["failures"].item() < 25
    assert found["coverage"].item() == pytest.approx(1 - found["failures"].item() / 50)
    assert found["length"].item() == 1


@pytest.mark.parametrize("name", studies.design_names())
def test_every_named_design_runs(name):
    cell = studies.design(name)[0]
    methods = [label for label in cell.methods if not label.startswith("bootstrap")]
    chosen = {label: cell.methods[label] for label in methods} if isinstance(cell.methods, dict) else methods
    assert studies.run(cell, chosen, replications=2, random_seed=1)["failures"].sum() == 0


@pytest.mark.parametrize("model", [1, 3, 4, 5, 6])
def test_yamamotos_scores_have_a_long_run_variance_of_one(model):
    (cell,) = studies.design(f"yamamoto_{model}", T=200_000, d=0, r=0.5)
    data = cell.generate(np.random.default_rng(1))[0]
    scores = data["x"] * (data["y"] - data["x"]) if "x" in data else data["y"]
    assert scores.to_numpy().reshape(-1, 100).sum(axis=1).var() / 100 == pytest.approx(1, rel=0.1)


def test_fractional_noise_has_its_autocovariances():
    rng = np.random.default_rng(2)
    paths = np.array([_generators.fractional(rng, 20, 0.3) for _ in range(8000)])
    np.testing.assert_allclose(
        np.cov(paths.T)[0, :3], 1.3165 * np.array([1, 0.3 / 0.7, 0.3 * 1.3 / (0.7 * 1.7)]), atol=0.06
    )


def published_sample():
    """A seeded sample of the published cells, among those that are quick."""
    cells = [
        (table, cell)
        for table in published.tables()
        for cell in table.cells
        if cell.length and cell.design.parameters["T"] <= 100
    ]
    return random.Random(0).sample(cells, 8) + random.Random(0).sample([c for c in cells if "Morley" in c[0].title], 6)


@pytest.mark.parametrize(("table", "cell"), published_sample(), ids=lambda x: getattr(x, "procedure", ""))
def test_published_cells(table, cell):
    methods = (
        {cell.procedure: cell.design.methods[cell.procedure]}
        if isinstance(cell.design.methods, dict)
        else cell.procedure
    )
    study = studies.run(cell.design, methods, level=cell.level, replications=300, random_seed=1)
    (row,) = simulations.rows(replace(table, replications=300, cells=[cell]), study)
    assert row.close


def test_a_study_of_a_fit(moderation):
    found = studies.run(moderation, replications=200, random_seed=1).squeeze(["design", "level", "date"])
    assert set(found["procedure"].values) == {"fiducial", "ilr", "bai", "qu_perron", "dlr"}
    assert found["coverage"].sel(procedure="fiducial") > 0.92
    assert found["coverage"].sel(procedure="qu_perron") < 0.85


def test_tables_and_plots():
    found = studies.run(studies.design("em14_mean", T=[60, 120]), replications=20, random_seed=1)
    assert len(studies.table(found).to_frame()) == len(json.loads(studies.table(found).to_json())["rows"]) == 6
    ax = studies.plot(found, "length")
    np.testing.assert_allclose(
        ax.lines[0].get_xydata(), np.column_stack([[60, 120], found["length"].sel(procedure="ilr").squeeze()])
    )
    assert len(studies.plot_power(found.isel(design=0)).get_legend().get_texts()) == 3


OPTIONS = {"methods": {"fiducial": {}, "bootstrap_lr": {"replications": 19}}, "replications": 400, "random_seed": 7}


@pytest.fixture(scope="module")
def serial():
    return studies.run(studies.design("em08_mean", T=40), **OPTIONS)


def test_processes_give_the_same_numbers(serial):
    xr.testing.assert_identical(studies.run(studies.design("em08_mean", T=40), n_jobs=2, **OPTIONS), serial)


def test_a_cluster_gives_the_same_numbers(serial, tmp_path):
    from distributed import Client

    local = {"processes": False, "n_workers": 1, "protocol": "inproc://", "dashboard_address": None}
    with Client(**local, threads_per_worker=1, local_directory=tmp_path) as client:
        xr.testing.assert_identical(studies.run(studies.design("em08_mean", T=40), client=client, **OPTIONS), serial)


def wait_for_chunks(folder, count):
    for _ in range(6000):
        if len(list(folder.glob("*.npz"))) >= count:
            return
        time.sleep(0.02)
    raise TimeoutError


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_numbers(serial, tmp_path):
    from distributed import Client, LocalCluster

    left = []
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, local_directory=tmp_path
        ) as cluster,
        Client(cluster) as client,
    ):
        pid = next(iter(client.run(os.getpid).values()))

        def kill():
            wait_for_chunks(tmp_path / "run", 3)
            os.kill(pid, signal.SIGKILL)
            left.append(20 - len(list((tmp_path / "run").glob("*.npz"))))

        killer = threading.Thread(target=kill)
        killer.start()
        found = studies.run(
            studies.design("em08_mean", T=40), client=cluster.scheduler_address, checkpoint=tmp_path / "run", **OPTIONS
        )
        killer.join()
        scanned = fb.scan(sample_data(60, 1), client=client)
        discovered = fb.scan(sample_data(60, 1), method="discover", client=client)
    assert left[0] > 0
    pd.testing.assert_frame_equal(discovered, fb.scan(sample_data(60, 1), method="discover"))
    xr.testing.assert_identical(found, serial)
    pd.testing.assert_frame_equal(scanned, fb.scan(sample_data(60, 1)))


def test_a_killed_run_resumes(serial, tmp_path):
    options = OPTIONS | {"checkpoint": str(tmp_path)}
    code = f"from fiducial_breaks import studies; studies.run(studies.design('em08_mean', T=40), **{options})"
    with subprocess.Popen([sys.executable, "-c", code]) as process:
        wait_for_chunks(tmp_path, 3)
        process.kill()
    damaged, *done = sorted(tmp_path.glob("*.npz"))
    assert len(done) < 19
    damaged.write_bytes(damaged.read_bytes()[:100])
    stamps = [path.stat().st_mtime_ns for path in done]
    with pytest.warns(fb.BreakWarning, match="damaged"):
        found = studies.run(studies.design("em08_mean", T=40), checkpoint=tmp_path, **OPTIONS | {"random_seed": None})
    xr.testing.assert_identical(found, serial)
    assert stamps == [path.stat().st_mtime_ns for path in done]


def test_another_studys_checkpoint_is_refused(tmp_path):
    options = {"methods": "bai", "replications": 4, "random_seed": 1, "checkpoint": tmp_path / "run"}
    studies.run(STEP, **options)
    twin = studies.Design("step", lambda rng: ({"y": rng.normal(size=40)}, {"intercept": 19}), "y ~ 1", "intercept")
    changes = {
        "seed": {"random_seed": 2},
        "replications": {"replications": 5},
        "levels": {"level": 0.9},
        "methods": {"methods": "ilr"},
    }
    for what, change in changes.items():
        with pytest.raises(fb.InputError, match=f"another study: they differ in {what}"):
            studies.run(STEP, **options | change)
    with pytest.raises(fb.InputError, match="differ in designs"):
        studies.run(twin, **options)
    with pytest.raises(fb.InputError, match="not a checkpoint"):
        studies.run(STEP, **options | {"checkpoint": tmp_path})


@pytest.mark.parametrize(
    ("designs", "options", "message"),
    [
        ("em99", {}, "Unknown design"),
        (STEP, {"methods": "dlr"}, "No method applies"),
        (STEP, {"methods": {"bai": {"vcov": "white"}}}, "Unknown vcov"),
        (STEP, {"methods": {"mine": {"vcov": "hac"}}}, "Unknown method 'mine'"),
        ([STEP, STEP], {}, "a name of its own"),
        (STEP, {"client": 3}, "Dask Client"),
        (STEP, {"replications": 10**9}, r"would take about.*hours.*set_limits"),
        (studies.Design("a", lambda rng: {"y": [1, 2]}, "y ~ 1", 1), {}, "data and the true dates"),
        (studies.Design("a", step, "y ~ 1", "variance"), {}, "a true date for each.*variance"),
    ],
)
def test_bad_studies(designs, options, message):
    with pytest.raises(fb.InputError, match=message):
        studies.run(designs, **options)


def test_a_scan_of_columns():
    data = sample_data(60, seed=1, shift=3).assign(flat=1.0, text="a", late=lambda d: d["y"].where(d.index > 3))
    with pytest.warns(fb.BreakWarning, match="2 of 5 series"):
        table = fb.scan(data, "y ~ x", "intercept", ar=1, method="ilr", n_jobs=2).set_index("series")
    assert list(table.index) == ["y", "z", "flat", "text", "late"]
    assert table.loc["z", "set"] == str(
        fb.BreakModel("z ~ x", data, "intercept", ar=1).confidence_sets("ilr")["intercept"]
    )
    assert "constant" in table.loc["flat", "error"]
    assert "numeric" in table.loc["text", "error"]
    assert "were cut" in table.loc["late", "warnings"]


def test_a_scan_of_groups():
    wide = sample_data(80, seed=2, shift=3, spread=1)[["y", "z"]].rename_axis("year")
    long = wide.reset_index().melt("year", var_name="country").sample(frac=1, random_state=1)
    table = fb.scan(long, breaks="auto", by="country", time="year").set_index("series")
    assert (table.loc["y", "estimate"], table.loc["z", "set"]) == (28, "no break")
    panel = fb.scan(long.set_index(["country", "year"]), "value ~ 1", "auto", by="country").set_index("series")
    pd.testing.assert_frame_equal(panel, table)
