"""Reading a long file, beside pandas."""

from __future__ import annotations

import functools
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import Outcome, Race, agree

_ROWS = 10**6
# Each reader gets a new process, so that the peak of its memory is its own.
_SCRIPT = """
import sys, time
import pandas as pd, fiducial_breaks as fb
peak = lambda: int(next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1]) / 1e3
path, before, began = sys.argv[1], peak(), time.perf_counter()
frame = {call}
print(time.perf_counter() - began, peak(), peak() - before, frame["y"].sum() + frame.index[-1].timestamp())
"""


def _run(call: str, path: Path) -> list[float]:
    done = subprocess.run([sys.executable, "-c", _SCRIPT.format(call=call), path], capture_output=True, check=True)
    return [float(word) for word in done.stdout.split()]


def _read(name: str, peer: str, columns: str = "y", **options: str) -> Outcome:
    rng, index = np.random.default_rng(0), pd.date_range("1900-01-01", periods=_ROWS, freq="h", name="date")
    frame = pd.DataFrame({column: rng.normal(100, 10, _ROWS).round(3) for column in columns}, index)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, name)
        frame.to_csv(path, **options) if path.suffix == ".csv" else frame.to_parquet(path)
        ours, theirs = np.median([[_run(own, path) for own in ("fb.read_table(path)", peer)] for _ in range(5)], axis=0)
    text = (
        f"the same sum and last date; the process peaks at {ours[1] / theirs[1]:.2f} times its memory, and grows by "
        f"{ours[2]:.0f} MB against {theirs[2]:.0f}"
    )
    return Outcome(ours[0], theirs[0], agree(abs(ours[3] - theirs[3]), 1e-3, text))


_CSV = 'pd.read_csv(path, index_col="date", parse_dates=True{})'
_PEER = "`pandas.read_csv`, with the dates parsed"
_GERMAN = {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M"}
RACES = [
    Race("`read_table`, a million rows of CSV", _PEER, functools.partial(_read, "a.csv", _CSV.format("")), slower=3),
    Race("The same, five series", _PEER, functools.partial(_read, "a.csv", _CSV.format(""), "yabcd"), slower=3),
    Race(
        "The same, one series with decimal commas and the day first",
        "The same, told the layout",
        functools.partial(_read, "a.csv", _CSV.format("".join(f", {k}={v!r}" for k, v in _GERMAN.items())), **_GERMAN),
        slower=3,
    ),
    Race(
        "The same, Parquet",
        "`pandas.read_parquet`",
        functools.partial(_read, "a.parquet", "pd.read_parquet(path)"),
        slower=3,
        seconds=1,
    ),
]
