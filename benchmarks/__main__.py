"""Writes docs/performance.md."""

from __future__ import annotations

import logging
import os
import platform
import re
import subprocess
import sys
import warnings
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from pathlib import Path

from benchmarks import costly, counting, discovery, growth, panels, processes, reading, samplers, search
from benchmarks.common import Absent, Race
from tools.pages import markdown, write


def _figure(value: float) -> str:
    return f"{float(f'{value:.2g}'):,.0f}" if value >= 10 else f"{value:.2g}"


def _row(race: Race) -> list[str]:
    """The target is printed, and is no part of the page."""
    try:
        ours, theirs, check = race.run()
    except Absent as why:
        return [race.work, race.peer, f"The peer is absent: {why}", "", ""]
    target = f"{race.faster:,g} times faster" if race.faster else f"at most {race.slower:g} times its time"
    met = theirs / ours >= race.faster if race.faster else ours / theirs <= race.slower or ours < race.seconds
    print(f"{'Met' if met else 'MISSED'} ({target}{f', or under {race.seconds:g} s' * bool(race.seconds)}):", end=" ")
    ratio = (
        f"**{_figure(theirs / ours)}** times faster" if race.faster else f"**{_figure(ours / theirs)}** times its time"
    )
    return [race.work, race.peer, ratio, f"{_figure(ours)}, {_figure(theirs)}", check]


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    kept = []
    for row in rows:
        print(*row, sep=" | ", flush=True)
        kept.append(row)
    return markdown(header, kept)


def _machine() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    packages = ", ".join(f"{name} {version(name)}" for name in ("PyMC", "NumPy", "Numba"))
    return (
        f"Measured on {os.cpu_count()} cores ({model[1] if model else platform.machine()}, {platform.system()}), with "
        f"Python {platform.python_version()}, {packages}."
    )


def main() -> None:
    warnings.simplefilter("ignore")
    logging.getLogger("pymc").setLevel(logging.ERROR)
    subprocess.run([sys.executable, "-m", "fiducial_breaks", "compile"], check=True)
    modules = (discovery, counting, search, costly, panels, samplers, reading, processes)
    races = [race for module in modules for race in module.RACES]
    blocks = [
        "# Performance",
        f"`make bench` writes this page. {_machine()}",
        "## Beside the peers",
        "Each row runs us and a peer on the same data, and stops the run if the answers disagree. Short times are "
        "medians of several runs. Ours go through the public interface, with the model's construction and the "
        "warnings' checks, with the kernels compiled and the workers started, unless the row says otherwise. "
        "R's start-up is left out. "
        "Effective draws are ArviZ's bulk effective size of the worst date, with the chains run one after "
        "another. Stock `pm.sample` gets `to_pymc()`, and must converge; it does not for a kink, so there is no such "
        "row.",
        "FPOP and fastcpd search once, at a fixed price for each break: FPOP is told that the variance is one, and "
        "fastcpd estimates it first and has a criterion of its own. We minimise BIC over the variance too, which can "
        "take several searches. Without breaks a regression cannot be pruned, and its search is quadratic.",
        "MCMCpack does not sample the same posterior, so its row compares cost alone. In version 1.6.3, "
        "`MCMCregressChange` keeps each drawn path of regimes in a local variable, and so goes on drawing the "
        "parameters given its starting path, which splits the sample near the middle. The row measures that.",
        _table(["work", "beside", "ratio", "seconds: ours, theirs", "agreement"], map(_row, races)),
        "## Growth",
        "Seconds for one break in the two coefficients of `y ~ x`, unless stated, with default options. The power of T "
        "is that between the last two sizes. Memory is the whole process's peak, with the imports and the data.",
        _table(growth.HEADER, growth.rows()),
        "The [methods' costs](methods.md#what-each-needs) explain the powers. Work past the [limits](files.md#limits) "
        "is refused at once. Work that proves long shows its progress, and stops on Ctrl-C.",
    ]
    write("performance.md", blocks)


if __name__ == "__main__":
    main()
