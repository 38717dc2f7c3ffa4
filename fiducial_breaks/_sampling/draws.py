"""Anyone's draws of dates, as our distribution result."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from fiducial_breaks._checks import check_choice
from fiducial_breaks._errors import InputError, listing, unknown, warn
from fiducial_breaks._results.density import Marginal
from fiducial_breaks._results.distribution import DateDistribution
from fiducial_breaks._results.tables import Subject
from fiducial_breaks._sampling.compat import group
from fiducial_breaks._sampling.convergence import convergence_doubts, date_convergence
from fiducial_breaks._spec.time.calendar import Calendar, make_calendar
from fiducial_breaks._spec.time.frames import time_labels
from fiducial_breaks._version import __version__


def from_draws(
    draws: Any,
    labels: Any,
    *,
    names: str | Sequence[str] | None = None,
    meaning: Literal["count", "position", "label"] = "count",
) -> DateDistribution:
    """Turn draws of break dates from any sampler into a `DateDistribution`.

    Parameters
    ----------
    draws
        What `pm.sample` returns, or a dict of arrays shaped (chain, draw) or (draw,). A vector of dates, with a
        third axis, gives ``name_1``, ``name_2`` and so on.
    labels
        The label of each observation in the model's sample, in order. A Series or DataFrame lends its index, and
        its values to the plot.
    names
        The variables that are dates. By default, those whose draws are all whole numbers.
    meaning
        What a drawn value ``tau`` is, with ``t = 0, 1, ...`` numbering the observations. ``"count"``: the old regime
        is ``t < tau``, as in this library's own models. ``"position"``: it is ``t <= tau``. ``"label"``: it is
        ``labels <= tau``, for numbers such as years.
    """
    check_choice("meaning", meaning, ("count", "position", "label"))
    idata = None if isinstance(draws, dict) or "posterior" not in dir(draws) else draws
    source = draws if idata is None else group(idata, "posterior")
    if not isinstance(source, Mapping):
        raise InputError('draws must be what pm.sample returns, or a dict of arrays such as {"tau": values}.')
    if names is None:
        names = [name for name in source if _whole(np.asarray(source[name]))]
    if not len(names):
        raise InputError(f"No variable holds whole numbers. Say which are dates with names=, among: {listing(source)}.")
    subject = _subject(labels)
    dates: dict[str, np.ndarray] = {}
    for name in [names] if isinstance(names, str) else names:
        if name not in source:
            raise unknown("variable", name, source)
        values = _counts(name, np.atleast_2d(source[name]), subject.calendar, meaning)
        columns = values.reshape(*values.shape[:2], -1)
        dates |= {name if values.ndim == 2 else f"{name}_{i + 1}": columns[:, :, i] for i in range(columns.shape[2])}
    table, support = date_convergence(dates), range(1, len(subject.calendar) + 1)
    doubts, (chains, count) = convergence_doubts(table), next(iter(dates.values())).shape
    warn(*doubts)
    return DateDistribution(
        "sampled",
        "posterior",
        subject,
        {name: Marginal.of_draws(own, support) for name, own in dates.items()},
        _no_parameters,
        idata,
        table,
        {"chains": chains, "draws": count, "fiducial_breaks": __version__},
        tuple(doubts),
    )


def _whole(values: np.ndarray) -> bool:
    return values.dtype.kind in "iuf" and bool(np.all(np.isfinite(values) & (values == np.round(values))))


def _no_parameters() -> pd.DataFrame:
    return pd.DataFrame(index=pd.Index([], dtype=object), columns=["mean", "sd"], dtype=float)


def _subject(labels: Any) -> Subject:
    if isinstance(labels, pd.Series):
        labels = labels.to_frame("y" if labels.name is None else labels.name)
    if np.ndim(labels) == 0:
        raise InputError("labels must give the label of each observation, such as data.index.")
    frame = labels.select_dtypes("number") if isinstance(labels, pd.DataFrame) else pd.DataFrame(index=pd.Index(labels))
    index = time_labels(frame.index)
    if not index.is_monotonic_increasing or len(index) < 2:
        raise InputError("labels must be in time order, one for each observation of the model that was sampled.")
    calendar, _ = make_calendar(index, gaps=True)
    description = f"Model: your own\nSample: {calendar.range_text(0, len(index) - 1)}, {len(index):,} observations"
    return Subject(description, calendar, tuple(map(str, frame.columns)), frame.to_numpy(dtype=float))


def _counts(name: str, values: np.ndarray, calendar: Calendar, meaning: str) -> np.ndarray:
    """Draws as the number of observations in the old regime."""
    if not _whole(values) or values.shape[1] < 8:
        raise InputError(f"The draws of {name} must be whole numbers, at least 8 per chain, shaped (chain, draw).")
    values = values.astype(np.int64)
    if meaning == "label":
        seen, back = np.unique(values, return_inverse=True)
        return np.array([calendar.row(int(value)) + 1 for value in seen])[back].reshape(values.shape)
    counts = values + (meaning == "position")
    if counts.min() < 1 or counts.max() > len(calendar):
        raise InputError(
            f"The draws of {name} run from {values.min()} to {values.max()}, which with meaning={meaning!r} leaves "
            f"the old regime empty or longer than the {len(calendar)} labels. Check labels and meaning=, or narrow "
            "the date's range."
        )
    return counts
