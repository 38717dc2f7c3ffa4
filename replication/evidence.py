"""Writes docs/evidence.md: how the library's own methods, its warnings and its tests behave in simulation."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from fiducial_breaks import studies
from replication import checks, discovery, hard, outcomes, panels, shapes, sizes, watching
from replication.common import Runner, assemble, parser
from tools.pages import markdown, write

REPLICATIONS = 1000


def _mean_ratio(a: Any, b: Any) -> float:
    return float(np.exp(np.mean(np.log(np.ravel(a) / np.ravel(b)))))


def _pair(cell: xr.Dataset, procedure: str) -> str:
    own = cell.sel(procedure=procedure)
    return f"{own['coverage'].item():.3f} [{own['admissible_length'].item():.1f}]"


def _table(study: xr.Dataset, procedures: list[str]) -> str:
    cells = (study.sel(design=name) for name in study["design"].values)
    return markdown(
        ["design", *procedures], ([f"`{c['design'].item()}`", *(_pair(c, p) for p in procedures)] for c in cells)
    )


def _run(run: Runner, title: str, designs: Any, methods: Any, replications: int = REPLICATIONS) -> xr.Dataset:
    """Of several dates, the one that is covered least and the longest set."""
    study = run(title, designs, methods, replications=replications).squeeze("level", drop=True)
    if study["failures"].any():
        raise RuntimeError(f"Replications of {title} failed.")
    return xr.merge([study["coverage"].min("date"), study["admissible_length"].max("date")])


def _robust(vcov: str) -> dict[str, dict[str, str]]:
    return {"fiducial": {}, "robust": {"method": "fiducial", "vcov": vcov}}


def _length_ratio(study: xr.Dataset) -> float:
    return _mean_ratio(*(study["admissible_length"].sel(procedure=name) for name in ("robust", "yamamoto")))


def robust(run: Runner) -> Iterator[str]:
    parts = []
    for model in range(1, 7):
        vcov = "hac" if model in (3, 4) else "hetero"
        designs = [replace(own, model={}) for own in studies.design(f"yamamoto_{model}")]  # the default trimming
        parts.append(_run(run, f"robust {model}", designs, _robust(vcov) | {"yamamoto": {"vcov": vcov}}))
    study = xr.concat(parts, "design")
    large, small = (study.isel(design=mask.values) for mask in (study["d"] >= 8, study["d"] == 4))
    lowest = {
        name: [float(own["coverage"].sel(procedure=name).min()) for own in (large, small)]
        for name in ("robust", "fiducial")
    }
    by_model = [_length_ratio(own.isel(design=(own["d"] >= 8).values)) for own in parts]
    yield "## The robust set"
    yield (
        f"In Yamamoto's 54 cells with d ≥ 8 the robust set covers at least **{lowest['robust'][0]:.3f}**, and in "
        f"the 18 with d = 4 at least **{lowest['robust'][1]:.3f}**; the plain set falls to "
        f"{lowest['fiducial'][0]:.3f} and {lowest['fiducial'][1]:.3f}. Over the 54, the geometric mean of its length "
        f"is **{_length_ratio(large):.3f}** of "
        f"`yamamoto`'s: {', '.join(f'{ratio:.2f}' for ratio in by_model)} in models 1 to 6. Much of that is "
        "model 6's, for which the weighting of rows was designed: the other five give "
        f"**{np.exp(np.mean(np.log(by_model[:5]))):.2f}**. `yamamoto` itself covers as little as "
        f"{float(study['coverage'].sel(procedure='yamamoto').min()):.3f}. "
        'As in the paper, models 3 and 4 use `vcov="hac"` and the others `"hetero"`. The '
        "trimming is the library's 15%."
    )
    harder = _run(run, "robust harder", hard.HARD, None)
    coverage = harder["coverage"].sel(procedure="robust")
    yield (
        f"In these designs of {hard.T} rows, with a break at mid-sample or two at the thirds, it covers at least "
        f"**{float(coverage.min()):.3f}**, and {int((coverage < 0.92).sum())} of {len(coverage)} fall short of 0.92. "
        "Sizes are in standard deviations of the quiet noise, and each name ends in its `vcov`. For two dates the "
        "worse is shown. The constants were chosen on designs of the same kinds, with other sizes and seeds."
    )
    yield _table(harder, ["fiducial", "robust"])
    tails = _run(
        run,
        "robust hard",
        ["ar_errors", "garch_errors", "fat_tails"],
        _robust("hac") | {"hetero": {"method": "fiducial", "vcov": "hetero"}},
    )
    yield 'With AR(0.6) errors, GARCH(0.15, 0.8) errors, and a variance break with t(5) errors (`robust` is `"hac"`):'
    yield _table(tails, ["fiducial", "hetero", "robust"])
    designs = [*studies.design("normal_mean", T=200, shift=[0.5, 1, 2]), *studies.design("em08_variance", T=200)]
    easy = _run(run, "robust easy", designs, _robust("hac") | {"hetero": {"method": "fiducial", "vcov": "hetero"}})
    ideal = _run(run, "robust ideal", hard.IDEAL, None)
    first, second = (
        own["admissible_length"] / own["admissible_length"].sel(procedure="fiducial") for own in (easy, ideal)
    )
    yield f"With independent normal errors it is at most **{float(first.max()) - 1:.1%}** longer than the plain set:"
    yield _table(easy, ["fiducial", "hetero", "robust"])
    excess = ", ".join(f"{ratio - 1:.0%}" for ratio in second.sel(procedure="robust").values)
    yield f"In other models with ideal errors it is longer by, in turn, **{excess}**:"
    yield _table(ideal, ["fiducial", "robust"])
    cells = _table(study, ["fiducial", "robust", "yamamoto"])
    yield f"<details><summary>Yamamoto's cells</summary>\n\n{cells}\n\n</details>"


def conditional(run: Runner) -> Iterator[str]:
    study = _run(run, "conditional", "normal_mean", None, 2000)
    coverage, lengths = study["coverage"].sel(procedure="conditional"), study["admissible_length"]
    ratio = _mean_ratio(lengths.sel(procedure="conditional"), lengths.sel(procedure="fiducial"))
    yield "## The conditional set"
    yield (
        f"For a shift in the mean at mid-sample it covers between **{float(coverage.min()):.3f}** and "
        f"**{float(coverage.max()):.3f}**, and the geometric mean of its length is **{ratio:.3f}** of the "
        "fiducial set's. This section has 2,000 replications a cell."
    )
    yield _table(study, ["fiducial", "conditional"])
    designs = [
        *studies.design("em08_variance", T=40),
        *studies.design("em08_serial", T=80),
        *studies.design("em08_drift", T=80),
    ]
    yield "With a variance break and with a break in the slope of a trend it is exact; with a lag, approximate:"
    yield _table(_run(run, "conditional more", designs, ["fiducial", "conditional"], 2000), ["fiducial", "conditional"])


def long_memory(run: Runner) -> Iterator[str]:
    methods = {"fiducial": {}, "lazarova_hidalgo": {"replications": 199}}
    study = run("long memory", "long_memory", methods, replications=REPLICATIONS).squeeze(["level", "date"], drop=True)
    yield "## Long memory"
    yield "A unit break in the slope of an AR(1) regressor, with ARFIMA(0, 0.3, 0) errors."
    yield _table(study, list(methods))


def main() -> None:
    options = parser(__doc__)
    options.add_argument(
        "--reference", type=Path, help="a folder with annotated/, seatbelt.csv and the published examples"
    )
    given = options.parse_args()
    run = Runner("evidence", 8, given.resume)
    sections = {
        "Discovery": lambda: discovery.section(run, given.reference),
        "The size of a change": lambda: outcomes.changes(run),
        "Forecasts": lambda: outcomes.forecasts(run),
        "Ramps, thresholds and other families": lambda: shapes.section(run, given.reference),
        "Panels": lambda: panels.section(run),
        "A known date, and the last rows": lambda: watching.tests(run),
        "Monitoring": lambda: watching.monitors(run),
        "The robust set": lambda: robust(run),
        "The conditional set": lambda: conditional(run),
        "The warnings": lambda: checks.section(run),
        "The size of the tests": lambda: sizes.section(run),
        "Long memory": lambda: long_memory(run),
    }
    body = assemble("evidence.md", sections, given.only)
    lead = (
        f"`make evidence` writes this page. Sets are at 95%, from {REPLICATIONS:,} replications a cell unless "
        "stated, so a coverage has a standard error of about 0.007. Brackets hold the mean number of admissible dates "
        "in the set. [Our own methods](own-methods.md) derives what is measured here."
    )
    write("evidence.md", ["# Evidence", lead, *body])


if __name__ == "__main__":
    main()
