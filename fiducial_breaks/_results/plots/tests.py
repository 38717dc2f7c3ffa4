"""Plots of tests, criteria and simulations."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from fiducial_breaks._results.display import percent
from fiducial_breaks._results.plots.canvas import ACCENT, COLOURS, INK, MUTED, SHADE, STYLES, panels
from fiducial_breaks._results.plots.dates import Drawable, draw_fit
from fiducial_breaks._results.plots.lettering import Lettering, fitted, literal
from fiducial_breaks._results.plots.series import Series
from fiducial_breaks._results.tables import Subject


def plot_statistic(
    subject: Subject, name: str, first: int, statistic: np.ndarray, critical: float, ax: Axes | None
) -> Axes:
    top, below = stack = panels(ax, [2.4, 1.8])
    series = Series(top, subject)
    below.plot(series.x[first - 1 : first - 1 + len(statistic)], statistic, color=INK, linewidth=1)
    series.entries.append(
        (below.axhline(critical, color=ACCENT, linestyle="--", linewidth=1), f"critical value of {name}")
    )
    below.set(ylabel="statistic", ylim=(0, None))
    return series.finish(stack)


def plot_watch(
    subject: Subject,
    n: int,
    statistic: np.ndarray,
    threshold: np.ndarray,
    alarm: int | None,
    sets: Sequence[Drawable],
    ax: Axes | None,
) -> Axes:
    """The first n rows are the history, and `alarm` counts the others from 0."""
    top, below = stack = panels(ax, [2.6, 1.6])
    series = Series(top, subject)
    for panel in stack:
        history = panel.axvspan(series.time.edges[0], series.time.edges[n], color=SHADE, linewidth=0, zorder=0)
    below.plot(series.x[n:], statistic, color=INK, linewidth=1, marker="." if len(statistic) < 30 else None)
    (line,) = below.plot(series.x[n:], threshold, "--", color=ACCENT, linewidth=1)
    series.entries += [(history, "history"), (line, "threshold")]
    for s in sets:
        series.mark(0, s._estimate, f"change, {percent(s.level)} set", s._members)
    if alarm is not None:
        for panel in stack:
            rule = panel.axvline(series.x[n + alarm], color=COLOURS[1], linewidth=1.2)
        series.entries.append((rule, f"alarm, {subject.calendar.text(n + alarm)}"))
        low, high = min(statistic.min(), 0), min(statistic.max(), 4 * threshold.max())
        below.set_ylim(low - 0.05 * (high - low), 1.1 * max(high, threshold.max()))
    below.set_ylabel("statistic")
    return series.finish(stack)


def plot_tests(table: pd.DataFrame, ax: Axes | None) -> Axes:
    (ax,), rows = panels(ax, [0.6 + 0.3 * len(table)]), np.arange(len(table))
    ax.barh(rows, table["statistic"], height=0.6, color=MUTED)
    (marks,) = ax.plot(table["critical_value"], rows, "|", color=INK, markersize=14)
    names = table["date"] + ": " + table.index.get_level_values(-1) if "date" in table else table.index
    ax.set_yticks(rows, [fitted(name, 24) for name in names])
    ax.set(xlabel="statistic", ylim=(len(table) - 0.5, -0.5))
    Lettering([ax], [(marks, "critical value")])
    return ax


def plot_selection(fit: Any, criteria: pd.DataFrame, ax: Axes | None) -> Axes:
    top, below = stack = panels(ax, [2.8, 2.0], shared=False)
    series = draw_fit(top, fit._subject, fit._rows)
    for (name, values), style, marker in zip(criteria.items(), STYLES, "os^", strict=False):
        above = (values - values.min()).to_numpy()
        lines = below.plot(above, style, marker=marker, color=INK, markerfacecolor="white", linewidth=0.9, markersize=4)
        below.plot(np.argmin(above), 0, marker, color=ACCENT, clip_on=False, markersize=4)
        series.entries.append((lines[0], name.upper()))
    below.set_xticks(range(len(criteria)), [",".join(map(str, counts)) for counts in criteria.index])
    below.set(xlabel=f"breaks in {', '.join(criteria.index.names)}", ylabel="above its minimum")
    return series.finish(stack)


def plot_lines(
    lines: Mapping[str, tuple[Any, Any, Any]], x: str, y: str, marks: Sequence[float], ax: Axes | None
) -> Axes:
    """Lines (x, y, error bars or None), told apart by dashes and markers, with a rule at each of `marks`."""
    (ax,) = panels(ax, [3.4])
    for i, (label, (xs, ys, bars)) in enumerate(lines.items()):
        style = {"linestyle": STYLES[i % 4], "color": (INK, ACCENT, "#808080")[i % 3], "linewidth": 1.1}
        marker = {} if bars is None else {"marker": "os^vDPX"[i % 7], "markersize": 4.5, "elinewidth": 0.6}
        ax.errorbar(
            np.asarray(xs),
            np.asarray(ys),
            None if bars is None else np.asarray(bars),
            label=literal(label),
            **style,
            **marker,
        )
    for mark in marks:
        ax.axhline(mark, color=MUTED, linewidth=0.8, zorder=0)
    ax.set(xlabel=literal(x), ylabel=y)
    ax.legend(frameon=False, fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5))
    return ax
