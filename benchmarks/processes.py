"""Starting up, and spreading a study over processes."""

from __future__ import annotations

import compileall
import functools
import subprocess
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

import fiducial_breaks as fb
from benchmarks.common import Absent, Outcome, Race, agree, timed

_DATE = ["date", "growth(gdp) ~ 1", "--example", "us_gdp", "--end", "2019Q4", "--ar", "1", "--breaks", "variance"]


def _in_turns(runs: Sequence[Callable[[], object]], repeats: int) -> np.ndarray:
    """The median time of each. They take turns, so that a busy spell of the machine falls on all."""
    return np.median([[timed(run)[1] for run in runs] for _ in range(repeats)], axis=0)


def _start(arguments: list[str], expected: str, check: str) -> Outcome:
    compileall.compile_dir(Path(fb.__file__).parent, quiet=1)
    commands = [[sys.executable, *own] for own in (arguments, ["-c", "import pandas, scipy.stats"])]
    runs = [functools.partial(subprocess.run, own, capture_output=True, text=True, check=True) for own in commands]
    printed = runs[0]().stdout
    ours, theirs = _in_turns(runs, 9)
    return Outcome(ours, theirs, agree(expected not in printed, 0, check))


def _workers() -> Outcome:
    from joblib import cpu_count

    if cpu_count() < 2:
        raise Absent("needs two cores")
    study = functools.partial(fb.studies.run, fb.studies.design("em14_mean", T=300), random_seed=1, progress=False)
    runs = [functools.partial(study, replications=2000, n_jobs=n) for n in (2, 1)]
    two, one = (run() for run in runs)  # this warms both
    ours, theirs = _in_turns(runs, 3)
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
]
