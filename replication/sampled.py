"""Table 1 of Eo and Morley (2008) sampled as they did, beside the same sets integrated."""

from __future__ import annotations

import functools
from collections.abc import Iterator

import numba
import numpy as np

import fiducial_breaks as fb
from replication import published, simulations
from replication.common import Runner
from tools.pages import markdown

RUNS, BURN, DRAWS = 500, 500, 2000


@numba.njit
def _histograms(y: np.ndarray, h: int, dates: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The means and σ given the dates, and then each date given all else, as in the paper's Appendix 1."""
    T, sums, total = len(y), np.concatenate((np.zeros(1), np.cumsum(y))), np.sum(y * y)
    edges, counts = np.array([0, dates[0], dates[1], T]), np.zeros((2, T + 1))
    for sweep in range(BURN + DRAWS):
        rows, parts = np.diff(edges), np.diff(sums[edges])
        variance = (total - np.sum(parts**2 / rows)) / rng.chisquare(T - 4)
        means = parts / rows + np.sqrt(variance / rows) * rng.standard_normal(3)
        for j in range(2):
            first, stop, old, new = edges[j] + h, edges[j + 2] - h + 1, means[j], means[j + 1]
            logs = (old - new) * (sums[first:stop] - np.arange(first, stop) * (old + new) / 2) / variance
            cumulative = np.cumsum(np.exp(logs - logs.max()))
            edges[j + 1] = first + np.searchsorted(cumulative, rng.random() * cumulative[-1])
            counts[j, edges[j + 1]] += sweep >= BURN
    return counts


def _lengths(design: fb.studies.Design, rng: np.random.Generator) -> dict[str, float]:
    """Averaged over the two dates, which are symmetric."""
    data, _ = design.generate(rng)
    model = fb.BreakModel(design.formula, data, design.breaks, **design.model)
    exact, y = model.confidence_sets(diagnose=False), data["y"].to_numpy()
    start = data.index.get_indexer(list(model.fit().dates.values())) + 1
    shares = np.cumsum(-np.sort(-_histograms(y, int(0.15 * len(y)), start, rng)), axis=1) / DRAWS
    return {
        "exact": np.mean([len(own) for own in exact.values()]),
        "sampled": np.mean(np.sum(shares < 0.95 - 1e-9, axis=1)) + 1,
    }


def section(run: Runner) -> Iterator[str]:
    table, rows = next(published.eo_morley_2008()), []
    designs = simulations.designs(table)
    cells = list(simulations.rows(table, run(table.title, designs, level=[0.95], replications=table.replications)))
    for design in designs:
        found = run.each(f"sampled {design.name}", functools.partial(_lengths, design), RUNS)
        longer = np.mean([row.length - row.cell.length for row in cells if row.cell.design.name == design.name])
        gap = found["exact"] - found["sampled"]
        rows.append(
            [f"`{design.name}`", f"{longer:.2f}", f"{gap.mean():.2f} ({gap.sem():.2f})", f"{longer - gap.mean():.2f}"]
        )
    yield "## Sampled and integrated sets"
    yield (
        "All ten of our lengths in Table 1 of Eo and Morley (2008) exceed theirs. They rank dates by a histogram of "
        f"{DRAWS:,} draws, whose noise favours lucky dates and so shortens a set. Here each of {RUNS} samples is both "
        "integrated and sampled with their blocks and numbers of draws, starting at the best dates. "
        "Sampling explains most of the gap from T = 160 on, and more than all of it at 640. Up to 320 about half a "
        "date is left over, as it would be if their sets stopped at the date nearest to 95% and not the first past "
        "it, which is unconfirmed. Lengths are means over the two dates."
    )
    yield markdown(["design", "ours less theirs", "integrated less sampled", "left over"], rows)
