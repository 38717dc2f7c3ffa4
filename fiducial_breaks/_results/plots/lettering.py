"""Labels, legends and ticks that fit the room which a plot has, also after it is resized."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import matplotlib.dates as mdates
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.text import Annotation, Text
from matplotlib.ticker import AutoLocator, FixedLocator, MaxNLocator

from fiducial_breaks._results.display import printable

_LETTER = 0.6 / 72  # a generous width of a character, in inches for each point of its size
_MARGIN = 0.8  # inches beside the panels
_TIERS = 3  # of the dates' labels


def literal(text: str) -> str:
    """Text that Matplotlib will not read as mathematics, nor hide from a legend."""
    text = printable(text).replace("$", r"\$")
    return " " + text if text.startswith("_") else text


def fitted(text: str, letters: float, lines: int = 1) -> str:
    """In so many lines of so many letters. A single line keeps its end, which tells names apart."""
    text, letters = printable(text), max(int(letters), 6)
    if lines == 1 and len(text) > letters:
        return literal(f"{text[: letters // 2]}…{text[-((letters - 1) // 2) :]}")
    return "\n".join(map(literal, textwrap.wrap(text, letters, max_lines=lines, placeholder="…")))


def room(ax: Axes) -> tuple[float, float]:
    """The inches of the figure that belong to the plot on `ax`, with its margins."""
    (width, height), place = ax.figure.bbox.size / ax.figure.dpi, ax.get_subplotspec()
    if place is None:
        return width * ax.get_position().width + _MARGIN, height * ax.get_position().height + _MARGIN
    place = place.get_topmost_subplotspec()
    rows, columns = place.get_gridspec().get_geometry()
    return width * len(place.colspan) / columns, height * len(place.rowspan) / rows


class Refitting(ConstrainedLayoutEngine):
    """The layout of the figures that the library makes itself."""

    lettering: Lettering | None = None

    def execute(self, fig: Any) -> Any:
        if self.lettering:
            self.lettering.fit()
        return super().execute(fig)


class Lettering:
    """For a `stack` of panels. `entries` are the legend's handles and texts, and `dates` the labels of its rules."""

    def __init__(
        self, stack: Sequence[Axes], entries: Sequence[tuple[Any, str]] = (), dates: Sequence[Annotation] = ()
    ) -> None:
        self._stack, self._entries, self._dates = stack, entries, dates
        self._room, self._legend = (0.0, 0.0), stack[0].get_legend()
        self._written: dict[Text, tuple[str, str]] = {}  # each text in full, and as it was last cut
        self.fit()
        figure, engine = stack[0].figure, stack[0].get_figure().figure.get_layout_engine()
        if isinstance(engine, Refitting):
            engine.lettering = self
        elif engine is None and stack[0].get_subplotspec() and {*figure.axes} == {*stack} and figure is figure.figure:
            figure.tight_layout(pad=0.4)

    def fit(self) -> None:
        if self._room == (own := room(self._stack[0])):
            return
        (width, height), self._room = own, own
        size = min(rcParams["font.size"] - 1, 7 if width < 4.5 or height < 2.5 else 8 if width < 6 else math.inf)
        letters = (width - _MARGIN) / (size * _LETTER)
        named = [ax for ax in self._stack if isinstance(ax.yaxis.get_major_locator(), FixedLocator)]
        letters -= max((len(own.get_text()) - 7 for ax in named for own in ax.get_yticklabels()), default=0)
        shares = [ax.get_position().height for ax in self._stack]
        for ax, share in zip(self._stack, shares, strict=True):
            inches = (height - 0.9) * share / sum(shares)
            self._cut(ax.yaxis.label, size, max(inches / (size * _LETTER), 11), 2)
            self._cut(ax.xaxis.label, size, letters)
            self._cut(ax._left_title, size, letters, 2)
            _thin_ticks(ax, size, width, inches)
        if self._entries and self._stack[0].get_legend() is self._legend:
            self._place_legend(size, letters)
        self._place_dates(size, letters)

    def _cut(self, text: Text, size: float, letters: float, lines: int = 1) -> None:
        """What the user has written over it since stays as it is."""
        whole, shown = self._written.get(text, (text.get_text(),) * 2)
        if text.get_text() == shown:
            text.set(text=fitted(whole, letters, lines), fontsize=size)
            self._written[text] = whole, text.get_text()

    def _place_legend(self, size: float, letters: float) -> None:
        handles, texts = zip(*self._entries, strict=True)
        for columns in range(len(texts), 0, -1):
            step = -(-len(texts) // columns)
            needed = sum(max(map(len, texts[i : i + step])) + 4 for i in range(0, len(texts), step))
            if needed <= letters or columns <= 1 + (len(texts) > 3):
                break
        most = letters if needed <= letters else letters / columns - 3
        self._legend = self._stack[0].legend(
            handles,
            [fitted(text, most) for text in texts],
            ncols=-(-len(texts) // step),
            loc="lower left",
            bbox_to_anchor=(0, 1),
            frameon=False,
            fontsize=size,
            borderaxespad=0,
            handlelength=1.5,
            handletextpad=0.5,
            columnspacing=1.0,
            labelspacing=0.2,
        )

    def _place_dates(self, size: float, letters: float) -> None:
        """Each in the highest tier where it touches no other, or else nowhere."""
        (left, right), ends = self._stack[0].get_xlim(), [-math.inf] * _TIERS
        for label in sorted(self._dates, key=lambda own: own.xy[0]):
            place, length = letters * (label.xy[0] - left) / (right - left), len(label.get_text()) + 1
            flipped = place + length > letters
            tier = next((i for i, end in enumerate(ends) if end <= place - length * flipped), None)
            label.set(visible=tier is not None, fontsize=size, ha="right" if flipped else "left")
            if tier is not None:
                label.xyann, ends[tier] = (
                    (-2 if flipped else 2, -1 - 1.35 * size * tier),
                    place + length * (not flipped),
                )


def _thin_ticks(ax: Axes, size: float, width: float, height: float) -> None:
    ax.tick_params(labelsize=size)
    for axis in (ax.xaxis, ax.yaxis):
        axis.get_offset_text().set_fontsize(size)
    across, locator = max(int(1.3 * width), 4), ax.xaxis.get_major_locator()
    if isinstance(locator, mdates.AutoDateLocator):
        locator.minticks, locator.maxticks = 2 + (across > 6), dict.fromkeys(locator.maxticks, across + 1)
    elif isinstance(locator, MaxNLocator):
        locator.set_params(nbins=across)
    if isinstance(locator := ax.yaxis.get_major_locator(), AutoLocator):
        locator.set_params(nbins=int(min(max(3 * height, 2), 8)))
    elif isinstance(locator, FixedLocator):  # names, one for each row
        ax.tick_params("y", labelsize=min(size, max(60 * height / max(len(locator.locs), 1), 5)))
