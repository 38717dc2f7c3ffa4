"""When kernels are compiled, where they are kept, and that Python and machine code give the same numbers."""

import math
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from brute import sample_data

import fiducial_breaks as fb
from fiducial_breaks._cli import main
from fiducial_breaks._jit import cache, compiling, functions, inner, kernel, plain
from fiducial_breaks._jit.functions import Compiled

README = """
import fiducial_breaks as fb
gdp = fb.datasets.load("us_gdp").loc[:"2019Q4"]
print(fb.BreakModel("growth(gdp) ~ 1", gdp, ar=1, breaks="variance").confidence_sets()["variance"])
"""
LONG = "import fiducial_breaks as fb; print(fb.BreakModel('y ~ 1', {'y': range(50_000)}, 1).nobs, fb.__file__)"


def run(code, folder, home=None, cwd=None):
    settings = {"FIDUCIAL_BREAKS_CACHE": str(folder), "XDG_CACHE_HOME": str(home or folder)}
    command = [sys.executable, "-B", "-c", code]
    return subprocess.run(command, cwd=cwd, env=os.environ | settings, capture_output=True, text=True, check=True)


def test_a_small_first_call_compiles_nothing(tmp_path):
    generous = "from fiducial_breaks._jit import functions; functions._LEAST_SECONDS = 60"  # so load cannot matter
    done = run(generous + README, tmp_path)
    assert done.stdout == "1982Q1-1984Q4\n" and "compiling" not in done.stderr and not list(tmp_path.rglob("*.nbi"))


def test_a_large_one_compiles_what_it_uses_and_leaves_the_install_alone(tmp_path):
    install, folder = tmp_path / "install", tmp_path / "cache"
    shutil.copytree(Path(fb.__file__).parent, install / "fiducial_breaks", ignore=shutil.ignore_patterns("__pycache__"))
    files = sorted(install.rglob("*"))
    first = run(LONG, folder, cwd=install)
    assert first.stdout.startswith(f"50000 {install}") and "compiling" in first.stderr
    assert [path.name.partition("-")[0] for path in folder.rglob("*.nbi")] == ["problem.running_products"]
    assert "compiling" not in run(LONG, folder, cwd=install).stderr
    assert "Set FIDUCIAL_BREAKS_CACHE" in run(LONG, files[-1] / "nowhere to write", cwd=install).stderr
    # Permissions do not bind root, so the probe for writing is made to fail in that folder.
    read_only = (
        "import tempfile; probe = tempfile.TemporaryFile; "
        f"tempfile.TemporaryFile = lambda dir: open(dir) if str(dir).startswith({str(folder)!r}) else probe(dir=dir); "
    )
    assert "compiling" not in run(read_only + LONG, folder, cwd=install).stderr
    assert sorted(install.rglob("*")) == files


def every_kernel():
    modules = [module for name, module in sys.modules.items() if name.startswith("fiducial_breaks.")]
    found = {own for module in modules for own in vars(module).values() if isinstance(own, Compiled)}
    called = {other for own in found for other in own._reach - {own}}
    return {own for own in found - called if own.__name__ != "digamma_steps"}  # which the densities call


def test_the_command_compiles_every_kernel(capsys, monkeypatch):
    used, call = set(), Compiled.__call__
    monkeypatch.setattr(Compiled, "__call__", lambda self, *given: used.add(self) or call(self, *given))
    with pytest.raises(SystemExit, match="0"):
        main(["compile"])
    assert str(cache.root()) in capsys.readouterr().out
    assert not [own.__name__ for own in every_kernel() - used]
    assert all(own.dispatcher and cache.holds(own.source) for own in used)
    assert Compiled.lean or functions.numba.version_info.short < (0, 62)


def test_the_command_refuses_a_folder_that_it_cannot_fill(capsys, monkeypatch):
    cache.root()
    monkeypatch.setenv("FIDUCIAL_BREAKS_CACHE", __file__ + "/below a file")
    with pytest.raises(SystemExit, match="2"):
        main(["compile"])
    assert "cannot be written" in capsys.readouterr().err


