"""Plots that read in greyscale, on calendar axes. Matplotlib is imported only through this module."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

import matplotlib.dates as mdates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fiducial_breaks._errors import InputError
from fiducial_breaks._results.display import percent, printable
from fiducial_breaks._results.tables import Subject
from fiducial_breaks._spec.time.calendar import Calendar
from fiducial_breaks._spec.time.labels import runs
from fiducial_breaks._spec.time.spacing import wall_clock

INK, ACCENT, MUTED, SHADE = "#222222", "#1f4e79", "#b4b4b4", "#dfe7f0"
STYLES = ("-", "--", ":", "-.")


class Drawable(Protocol):
    """What the plots need of a `DateSet`."""

    @property
    def name(self) -> str: ...
    @property
    def method(self) -> str: ...
    @property
    def level(self) -> float: ...
    @property
    def _subject(self) -> Subject: ...
    @property
    def _members(self) -> np.ndarray: ...
    @property
    def _estimate(self) -> int: ...
    @property
    def _curve(self) -> Any: ...
    def __len__(self) -> int: ...
    def _text(self, most: int) -> str: ...


def literal(text: str) -> str:
    """Text that Matplotlib will not read as mathematics, nor hide from a legend."""
    text = printable(text).replace("$", r"\$")
    return " " + text if text.startswith("_") else text


def axes(ax: Axes | None, height: float = 3.5) -> Axes:
    if ax is None:
        ax = plt.subplots(figsize=(8, height), layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError("ax must be one Matplotlib axes. A plot of several panels divides it among them.")
    ax.preferred_size = (8, height)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def save_plot(draw: Callable[[Axes], Axes], target: Any, kind: str | None = None) -> None:
    """Write a plot to a file, without a window."""
    figure = Figure(layout="constrained")
    draw(figure.add_subplot())
    figure.set_size_inches(*figure.axes[0].preferred_size)
    try:
        figure.savefig(target, dpi=150, format=kind)
    except ValueError:
        raise InputError(f"Cannot write a plot to {target}. End its name with .png, .pdf or .svg.") from None


def panels(ax: Axes | None, heights: Sequence[float], shared: bool = True) -> list[Axes]:
    """Divide `ax` into stacked panels, by default on one time axis, with `ax` on top."""
    top = axes(ax, sum(heights) + 0.5)
    if len(heights) == 1:
        return [top]
    if top.get_subplotspec() is None:
        raise InputError("This plot has several panels, so ax must come from plt.subplots or add_subplot.")
    grid = top.get_subplotspec().subgridspec(len(heights), 1, height_ratios=heights)
    top.set_subplotspec(grid[0])
    stack = [
        top,
        *(axes(top.figure.add_subplot(grid[i], sharex=top if shared else None)) for i in range(1, len(heights))),
    ]
    for upper in stack[:-1] if shared else ():
        upper.tick_params(labelbottom=False)
    return stack


class TimeAxis:
    """Where each row, and each boundary between rows, lies on the horizontal axis."""

    def __init__(self, calendar: Calendar) -> None:
        labels = calendar.labels
        labels = pd.DatetimeIndex(wall_clock(labels)) if isinstance(labels, pd.PeriodIndex) else labels
        self.dated = isinstance(labels, pd.DatetimeIndex)
        self.x = mdates.date2num(labels.tz_localize(None).to_numpy()) if self.dated else labels.to_numpy(dtype=float)
        middles = (self.x[1:] + self.x[:-1]) / 2
        self.edges = np.r_[2 * self.x[0] - middles[0], middles, 2 * self.x[-1] - middles[-1]]

    def apply(self, ax: Axes) -> None:
        if self.dated:
            locator = mdates.AutoDateLocator(minticks=4, maxticks=10)
            ax.xaxis_date()
            ax.xaxis.set_major_locator(locator)
            ax.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator))
        else:
            ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        ax.set_xlim(self.edges[0], self.edges[-1])

    def pieces(self, s: Drawable) -> list[tuple[float, float]]:
        """The left end and the width of each piece of a set."""
        return [(self.edges[a], self.edges[b + 1] - self.edges[a]) for a, b in runs(s._members - 1)]

    def shade(self, ax: Axes, s: Drawable) -> None:
        ax.broken_barh(self.pieces(s), (0, 1), transform=ax.get_xaxis_transform(), color=SHADE, linewidth=0, zorder=0)


def draw_series(ax: Axes, subject: Subject, time: TimeAxis, colour: str = INK) -> None:
    for e, name in enumerate(subject.responses):
        ax.plot(
            time.x,
            subject.y[:, e],
            STYLES[e % 4],
            color=(colour, ACCENT)[e % 2],
            linewidth=0.9,
            label=literal(name),
        )
    if len(subject.responses) == 1:
        ax.set_ylabel(literal(subject.responses[0]))
    elif subject.responses:
        ax.legend(frameon=False, fontsize="small", ncols=len(subject.responses))
    time.apply(ax)


def _draw_curve(ax: Axes, s: Drawable, time: TimeAxis, chains: Sequence[np.ndarray] = ()) -> None:
    columns, start = s._curve.columns, s._curve.first - 1
    if "probability" in columns:
        p = columns["probability"]
        edges = time.edges[start : start + len(p) + 1]
        inside = np.isin(start + 1 + np.arange(len(p)), s._members)
        for values, colour in ((p, MUTED), (np.where(inside, p, 0), ACCENT)):
            ax.fill_between(edges, np.r_[values, values[-1]], step="post", color=colour, linewidth=0)
        for i, own in enumerate(chains):
            ax.stairs(own, edges, color=INK, linewidth=0.6, linestyle=STYLES[i % 4], label=f"chain {i}")
        if chains:
            ax.legend(frameon=False, fontsize="x-small", ncols=2)
        ax.set_ylabel("probability")
    else:
        statistic, threshold = columns["statistic"], columns["threshold"]
        x = time.x[start : start + len(statistic)]
        ax.plot(x, statistic, color=INK, linewidth=1)
        ax.plot(x, threshold, "--", color=ACCENT, linewidth=1, label="threshold")
        ax.legend(frameon=False, fontsize="small")
        ax.set_ylabel("statistic")
        ax.set_ylim(top=min(ax.get_ylim()[1], max(6 * np.max(threshold), 2 * np.min(statistic))))
    ax.set_ylim(bottom=0)
    time.shade(ax, s)
    ax.set_title(literal(f"{s.name}: {percent(s.level)} {s.method} set {s._text(3)}"), loc="left", fontsize="medium")


def plot_curve(s: Drawable, ax: Axes | None) -> Axes:
    ax, time = axes(ax, 2.8), TimeAxis(s._subject.calendar)
    _draw_curve(ax, s, time)
    time.apply(ax)
    return ax


def plot_sets(
    subject: Subject, sets: Sequence[Drawable], ax: Axes | None, chains: Mapping[str, Any] | None = None
) -> Axes:
    shown, time = bool(subject.responses) or not sets, TimeAxis(subject.calendar)
    stack = panels(ax, [2.6] * shown + [1.5] * len(sets))
    draw_series(stack[0], subject, time)
    for panel, s in zip(stack[shown:], sets, strict=True):
        _draw_curve(panel, s, time, (chains or {}).get(s.name, ()))
        if shown:
            time.shade(stack[0], s)
            stack[0].axvline(time.x[s._estimate - 1], color=ACCENT, linewidth=0.8, linestyle="--")
    return stack[0]


def plot_fit(subject: Subject, fitted: np.ndarray, dates: Mapping[str, int], ax: Axes | None) -> Axes:
    ax, time = axes(ax), TimeAxis(subject.calendar)
    draw_series(ax, subject, time, colour="#909090")
    ax.plot(time.x, fitted, color=INK, linewidth=1.2)
    for name, date in dates.items():
        ax.axvline(time.x[date - 1], color=ACCENT, linewidth=0.8, linestyle="--")
        ax.annotate(
            literal(f"{name} {subject.calendar.text(date - 1)}"),
            (time.x[date - 1], 1),
            (3, 0),
            xycoords=ax.get_xaxis_transform(),
            textcoords="offset points",
            rotation=90,
            va="top",
            fontsize="small",
            bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1},
        )
    return ax


def plot_stacked(subject: Subject, stacks: Mapping[str, Mapping[str, Drawable]], ax: Axes | None) -> Axes:
    """For each date, one bar per rival set, as in Figure 9 of Eo and Morley (2008)."""
    stack = panels(ax, [2.4, *(0.5 + 0.26 * len(sets) for sets in stacks.values())])
    time = TimeAxis(subject.calendar)
    draw_series(stack[0], subject, time)
    for panel, (name, sets) in zip(stack[1:], stacks.items(), strict=True):
        for row, s in enumerate(sets.values()):
            panel.broken_barh(time.pieces(s), (row - 0.25, 0.5), color=ACCENT, linewidth=0.3)
            panel.plot(time.x[s._estimate - 1], row, "o", markersize=4, color="white", markeredgecolor=INK)
        panel.set_yticks(range(len(sets)), map(literal, sets))
        panel.set_ylim(len(sets) - 0.4, -0.6)
        lengths = panel.secondary_yaxis("right")
        lengths.set_ticks(range(len(sets)), [str(len(s)) if len(s) else "empty" for s in sets.values()])
        lengths.spines["right"].set_visible(False)
        for side in (panel, lengths):
            side.tick_params(axis="y", length=0, labelsize="small")
        panel.grid(axis="y", color="#e6e6e6", linewidth=0.5)
        panel.set_axisbelow(True)
        level = percent(next(iter(sets.values())).level)
        panel.set_title(
            literal(f"{name}: {level} sets and estimates, with lengths on the right"),
            loc="left",
            fontsize="medium",
        )
    return stack[0]


def plot_statistic(
    subject: Subject, name: str, first: int, statistic: np.ndarray, critical: float, ax: Axes | None
) -> Axes:
    (top, below), time = panels(ax, [2.4, 1.8]), TimeAxis(subject.calendar)
    draw_series(top, subject, time)
    below.plot(time.x[first - 1 : first - 1 + len(statistic)], statistic, color=INK, linewidth=1)
    below.axhline(critical, color=ACCENT, linestyle="--", linewidth=1, label=f"critical value of {name}")
    below.set(ylabel="statistic", ylim=(0, None))
    below.legend(frameon=False, fontsize="small")
    return top


def plot_tests(table: pd.DataFrame, ax: Axes | None) -> Axes:
    ax, rows = axes(ax, 1 + 0.3 * len(table)), np.arange(len(table))
    ax.barh(rows, table["statistic"], height=0.6, color=MUTED)
    ax.plot(table["critical_value"], rows, "|", color=INK, markersize=14, label="critical value")
    ax.set_yticks(rows, [literal(f"{date}: {what}") for (_, what), date in table["date"].items()])
    ax.set(xlabel="likelihood ratio", ylim=(len(table) - 0.5, -0.5))
    ax.legend(frameon=False, fontsize="small")
    return ax


def plot_selection(fit: Any, criteria: pd.DataFrame, ax: Axes | None) -> Axes:
    top, below = panels(ax, [2.8, 2.0], shared=False)
    size = top.preferred_size
    fit.plot(top).preferred_size = size
    for (name, values), style, marker in zip(criteria.items(), STYLES, "os^", strict=False):
        above = (values - values.min()).to_numpy()
        below.plot(above, style, marker=marker, color=INK, markerfacecolor="white", linewidth=0.9, label=name.upper())
        below.plot(np.argmin(above), 0, marker, color=ACCENT, clip_on=False)
    below.set_xticks(range(len(criteria)), [",".join(map(str, counts)) for counts in criteria.index])
    below.set(xlabel=literal(f"breaks in {', '.join(criteria.index.names)}"), ylabel="above its minimum")
    below.legend(frameon=False, fontsize="small", ncols=3)
    return top


def plot_lines(
    lines: Mapping[str, tuple[Any, Any, Any]], x: str, y: str, marks: Sequence[float], ax: Axes | None
) -> Axes:
    """Lines (x, y, error bars or None), told apart by dashes and markers, with a rule at each of `marks`."""
    ax = axes(ax, 4.0)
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
