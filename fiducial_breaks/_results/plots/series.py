"""The series with its regimes and its dates, which most plots have on top."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.text import Annotation

from fiducial_breaks._results.plots.canvas import COLOURS, GREY, INK, SHADE, STYLES, TimeAxis
from fiducial_breaks._results.plots.lettering import Lettering
from fiducial_breaks._results.tables import Subject

_MOST_NAMED = 6  # breaks in the legend


class Series:
    """Draws the responses at once. What is added goes into the legend, which `finish` writes."""

    def __init__(self, ax: Axes, subject: Subject) -> None:
        self.ax, self.subject, self.time = ax, subject, TimeAxis(subject.calendar)
        self.entries: list[tuple[Any, str]] = []
        self._breaks: list[tuple[Any, str]] = []
        self._labels: list[Annotation] = []
        self.x: np.ndarray = self.time.x if subject.points is None else subject.points
        styles = STYLES if subject.points is None else "osx+"
        for e, name in enumerate(subject.responses):
            (line,) = ax.plot(self.x, subject.y[:, e], styles[e % 4], color=GREY, linewidth=0.7, markersize=2.5)
            self.entries += [(line, name)] * (len(subject.responses) > 1)
        ax.set_ylabel(subject.responses[0] if len(subject.responses) == 1 else "")
        self.time.apply(ax)

    def regimes(self, dates: Sequence[int]) -> None:
        """Each regime's mean and spread, given these dates, if the result has a model."""
        if self.subject.bands:
            self.bands(self.ax, *self.subject.bands(tuple(dates)))

    def bands(self, ax: Axes, mean: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
        for e in range(mean.shape[1]):
            band = ax.fill_between(self.x, low[:, e], high[:, e], color=SHADE, linewidth=0, zorder=0)
            (line,) = ax.plot(self.x, mean[:, e], STYLES[e % 4], color=INK, linewidth=1.3, zorder=3)
            self.entries += [(line, "regime mean"), (band, "± 2 s.d.")] * (e == 0)

    def mark(self, i: int, date: int, title: str, members: np.ndarray | None = None) -> str:
        """Rule and label the date of break i, and shade its set. Returns its colour."""
        colour, x = COLOURS[i % len(COLOURS)], self.time.x[date - 1]
        handle = self.ax.axvline(x, color=colour, linewidth=1, linestyle=STYLES[1 + i % 3])
        if members is not None:
            self.time.shade(self.ax, members, colour)
            handle = Patch(color=colour, alpha=0.2, linewidth=0), handle
        self._breaks.append((handle, title))
        label = self.ax.annotate(
            self.subject.calendar.text(date - 1),
            (x, 1),
            (0, 0),
            xycoords=self.ax.get_xaxis_transform(),
            textcoords="offset points",
            color=colour,
            va="top",
            bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.75, "pad": 0.5},
            in_layout=False,
        )
        self._labels.append(label)
        return colour

    def finish(self, stack: Sequence[Axes]) -> Axes:
        if self._labels and self.ax.get_yscale() == "linear":
            low, high = self.ax.get_ylim()
            self.ax.set_ylim(top=high + 0.1 * (high - low))
        Lettering(stack, self.entries + self._breaks * (len(self._breaks) <= _MOST_NAMED), self._labels)
        return self.ax
