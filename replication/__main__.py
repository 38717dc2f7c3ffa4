"""Writes docs/replication.md: the papers' tables, figures and applications beside ours."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from pathlib import Path

import xarray as xr
from matplotlib.figure import Figure

import fiducial_breaks as fb
from fiducial_breaks import studies
from replication import published, sampled, simulations
from replication.applications import APPLICATIONS, Data
from replication.causes import CAUSES, cause
from replication.common import Runner, assemble, parser
from replication.simulations import Row
from tools.pages import DOCS, markdown, write


def _verdict(row: Row) -> str:
    if row.failures:
        return f"**{row.failures} failures**"
    if row.agrees:
        return ""
    number = cause(row)
    return f"cause {number}" if number else "a little" if row.close else "**unexplained**"


def _table(rows: list[Row]) -> str:
    header = ["design", "method", "date", "level", "coverage", "theirs", "length", "theirs", "differs by"]
    lines = [
        (
            f"`{row.cell.design.name}`",
            row.cell.procedure,
            row.date,
            row.cell.level,
            f"{row.coverage:.3f} ({row.coverage_mcse:.3f})",
            row.cell.coverage or "",
            f"{row.length:.2f} ({row.length_mcse:.2f})",
            row.cell.length or "",
            _verdict(row),
        )
        for row in rows
    ]
    table = rows[0].table
    title = f"{table.title}: {table.replications:,} replications, against the paper's {table.theirs:,}"
    return f"<details><summary>{title}</summary>\n\n{markdown(header, lines)}\n\n</details>"


def tables(run: Runner) -> Iterator[str]:
    found = []
    for table in published.tables():
        levels = sorted({cell.level for cell in table.cells})
        study = run(table.title, simulations.designs(table), level=levels, replications=table.replications)
        found.append(list(simulations.rows(table, study)))
    known = [[row for row in rows if row.cell.coverage is not None] for rows in found]
    every = [row for rows in known for row in rows]
    agreeing = sum(row.agrees for row in every)
    yield "## Coverage and length"
    free = [row for row in every if not row.table.inferred]
    yield (
        f"**{agreeing} of {len(every)} cells ({agreeing / len(every):.0%})** agree: coverage and length both lie "
        f"within {simulations.ERRORS} standard errors of the two simulations together, plus the printed rounding. "
        f"**{len(every) - len(free)} of the cells use settings inferred from the tables being matched.** Yamamoto "
        "states neither his trimming nor how he counts a length: his Table 1 implies 10% and lengths capped at T, "
        "and his Table 3 another variance than he prints. Table 1 of Eo and Morley (2008) implies another σ. Of the "
        f"other {len(free)} cells, {sum(row.agrees for row in free)} agree."
    )
    yield (
        f"A cell is *close* if it would agree with an allowance of at least {simulations.COVERAGE_GAP} in coverage and "
        f"{simulations.LENGTH_GAP:.0%} in length. Those without a numbered cause differ by *a little*, "
        "for unknown reasons. Monte Carlo standard errors are in brackets. As in the papers, an interval's length "
        "is its upper less its lower bound, not cut at the sample's ends. Cells whose printed figures we do not have "
        "show ours alone."
    )
    yield markdown(
        ["table", "cells", "agree", "agree or close"],
        (
            (rows[0].table.title, len(rows), sum(row.agrees for row in rows), sum(row.close for row in rows))
            for rows in known
            if rows
        ),
    )
    yield "\n".join(f"{i}. {text}" for i, text in enumerate(CAUSES.values(), 1))
    yield from map(_table, found)


def estimators(run: Runner, data: Data) -> Iterator[str]:
    model, lines = fb.BreakModel("growth(gdp) ~ 1", data["us_gdp_2003"], "variance", ar=1), []
    scores: dict[str, list[bool]] = {"bias": [], "sd": [], "span": []}
    for (name, label), own in simulations.dlr(run, model).items():
        quantiles = own["error_quantile"].to_numpy()
        ours = (
            f"{own['bias'] / 4:.2f} ({own['bias_mcse'] / 4:.2f})",
            f"{own['sd']:.2f} ({own['sd_mcse']:.2f})",
            f"{quantiles[-2] - quantiles[1] + 1:.0f}",
            f"{quantiles[-1] - quantiles[0] + 1:.0f}",
        )
        theirs = ["" if value is None else value for value in published.DLR.get((name, label), [None] * 4)]
        lines.append((f"`{name}`", label, *(value for pair in zip(ours, theirs, strict=True) for value in pair)))
        for what, printed, unit in (("bias", theirs[0], 4), ("sd", theirs[1], 1)):
            if printed != "":
                allowed = simulations.ERRORS * 2**0.5 * float(own[f"{what}_mcse"]) / unit + 0.005
                scores[what].append(abs(float(own[what]) / unit - printed) <= allowed)
        scores["span"] += [abs(int(a) - b) <= 2 for a, b in zip(ours[2:], theirs[2:], strict=True) if b != ""]
    yield "## Estimators of a variance date"
    yield (
        "DeJong, Liesenfeld and Richard (2006), Tables II, IV and V, from 10,000 replications: the bias in years, and "
        "in quarters the standard deviation and the spans of the central 67% and 95% of the estimates, both ends "
        "counted. Least squares on squared residuals is less dispersed here because we trim it like the others. The "
        "paper evidently does not: its 2.5% quantile in experiment 3, 1954Q1, lies outside the 15% limit."
    )
    bias, sd, span = (f"**{sum(own)} of {len(own)}**" for own in scores.values())
    yield (
        f"By the rule above, {bias} printed biases agree, and {sd} standard deviations. The spans have no standard "
        f"errors; {span} lie within two quarters. These are not among the cells counted above."
    )
    yield markdown(
        ["experiment", "estimator", *(t for what in ("bias", "sd", "67%", "95%") for t in (what, "theirs"))], lines
    )


def _figure(name: str, study: xr.Dataset) -> str:
    figure = Figure((12, 3.8), layout="constrained")
    for ax, measure in zip(figure.subplots(1, 2), ("coverage", "length"), strict=True):
        studies.plot(study, measure, against="r" if name == "em08_location" else "T", ax=ax)
    figure.axes[0].get_legend().remove()
    figure.savefig(DOCS / "images" / f"{name}.png", dpi=80)
    return f"`{name}`\n\n![Coverage and length in {name}](images/{name}.png)"


def figures(run: Runner) -> Iterator[str]:
    yield "## Figures"
    yield (
        "The experiments behind Figures 2 to 6 of Eo and Morley (2008), which prints no numbers for them: 2,000 "
        "replications, or 500 for the bootstraps. Bars reach two standard errors."
    )
    yield from (_figure(*pair) for pair in simulations.figures(run).items())
    study = run("power", studies.design("em14_mean", T=100), replications=2000)
    figure = Figure((7, 3.8), layout="constrained")
    studies.plot_power(study, ax=figure.subplots())
    figure.savefig(DOCS / "images" / "power.png", dpi=80)
    yield "Power against false dates, as in Figure 1 of Eo and Morley (2014):\n\n![Power curves](images/power.png)"


def applications(data: Data) -> Iterator[str]:
    yield "## Applications"
    for title, (name, rows, remark) in APPLICATIONS.items():
        yield f"### {title}"
        if not data.original(name) and not name.startswith("us_gdp"):
            yield f"Not run: it needs `{name}.csv` among the vintages."
            continue
        yield remark if data.original(name) else "On the shipped example, a later vintage, so the figures differ."
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", fb.BreakWarning)
            yield markdown(["", "theirs", "ours"], list(rows(data[name])))


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--vintages", type=Path, help="a folder with the papers' own data")
    given = options.parse_args()
    if given.vintages and not given.vintages.is_dir():
        options.error(f"{given.vintages} is not a folder")
    run, data = Runner("papers", 2008, given.resume), Data(given.vintages)
    sections = {
        "Coverage and length": lambda: tables(run),
        "Sampled and integrated sets": lambda: sampled.section(run),
        "Estimators of a variance date": lambda: estimators(run, data),
        "Figures": lambda: figures(run),
        "Applications": lambda: applications(data),
    }
    body = assemble("replication.md", sections, given.only)
    files = ", ".join(f"`{name}.csv`" for name, *_ in APPLICATIONS.values())
    lead = (
        f"`make replicate` writes this page. With `VINTAGES=folder` the applications read the papers' "
        f"vintages, which we may not redistribute, from {files}. [Methods](methods.md#where-we-depart-from-the-print) "
        "lists the misprints that we correct."
    )
    write("replication.md", ["# Replication", lead, *body])


if __name__ == "__main__":
    main()
