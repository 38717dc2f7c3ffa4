"""Which units of a panel changed."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from fiducial_breaks._errors import InputError
from fiducial_breaks._results.display import percent
from fiducial_breaks._results.names import date_title, parameter_title
from fiducial_breaks._results.plots.canvas import COLOURS, GREY, INK, is_small, panels
from fiducial_breaks._results.plots.lettering import Lettering, fitted, room

_MOST_PANELS = 4


def plot_units(frames: Mapping[tuple[str, str], pd.DataFrame], level: float, ax: Axes | None) -> Axes:
    """A panel for each date and parameter; of many, for those in which the most units changed."""
    if not frames:
        raise InputError("The model has no break, so no unit has changed. Give breaks= a key.")
    most = sorted(frames, key=lambda name: -frames[name]["changed"].sum())[: 1 if is_small(ax) else _MOST_PANELS]
    stack = panels(ax, [2.6] * len(most), shared=False)
    for panel, name in zip(stack, (name for name in frames if name in most), strict=True):
        table = frames[name].dropna().sort_values("change")
        x, many, colours = np.arange(len(table)), len(table) > 100, np.where(table["changed"], COLOURS[1], GREY)
        panel.vlines(x, table["lower"], table["upper"], colours.tolist(), linewidth=0.3 if many else 0.9)
        panel.scatter(x, table["change"], 2 if many else 10, colours.tolist(), zorder=3)
        panel.axhline(0, color=INK, linewidth=0.7)
        named = np.unique(np.linspace(0, len(table) - 1, min(len(table), int(8 * room(panel)[0]))).round().astype(int))
        panel.set_xticks(named, [fitted(str(unit), 12) for unit in table.index[named]], rotation=90)
        panel.set_ylabel(f"change, {percent(level)} interval")
        title = f"{date_title(name[0])}: " * (name[0] != name[1]) + parameter_title(name[1])
        panel.set_title(f"{fitted(title, 50)}: {table['changed'].sum()} of {len(table)} changed, in orange", loc="left")
    Lettering(stack)
    return stack[0]
