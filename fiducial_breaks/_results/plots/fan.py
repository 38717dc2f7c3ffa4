"""A forecast's fan chart."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from fiducial_breaks._results.display import percent
from fiducial_breaks._results.plots.canvas import COLOURS, GREY, MUTED, TimeAxis, panels
from fiducial_breaks._results.plots.lettering import Lettering
from fiducial_breaks._results.tables import Subject
from fiducial_breaks._spec.time.calendar import Calendar


def plot_fan(
    subject: Subject, calendar: Calendar, mean: np.ndarray, bands: dict[float, np.ndarray], past: int, ax: Axes | None
) -> Axes:
    """`bands` holds each level's ends, (2, steps, n), the widest first. The last `past` rows are shown before them."""
    stack = panels(ax, [3.2 if len(subject.responses) == 1 else 2.0] * len(subject.responses))
    time = TimeAxis(calendar.take(slice(len(subject.y) - past, None)))
    for e, (panel, name) in enumerate(zip(stack, subject.responses, strict=True)):
        y, x = subject.y[-past:, e], time.x[past - 1 :]
        entries: list[tuple[Any, str]] = [(panel.plot(time.x[:past], y, color=GREY, linewidth=0.9)[0], "observed")]
        entries += [(panel.plot(x, np.r_[y[-1], mean[:, e]], color=COLOURS[0], linewidth=1.4)[0], "forecast")]
        for (level, ends), tint in zip(bands.items(), ("#d3e5f1", "#a9cce3", "#7fb3d5"), strict=False):
            low, high = (np.r_[y[-1], own[:, e]] for own in ends)
            entries.append((panel.fill_between(x, low, high, color=tint, linewidth=0, zorder=0), percent(level)))
        panel.axvline(x[0], color=MUTED, linewidth=0.6)
        panel.set_ylabel(name)
    time.apply(stack[-1])
    Lettering(stack, entries)
    return stack[0]
