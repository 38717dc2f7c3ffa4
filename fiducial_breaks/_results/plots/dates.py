"""Plots of dates and their sets."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np
from matplotlib.axes import Axes

from fiducial_breaks._results.display import percent
from fiducial_breaks._results.names import date_title, method_title
from fiducial_breaks._results.plots.canvas import COLOURS, INK, MUTED, STYLES, TimeAxis, is_small, panels
from fiducial_breaks._results.plots.lettering import Lettering, literal
from fiducial_breaks._results.plots.series import Series
from fiducial_breaks._results.tables import Subject

_MOST_PANELS = 4
_MOST_MARKED = 30  # more rules would hide the series, whose regimes show the dates anyway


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


def _draw_curve(ax: Axes, s: Drawable, time: TimeAxis, colour: str, chains: Sequence[np.ndarray] = ()) -> None:
    columns, start = s._curve.columns, s._curve.first - 1
    if "probability" in columns:
        p = columns["probability"]
        edges = time.edges[start : start + len(p) + 1]
        inside = np.isin(start + 1 + np.arange(len(p)), s._members)
        for values, own in ((np.where(inside, 0, p), MUTED), (np.where(inside, p, 0), colour)):
            ax.fill_between(edges, np.r_[values, values[-1]], step="post", color=own, alpha=0.85, linewidth=0)
        ax.vlines(time.x[start + np.argmax(p)], 0, p.max(), color=colour, linewidth=0.6)  # bars may be too thin to see
        for i, chain in enumerate(chains):
            ax.stairs(chain, edges, color=INK, linewidth=0.6, linestyle=STYLES[i % 4], label=f"chain {i}")
        if chains:
            ax.legend(
                *(own[: len(chains)] for own in ax.get_legend_handles_labels()), frameon=False, fontsize=7, ncols=2
            )
        ax.set_ylabel("probability")
    else:
        statistic, threshold = columns["statistic"], columns["threshold"]
        x = time.x[start : start + len(statistic)]
        ax.plot(x, statistic, color=colour, linewidth=1)
        ax.legend(ax.plot(x, threshold, "--", color=INK, linewidth=0.8), ["threshold"], frameon=False, fontsize=7)
        ax.set_ylabel("statistic")
        ax.set_ylim(top=min(ax.get_ylim()[1], max(6 * np.max(threshold), 2 * np.min(statistic))))
        time.shade(ax, s._members, colour)
    ax.set_ylim(0, 1.08 * ax.dataLim.ymax if "probability" in columns else None)


def _title(s: Drawable) -> str:
    return f"{date_title(s.name)}: {percent(s.level)} {method_title(s.method)} set {s._text(3)}"


def _mark(series: Series, sets: Sequence[Drawable]) -> list[str]:
    series.regimes([s._estimate for s in sets])
    return [
        series.mark(i, s._estimate, f"{date_title(s.name)}, {percent(s.level)} set", s._members)
        for i, s in enumerate(sets)
    ]


def plot_curves(sets: Sequence[Drawable], ax: Axes | None, chains: Mapping[str, Any] | None = None) -> Axes:
    """Without the series."""
    stack, time = panels(ax, [2.2] * len(sets)), TimeAxis(sets[0]._subject.calendar)
    for i, (panel, s) in enumerate(zip(stack, sets, strict=True)):
        _draw_curve(panel, s, time, COLOURS[i % len(COLOURS)], (chains or {}).get(s.name, ()))
        panel.set_title(_title(s), loc="left")
    time.apply(stack[-1])
    Lettering(stack)
    return stack[0]


def plot_sets(
    subject: Subject, sets: Sequence[Drawable], ax: Axes | None, chains: Mapping[str, Any] | None = None
) -> Axes:
    """Each date has a panel of its own where there is room, and otherwise they share one."""
    if sets and not subject.responses:
        return plot_curves(sets, ax, chains)
    apart = not is_small(ax) and len(sets) <= _MOST_PANELS
    stack = panels(ax, [2.8, *[1.3] * (len(sets) if apart else bool(sets))])
    series = Series(stack[0], subject)
    for i, (s, colour) in enumerate(zip(sets, _mark(series, sets), strict=True)):
        _draw_curve(panel := stack[1 + i * apart], s, series.time, colour, (chains or {}).get(s.name, ()))
        panel.set_title(_title(s) * apart, loc="left")
    return series.finish(stack)


def plot_regimes(subject: Subject, sets: Sequence[Drawable], ax: Axes | None) -> Axes:
    stack = panels(ax, [3.2])
    series = Series(stack[0], subject)
    _mark(series, sets)
    return series.finish(stack)


def draw_fit(ax: Axes, subject: Subject, dates: Mapping[str, int]) -> Series:
    series = Series(ax, subject)
    series.regimes([*dates.values()])
    for i, (name, date) in enumerate(dates.items() if len(dates) <= _MOST_MARKED else ()):
        series.mark(i, date, date_title(name))
    return series


def plot_fit(subject: Subject, dates: Mapping[str, int], ax: Axes | None) -> Axes:
    stack = panels(ax, [3.2])
    return draw_fit(stack[0], subject, dates).finish(stack)


def plot_stacked(subject: Subject, stacks: Mapping[str, Mapping[str, Drawable]], ax: Axes | None) -> Axes:
    """For each date, one bar per rival set, as in Figure 9 of Eo and Morley (2008)."""
    stack, small = panels(ax, [2.4, *(0.5 + 0.26 * len(sets) for sets in stacks.values())]), is_small(ax)
    series = Series(stack[0], subject)
    colours = _mark(series, [next(iter(sets.values())) for sets in stacks.values()])
    for panel, colour, (name, sets) in zip(stack[1:], colours, stacks.items(), strict=True):
        for row, s in enumerate(sets.values()):
            panel.broken_barh(series.time.pieces(s._members), (row - 0.25, 0.5), color=colour, linewidth=0.3)
            panel.plot(series.time.x[s._estimate - 1], row, "o", markersize=4 - small, color="white", mec=INK)
        panel.set_yticks(range(len(sets)), [literal(f"{method_title(m)} ({len(s)})") for m, s in sets.items()])
        panel.set_ylim(len(sets) - 0.4, -0.6)
        panel.tick_params(axis="y", length=0)
        panel.grid(axis="y", color="#e6e6e6", linewidth=0.5)
        panel.set_axisbelow(True)
        level = percent(next(iter(sets.values())).level)
        panel.set_title(f"{date_title(name)}: {level} sets, with their lengths" * (not small), loc="left")
    return series.finish(stack)
