"""A discovery's regimes, and its probability of a break by date."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fiducial_breaks._discovery.findings import Background, Break
from fiducial_breaks._discovery.posterior import Posterior, Table
from fiducial_breaks._discovery.scales import Scale
from fiducial_breaks._results.display import percent
from fiducial_breaks._results.plots.canvas import GREY, INK, MUTED, panels
from fiducial_breaks._results.plots.series import Series
from fiducial_breaks._results.tables import Subject

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_discovery(
    subject: Subject,
    posterior: Posterior,
    background: Background,
    breaks: Sequence[Break],
    outliers: np.ndarray,
    ax: Axes | None,
) -> Axes:
    top, *middle, bottom = stack = panels(ax, [1.8, 1.8, 1.2] if background.wanders else [3.0, 1.2])
    series, rows, y = Series(top, subject), posterior.rows, subject.y[:, 0]
    time, regimes = series.time, stack[-2]
    if background.scale.name == "log" and y.min() > 0 and y.max() > 12 * y.min():
        top.set_yscale("log")
    if middle:
        y, rows = _changes(y, rows, background.scale)
        regimes.plot(time.x, y, color=GREY, linewidth=0.7)
        regimes.set_ylabel({"none": "change", "log": "change, %", "sqrt": "change in root"}[background.scale.name])
    series.bands(regimes, *(rows[name][:, None] for name in ("mean", "low", "high")))
    if "lower" in rows:
        band = regimes.fill_between(time.x, rows["lower"], rows["upper"], color=INK, alpha=0.25, linewidth=0)
        series.entries.append((band, "mean's 95% band"))
    if len(outliers):
        series.entries.append((regimes.plot(time.x[outliers], y[outliers], "x", color=INK, markersize=4)[0], "outlier"))
    p = np.r_[posterior.rows["probability"][1:], 0.0]
    bottom.fill_between(time.edges, np.r_[p, 0], step="post", color=MUTED, linewidth=0)
    for i, own in enumerate(breaks):
        date, members = own.set._estimate, own.set._members
        colour = series.mark(i, date, f"{' and '.join(own.kinds)}, {percent(own.set.level)} set", members)
        if len(members):
            first, stop = members[0] - 1, members[-1]
            inside = p[first:stop] * np.isin(np.arange(first, stop), members - 1)
            bottom.fill_between(time.edges[first : stop + 1], np.r_[inside, 0], step="post", color=colour, linewidth=0)
        bottom.vlines(time.x[date - 1], 0, p[date - 1], color=colour, linewidth=0.6)  # bars may be too thin to see
        for panel in middle:
            panel.axvline(time.x[date - 1], color=colour, linewidth=0.8, linestyle="--")
    bottom.set(ylim=(0, 1.08 * max(p.max(), 0.05)), ylabel="probability")
    if not breaks:
        bottom.text(0.02, 0.95, "No break found", transform=bottom.transAxes, va="top", fontsize=8)
    return series.finish(stack)


def _changes(y: np.ndarray, rows: Table, scale: Scale) -> tuple[np.ndarray, Table]:
    factor = 100 if scale.name == "log" else 1
    with np.errstate(invalid="ignore"):
        y, mean, fitted = (
            factor * np.diff(scale.forward(own), prepend=np.nan) for own in (y, rows["mean"], rows["fitted"])
        )
    reach = 1.96 * factor * rows["sigma"]
    return y, {"mean": mean, "low": fitted - reach, "high": fitted + reach}
