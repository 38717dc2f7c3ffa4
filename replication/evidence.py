"""Writes docs/evidence.md: how the library's own methods, its warnings and its tests behave in simulation."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from fiducial_breaks import studies
from replication import discovery, rates
from replication.common import Runner, parser
from tools.pages import DOCS, markdown, write

REPLICATIONS = 2000
_ROBUST = "## The robust set"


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


def _run(run: Runner, title: str, designs: Any, methods: Any) -> xr.Dataset:
    """Each of these designs has one date, whatever its name."""
    study = run(title, designs, methods, replications=REPLICATIONS).squeeze("level", drop=True)
    if study["failures"].any():
        raise RuntimeError(f"Replications of {title} failed.")
    return study[["coverage", "admissible_length"]].max("date")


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
    yield _ROBUST
    yield (
        f"In Yamamoto's 54 cells with d ≥ 8 the robust set covers at least **{lowest['robust'][0]:.3f}**, and in "
        f"the 18 with d = 4 at least **{lowest['robust'][1]:.3f}**; the plain set falls to "
        f"{lowest['fiducial'][0]:.3f} and {lowest['fiducial'][1]:.3f}. Over the 54, the geometric mean of its length "
        f"is **{_length_ratio(large):.3f}** of "
        f"`yamamoto`'s: {', '.join(f'{ratio:.2f}' for ratio in by_model)} in models 1 to 6. The gain in model 6 is "
        'that of weighting the rows. As in the paper, models 3 and 4 use `vcov="hac"` and the others `"hetero"`. The '
        "trimming is the library's 15%. The cells are at the end of this page."
    )
    hard = _run(
        run,
        "robust hard",
        ["ar_errors", "garch_errors", "fat_tails"],
        _robust("hac") | {"hetero": {"method": "fiducial", "vcov": "hetero"}},
    )
    yield 'With AR(0.6) errors, GARCH(0.15, 0.8) errors, and a variance break with t(5) errors (`robust` is `"hac"`):'
    yield _table(hard, ["fiducial", "hetero", "robust"])
    designs = [*studies.design("normal_mean", T=200, shift=[0.5, 1, 2]), *studies.design("em08_variance", T=200)]
    easy = _run(run, "robust easy", designs, _robust("hac") | {"hetero": {"method": "fiducial", "vcov": "hetero"}})
    lengths = easy["admissible_length"]
    excess = float((lengths / lengths.sel(procedure="fiducial")).max()) - 1
    yield f"With independent normal errors it is at most **{excess:.1%}** longer than the plain set:"
    yield _table(easy, ["fiducial", "hetero", "robust"])
    yield "## Yamamoto's cells\n\n" + _table(study, ["fiducial", "robust", "yamamoto"])


def conditional(run: Runner) -> Iterator[str]:
    study = _run(run, "conditional", "normal_mean", None)
    coverage, lengths = study["coverage"].sel(procedure="conditional"), study["admissible_length"]
    ratio = _mean_ratio(lengths.sel(procedure="conditional"), lengths.sel(procedure="fiducial"))
    yield "## The conditional set"
    yield (
        f"For a shift in the mean at mid-sample it covers between **{float(coverage.min()):.3f}** and "
        f"**{float(coverage.max()):.3f}**, and the geometric mean of its length is **{ratio:.3f}** of the "
        "fiducial set's."
    )
    yield _table(study, ["fiducial", "conditional"])
    designs = [
        *studies.design("em08_variance", T=40),
        *studies.design("em08_serial", T=80),
        *studies.design("em08_drift", T=80),
    ]
    yield "With a variance break and with a break in the slope of a trend it is exact; with a lag, approximate:"
    yield _table(_run(run, "conditional more", designs, ["fiducial", "conditional"]), ["fiducial", "conditional"])


def long_memory(run: Runner) -> Iterator[str]:
    methods = {"fiducial": {}, "lazarova_hidalgo": {"replications": 199}}
    study = run("long memory", "long_memory", methods, replications=1000).squeeze(["level", "date"], drop=True)
    yield "## Long memory"
    yield "A unit break in the slope of an AR(1) regressor, with ARFIMA(0, 0.3, 0) errors; 1,000 replications."
    yield _table(study, list(methods))


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--reference", type=Path, help="a folder with annotated/ and seatbelt.csv")
    options.add_argument("--discovery", action="store_true", help="run the section on discovery, and keep the rest")
    given = options.parse_args()
    run = Runner("evidence", 8, given.resume)
    body = list(discovery.section(run, given.reference))
    if given.discovery:
        body.append("".join((DOCS / "evidence.md").read_text(encoding="utf-8").partition(_ROBUST)[1:]).rstrip())
    else:
        *first, cells = robust(run)
        body += [*first, *conditional(run), *rates.warning_rates(run), *rates.test_sizes(run), *long_memory(run), cells]
    lead = (
        f"`make evidence` writes this page. Sets are at 95%, from {REPLICATIONS:,} replications a cell unless "
        "stated, so a coverage has a standard error of about 0.005. Brackets hold the mean number of admissible dates "
        "in the set. [Our own methods](own-methods.md) derives what is measured here."
    )
    write("evidence.md", ["# Evidence", lead, *body])


if __name__ == "__main__":
    main()