def copied(value, made):
    """Arrays that were one stay one."""
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)([copied(own, made) for own in value])
    return made.setdefault(id(value), value.copy()) if isinstance(value, np.ndarray) else value


def flat(value):
    return np.concatenate([np.zeros(0), *map(flat, value)]) if isinstance(value, tuple) else np.ravel(value)


@pytest.mark.filterwarnings("ignore")
def test_python_and_machine_code_agree(monkeypatch):
    """Every kernel that Python may run, on the arguments that real calls give it."""
    calls, call = {}, Compiled.__call__

    def both(self, *given):
        if not all(own.patient for own in self._reach) or len(calls.setdefault(self, [])) > 25:
            return call(self, *given)
        ours = copied(given, {})
        found = call(self, *given)
        try:
            again = plain.attempt(self.twin, ours, 60)
        except plain.Unfinished:
            return found
        calls[self].append(1)
        for a, b in zip((found, *given), (again, *ours), strict=True):
            if isinstance(a, np.ndarray | float | int) or (isinstance(a, tuple) and a is found):
                np.testing.assert_allclose(flat(b), flat(a), rtol=1e-12, atol=1e-13, err_msg=self.__name__)
        assert type(found) is type(again)
        return found

    monkeypatch.setattr(Compiled, "__call__", both)
    data = sample_data(40, seed=1).assign(d=1.0 * (np.arange(40) > 20), k=np.arange(40) % 7)
    with compiling():
        for formula, breaks, options in [
            ("y ~ 1", "variance", {"ar": 1}),
            ("y ~ trend", "kink", {}),
            ("y ~ d", "intercept", {}),
            ("y ~ 1", "ramp", {}),
        ]:
            str(fb.BreakModel(formula, data, breaks, **options).fiducial().summary())
        for options in ({}, {"density": "kernel", "bandwidth": (1.0, 1.5)}):
            fb.BreakModel("y ~ 1", data, "variance").confidence_sets("dlr", **options)
        fb.BreakModel("y ~ x", data, "intercept", family="student_t").fit()
        fb.BreakModel("k ~ x", data, "intercept", family="poisson").fit()
        fb.stability_tests("y ~ x", data, vcov="hac", trim=8)
        fb.monitor("y ~ x", data, start=25)
    assert sum(map(bool, calls.values())) >= 11


@inner
def _logarithm(x):
    return math.log(x)


def _count_then_log(tally, rounds):
    for _ in range(rounds):
        for i in range(len(tally)):
            tally[i] += 1
    return _logarithm(tally[0] - 1)


@pytest.fixture
def fresh(monkeypatch, tmp_path):
    monkeypatch.setattr(cache, "_folder", lambda name: tmp_path)
    return kernel(_count_then_log)


def test_an_unfinished_call_leaves_no_trace(fresh, monkeypatch):
    assert fresh(tally := np.zeros(3), 2) == 0 and fresh.dispatcher is None
    ticks = iter(np.arange(0, 1e4, 0.01))
    monkeypatch.setattr(time, "perf_counter", lambda: next(ticks))
    assert fresh(tally, 1000) == math.log(1001) and list(tally) == [1002] * 3 and fresh.dispatcher is not None


def test_what_python_refuses_goes_to_the_compiler(fresh):
    assert fresh(tally := np.zeros(3), 1) == -math.inf and list(tally) == [1] * 3


def test_numbas_own_pipeline_takes_over_if_ours_does_not_fit(fresh, monkeypatch):
    from fiducial_breaks._jit import pipeline

    monkeypatch.setattr(Compiled, "lean", True)
    monkeypatch.delattr(pipeline._Linked, "finalize")
    monkeypatch.setattr(pipeline.Whole, "_library", None)
    with compiling():
        assert fresh(np.zeros(3), 3) == math.log(2) and not Compiled.lean


def test_other_packages_compile_in_silence(monkeypatch, capsys):
    for listener in functions.event._registered["numba:compile"]:
        monkeypatch.setattr(listener, "done", False, raising=False)
    exec("def generated(x): return x + 1", scope := {})  # as PyTensor makes them
    assert functions.numba.njit(scope["generated"])(1) == 2 and not capsys.readouterr().err
