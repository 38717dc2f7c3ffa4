"""Figures, their panels, and the time axis."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import matplotlib.dates as mdates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import MaxNLocator

from fiducial_breaks._errors import InputError
from fiducial_breaks._results.plots.lettering import Refitting, literal, room
from fiducial_breaks._spec.time.calendar import Calendar
from fiducial_breaks._spec.time.labels import runs
from fiducial_breaks._spec.time.spacing import wall_clock

INK, ACCENT, GREY, MUTED, SHADE = "#222222", "#1f4e79", "#737373", "#b4b4b4", "#e6e6e6"
COLOURS = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#cc79a7",
    "#b8860b",
    "#5b3a94",
)  # after Okabe and Ito, for the colour-blind
STYLES = ("-", "--", ":", "-.")


def save_plot(draw: Callable[[Axes], Axes], target: Any, kind: str | None = None) -> None:
    """Write a plot to a file, without a window."""
    figure = Figure(layout=Refitting())
    draw(figure.add_subplot())
    try:
        figure.savefig(target, dpi=150, format=kind)
    except ValueError:
        raise InputError(f"Cannot write a plot to {target}. End its name with .png, .pdf or .svg.") from None


def panels(ax: Axes | None, heights: Sequence[float], shared: bool = True) -> list[Axes]:
    """Divide `ax` into stacked panels, by default on one time axis, with `ax` on top. Our own figures take the size."""
    top = plt.subplots(layout=Refitting())[1] if ax is None else ax
    if not isinstance(top, Axes):
        raise InputError("ax must be one Matplotlib axes. A plot of several panels divides it among them.")
    engine, stack = top.figure.figure.get_layout_engine(), [top]
    if isinstance(engine, Refitting) and not engine.lettering:
        top.figure.set_size_inches(8, sum(heights) + 0.6)
    if len(heights) > 1:
        if top.get_subplotspec() is None:
            raise InputError("This plot has several panels, so ax must come from plt.subplots or add_subplot.")
        gap = None if isinstance(engine, ConstrainedLayoutEngine) else 0.15 if shared and is_small(top) else 0.45
        grid = top.get_subplotspec().subgridspec(len(heights), 1, height_ratios=heights, hspace=gap)
        top.set_subplotspec(grid[0])
        stack += [top.figure.add_subplot(grid[i], sharex=top if shared else None) for i in range(1, len(heights))]
    for panel in stack:
        panel.spines[["top", "right"]].set_visible(False)
        panel.tick_params(labelbottom=not shared or panel is stack[-1])
    return stack


def is_small(ax: Axes | None) -> bool:
    """Whether the user's axes leave no room for a title over each panel."""
    if not isinstance(ax, Axes) or isinstance(ax.figure.figure.get_layout_engine(), Refitting):
        return False
    return room(ax)[1] < 3.5


class TimeAxis:
    """Where each row, and each boundary between rows, lies on the horizontal axis."""

    def __init__(self, calendar: Calendar) -> None:
        labels = calendar.labels
        labels = pd.DatetimeIndex(wall_clock(labels)) if isinstance(labels, pd.PeriodIndex) else labels
        self.dated = isinstance(labels, pd.DatetimeIndex)
        self.x = mdates.date2num(labels.tz_localize(None).to_numpy()) if self.dated else labels.to_numpy(dtype=float)
        middles = (self.x[1:] + self.x[:-1]) / 2
        self.edges = np.r_[2 * self.x[0] - middles[0], middles, 2 * self.x[-1] - middles[-1]]
        self._along = str(labels.name) if calendar.along else ""
        if calendar.along:  # a label stands for all values up to the next
            self.edges = np.r_[self.x, self.x[-1]]

    def apply(self, ax: Axes) -> None:
        if self._along:
            margin = 0.02 * np.ptp(self.x)
            ax.set_xlim(self.x[0] - margin, self.x[-1] + margin)
            min(ax.get_shared_x_axes().get_siblings(ax), key=lambda own: own.get_position().y0).set_xlabel(
                literal(self._along)
            )
            return
        if self.dated:
            locator = mdates.AutoDateLocator(minticks=4, maxticks=10)
            ax.xaxis_date()
            ax.xaxis.set_major_locator(locator)
            ax.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator))
        else:
            ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        ax.set_xlim(self.edges[0], self.edges[-1])

    def pieces(self, members: np.ndarray) -> list[tuple[float, float]]:
        """The left end and the width of each piece of a set."""
        return [(self.edges[a], self.edges[b + 1] - self.edges[a]) for a, b in runs(members - 1)]

    def shade(self, ax: Axes, members: np.ndarray, colour: str) -> None:
        upright = ax.get_xaxis_transform()
        ax.broken_barh(self.pieces(members), (0, 1), transform=upright, color=colour, alpha=0.2, linewidth=0, zorder=1)
