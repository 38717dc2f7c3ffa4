"""Starting up, and spreading a study over processes."""

from __future__ import annotations

import compileall
import functools
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import fiducial_breaks as fb
from benchmarks.common import Absent, Outcome, Race, agree, in_turns

_DATE = ["date", "growth(gdp) ~ 1", "--example", "us_gdp", "--end", "2019Q4", "--ar", "1", "--breaks", "variance"]


def _start(arguments: list[str], expected: str, check: str) -> Outcome:
    compileall.compile_dir(Path(fb.__file__).parent, quiet=1)
    commands = [[sys.executable, *own] for own in (arguments, ["-c", "import pandas, scipy.stats"])]
    runs = [functools.partial(subprocess.run, own, capture_output=True, text=True, check=True) for own in commands]
    printed = runs[0]().stdout
    ours, theirs = in_turns(runs, 9)
    return Outcome(ours, theirs, agree(expected not in printed, 0, check))


def _first(arguments: list[str], expected: str, check: str) -> Outcome:
    """With PyTensor's cache empty too."""

    def run(settings: dict[str, str]) -> None:
        command = [sys.executable, "-m", "fiducial_breaks", *arguments]
        done = subprocess.run(command, capture_output=True, text=True, check=True, env=os.environ | settings)
        agree(expected not in done.stdout, 0, check)

    def first() -> None:
        with tempfile.TemporaryDirectory() as empty:
            run({"FIDUCIAL_BREAKS_CACHE": empty, "PYTENSOR_FLAGS": f"base_compiledir={empty}"})

    run({})
    return Outcome(*in_turns([first, functools.partial(run, {})], 5), check)


def _workers() -> Outcome:
    from joblib import cpu_count

    if cpu_count() < 2:
        raise Absent("needs two cores")
    study = functools.partial(fb.studies.run, fb.studies.design("em14_mean", T=300), random_seed=1, progress=False)
    runs = [functools.partial(study, replications=2000, n_jobs=n) for n in (2, 1)]
    two, one = (run() for run in runs)  # this warms both
    ours, theirs = in_turns(runs, 3)
    return Outcome(ours, theirs, agree(not one.equals(two), 0, "the same numbers"))


_IMPORTS = "`import pandas, scipy.stats`"
RACES = [
    Race("A coverage study on two workers", "One worker", _workers, 1.7),
    Race(
        "`import fiducial_breaks`",
        _IMPORTS,
        functools.partial(_start, ["-c", "import fiducial_breaks as fb; print(fb.BreakModel)"], "BreakModel", ""),
        slower=1.2,
    ),
    Race(
        "An exact `date` run of the command, kernels cached",
        _IMPORTS,
        functools.partial(_start, ["-m", "fiducial_breaks", *_DATE], "1982Q1-1984Q4", "prints the README's set"),
        slower=2.5,
    ),
    *(
        Race(f"{work}, with an empty cache", "The same, compiled", functools.partial(_first, *rest), slower=most)
        for work, most, *rest in (
            ("That run", 2.5, _DATE, "1982Q1-1984Q4", "the same set"),
            ("That run, sampled", 4, [*_DATE, "--engine", "sampled", "--random-seed", "1"], "1984Q4", "the same set"),
            ("`discover` on GDP", 4, ["discover", "--example", "us_gdp", "--column", "gdp"], "1984Q1", "the same date"),
        )
    ),
]
