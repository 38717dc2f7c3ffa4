"""Writes docs/performance.md."""

from __future__ import annotations

import logging
import os
import platform
import warnings
from importlib.metadata import version

from benchmarks import bootstrap, samplers
from replication.common import markdown, write


def _rate(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"


def main() -> None:
    warnings.simplefilter("ignore")
    logging.getLogger("pymc").setLevel(logging.ERROR)
    rows = []
    for module in (samplers, bootstrap):
        for race in module.races():
            rates = f"{_rate(race.ours)} against {_rate(race.theirs)} {race.unit}"
            rows.append((race.work, race.peer, f"**{_rate(race.ours / race.theirs)}**", rates, race.check))
            print(*rows[-1], sep="; ", flush=True)
    lead = (
        "`make bench` writes this page. Each row runs us and a peer on the same data, in one process, after a first "
        "call has compiled both; building the model is included. Effective draws are ArviZ's bulk effective size of "
        "the date. Both samplers run four chains one after another, at their default lengths."
    )
    machine = (
        f"Measured on {os.cpu_count()} cores ({platform.machine()}, {platform.system()}), with Python "
        f"{platform.python_version()}, PyMC {version('pymc')} and Numba {version('numba')}."
    )
    write(
        "performance.md",
        ["# Performance", lead, markdown(["work", "beside", "times faster", "per second", "agreement"], rows), machine],
    )


if __name__ == "__main__":
    main()
