"""A discovery's regimes, and its probability of a break by date."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fiducial_breaks._discovery.findings import Background, Break
from fiducial_breaks._discovery.posterior import Posterior, Table
from fiducial_breaks._discovery.scales import Scale
from fiducial_breaks._results.display import percent
from fiducial_breaks._results.plots import ACCENT, INK, MUTED, SHADE, TimeAxis, draw_series, panels
from fiducial_breaks._results.tables import Subject

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED = 6
_GREY = "#666666"


def plot_discovery(
    subject: Subject,
    posterior: Posterior,
    background: Background,
    breaks: Sequence[Break],
    outliers: np.ndarray,
    ax: Axes | None,
) -> Axes:
    wanders = background.unit_root or background.correlation > 0.95  # then its changes say more than its mean
    top, *middle, bottom = panels(ax, [1.8, 1.8, 1.4] if wanders else [3.0, 1.4])
    time, rows, y = TimeAxis(subject.calendar), posterior.rows, subject.y[:, 0]
    draw_series(top, subject, time, _GREY)
    top.lines[0].set_label("_series")
    if background.scale.name == "log" and y.min() > 0 and y.max() > 12 * y.min():
        top.set_yscale("log")
    if wanders:
        y, rows = _changes(y, rows, background.scale)
        middle[0].plot(time.x, y, color=_GREY, linewidth=0.9)
        middle[0].set_ylabel({"none": "change", "log": "change, %", "sqrt": "change in root"}[background.scale.name])
    _draw_regimes(middle[0] if wanders else top, time.x, y, rows, outliers)
    p = np.r_[posterior.rows["probability"][1:], 0.0]
    inside = np.isin(np.arange(1, len(p) + 1), [date for own in breaks for date in own.set._members])
    for values, colour in ((p, MUTED), (p * inside, ACCENT)):
        bottom.fill_between(time.edges, np.r_[values, 0], step="post", color=colour, linewidth=0)
    for own in breaks:
        date = own.set._estimate
        for upper in (top, *middle):
            upper.axvline(time.edges[date], color=INK, linewidth=0.7, linestyle="--")
        bottom.vlines(time.x[date - 1], 0, p[date - 1], color=ACCENT, linewidth=0.8)  # a long series' bars are too thin
        if len(breaks) <= _MOST_NAMED:
            late = bool(date > 0.85 * len(p))
            text = f"{' and '.join(own.kinds)}\n{own.set._row()['estimate']}"
            place = {"xytext": (-4 if late else 4, 0), "textcoords": "offset points", "ha": "right" if late else "left"}
            bottom.annotate(text, (time.x[date - 1], p[date - 1]), fontsize="x-small", va="bottom", **place)  # type: ignore[arg-type]
    bottom.set(ylim=(0, 1.4 * max(p.max(), 0.05)), ylabel="probability")
    bottom.set_yticks([tick for tick in bottom.get_yticks() if tick <= min(1, bottom.get_ylim()[1])])
    title = f"Breaks by date; the {percent(breaks[0].set.level)} sets are dark" if breaks else "No break found"
    bottom.set_title(title, loc="left", fontsize="small")
    time.apply(bottom)
    return top


def _draw_regimes(ax: Axes, x: np.ndarray, y: np.ndarray, rows: Table, outliers: np.ndarray) -> None:
    ax.fill_between(x, rows["low"], rows["high"], color=SHADE, linewidth=0, label="two standard deviations")
    if "lower" in rows:
        ax.fill_between(x, rows["lower"], rows["upper"], color=ACCENT, alpha=0.3, linewidth=0)
    ax.plot(x, rows["mean"], color=ACCENT, linewidth=1.6, label="mean" + ", with its 95% band" * ("lower" in rows))
    if len(outliers):
        ax.plot(x[outliers], y[outliers], "x", color=INK, markersize=5, label="outlier")
    ax.legend(frameon=False, fontsize="small", ncols=3, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0)


def _changes(y: np.ndarray, rows: Table, scale: Scale) -> tuple[np.ndarray, Table]:
    factor = 100 if scale.name == "log" else 1
    with np.errstate(invalid="ignore"):
        y, mean, fitted = (
            factor * np.diff(scale.forward(own), prepend=np.nan) for own in (y, rows["mean"], rows["fitted"])
        )
    reach = 1.96 * factor * rows["sigma"]
    return y, {"mean": mean, "low": fitted - reach, "high": fitted + reach}
