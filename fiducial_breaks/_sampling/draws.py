"""Anyone's draws of dates, as our distribution result."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from fiducial_breaks._checks import check_choice
from fiducial_breaks._errors import InputError, listing, unknown, warn
from fiducial_breaks._results.density import Marginal, widths_of
from fiducial_breaks._results.distribution import DateDistribution
from fiducial_breaks._results.tables import Subject
from fiducial_breaks._sampling.compat import group
from fiducial_breaks._sampling.convergence import convergence_doubts, date_convergence
from fiducial_breaks._sampling.variables import AS_DATE, date_variables, moments, parameter_draws, time_coordinate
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
        The model whose `sample` or `to_pymc` gave the draws. Or the label of each observation in the model's
        sample, in order; a Series or DataFrame lends its index, and its values to the plot. Draws of a `BreakModel`
        know their own rows, and take those from a longer index.
    names
        The variables that are dates. By default the model's, or else those whose draws are all whole numbers.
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
    panel, titles, parameters = getattr(labels, "_setup", None), {}, {}
    analysis = panel or getattr(labels, "_analysis", None)
    subject = analysis.subject if analysis else _subject(labels)
    along = analysis.spec if analysis and analysis.spec.along else None
    rows = replace(subject, calendar=Calendar(along.along.labels[along.along.order])) if along else subject
    rows, doubts = _sampled(rows, draws, source, bool(analysis))
    subject = subject if along else rows
    if analysis:
        titles = dict(zip(date_variables(analysis.spec), analysis.spec.date_names, strict=True))
        parameters = {} if isinstance(source, dict) or panel else parameter_draws(analysis.spec, source)
        subject = subject if names is None else replace(subject, bands=None)
    if names is None:
        names = [*titles] or [
            name for name in source if _whole(np.asarray(source[name])) and not name.endswith(AS_DATE)
        ]
    if not len(names):
        raise InputError(f"No variable holds whole numbers. Say which are dates with names=, among: {listing(source)}.")
    dates: dict[str, np.ndarray] = {}
    for name in [names] if isinstance(names, str) else names:
        if name not in source:
            raise unknown("variable", name, source)
        if meaning != "count" and (name in titles or f"{name}{AS_DATE}" in source):
            raise InputError(f"The draws of {name} count the rows of the old regime. Leave out meaning=.")
        values = _counts(name, np.atleast_2d(source[name]), along.places if along else subject.calendar, meaning)
        values = subject.placed(along, values.ravel()).reshape(values.shape) if along else values
        columns = values.reshape(*values.shape[:2], -1)
        dates |= {
            titles.get(name, name) if values.ndim == 2 else f"{name}_{i + 1}": columns[:, :, i]
            for i in range(columns.shape[2])
        }
    table, support = date_convergence(dates), range(1, len(subject.calendar) + 1)
    doubts, (chains, count) = doubts + convergence_doubts(table), next(iter(dates.values())).shape
    warn(*doubts)
    return DateDistribution(
        "sampled",
        "posterior",
        subject,
        {name: Marginal.of_draws(own, support) for name, own in dates.items()},
        moments(parameters).copy,
        idata,
        table,
        {"chains": chains, "draws": count, "fiducial_breaks": __version__},
        tuple(doubts),
        _widths={} if along else widths_of(subject.ramps, dates, 1),
    )


def _whole(values: np.ndarray) -> bool:
    return values.dtype.kind in "iuf" and bool(np.all(np.isfinite(values) & (values == np.round(values))))


def _sampled(subject: Subject, draws: Any, source: Any, modelled: bool) -> tuple[Subject, list[str]]:
    """The rows that the draws are of, where they tell; and doubts, where they only tell how many."""
    seen = group(draws, "observed_data") if "observed_data" in dir(draws) else None
    calendar, ours = subject.calendar, any(name.endswith(AS_DATE) for name in source)
    carriers = [source] * ours + [seen] * (seen is not None and "observed" in seen)
    time = next((own.indexes["time"] for own in carriers if "time" in getattr(own, "indexes", ())), None)
    if time is None:
        sizes = {size for own in ({} if seen is None else seen.data_vars).values() for size in own.shape}
        doubt = (
            f"The model that was sampled has {listing(sorted(sizes))} observations, but there are {len(calendar):,} "
            "labels. If rows were lost to lags or differences, the dates are shifted: give the labels of the rest."
        )
        return subject, [doubt] * bool(sizes and len(calendar) not in sizes and not modelled)
    rows = time_coordinate(calendar.labels).astype(str).get_indexer(time.astype(str))
    if rows.min() < 0:  # the labels may be of another type
        with contextlib.suppress(InputError):
            rows = np.array([calendar.row(label) for label in time_labels(time)])
    if len(time) == len(calendar) and (not modelled or rows.min() >= 0) and (rows.max() < 0 or rows.min() >= 0):
        return subject, []
    if modelled or rows.min() < 0 or np.any(np.diff(rows) < 1):
        raise InputError(
            f"The draws are of {len(time):,} rows from {time[0]} to {time[-1]}, but the labels are {len(calendar):,} "
            f"from {calendar.text(0)} to {calendar.text(len(calendar) - 1)}. Give the model that was sampled: "
            "fb.from_draws(idata, model)."
        )
    return _own(calendar.take(rows), subject.responses, subject.y[rows]), []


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
    return _own(calendar, tuple(map(str, frame.columns)), frame.to_numpy(dtype=float))


def _own(calendar: Calendar, responses: tuple[str, ...], y: np.ndarray) -> Subject:
    sample = f"{calendar.range_text(0, len(calendar) - 1)}, {len(calendar):,} observations"
    return Subject(f"Model: your own\nSample: {sample}", calendar, responses, y)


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
