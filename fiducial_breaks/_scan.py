"""Dating many series."""

from __future__ import annotations

import functools
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from fiducial_breaks._analysis.resampling import root_seed
from fiducial_breaks._checks import Seed, check_choice, check_level
from fiducial_breaks._effort import showing
from fiducial_breaks._errors import BreakWarning, InputError, describe_error, quietly, unknown, warn
from fiducial_breaks._methods.table import METHODS, check_options
from fiducial_breaks._model import BreakModel
from fiducial_breaks._model.setup import MODEL_OPTIONS, OPTIONS
from fiducial_breaks._results.sets import SET_COLUMNS, set_row
from fiducial_breaks._selection.select import select_breaks
from fiducial_breaks._spec.formula.sides import variables
from fiducial_breaks._spec.keys import Breaks
from fiducial_breaks._spec.time.frames import as_frame, date_columns
from fiducial_breaks._workers import Workers

_COLUMNS = ["series", "break", *SET_COLUMNS, "nobs", "warnings", "error"]


def scan(
    data: Any,
    formula: str = "y ~ 1",
    breaks: Breaks = 1,
    *,
    by: str | Sequence[str] | None = None,
    on: Any = "coefficients",
    method: str = "fiducial",
    level: float = 0.95,
    random_seed: Seed = None,
    n_jobs: int = 1,
    client: Any = None,
    progress: bool | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Date every column of a table, or every group of a long table.

    Parameters
    ----------
    data, formula
        Without `by`, ``y`` in the formula stands for each column in turn, other than the formula's regressors.
    breaks, on
        As for `BreakModel`; or ``"auto"``, to let `select_breaks` choose for each series among the keys `on`.
    by
        The column or columns that tell the series of a long table apart.
    method, level
        As for `BreakModel.confidence_sets`.
    n_jobs, client
        Processes on this machine, or a Dask client or scheduler address.
    **options
        `BreakModel`'s options, such as `ar` and `time`, and the method's, such as `vcov`.

    Returns
    -------
    DataFrame
        A row for each date of each series, with its set and its ``warnings``. A series without a break has one row
        without a date, and a series that cannot be dated has one with its ``error``.
    """
    check_choice("method", method, METHODS)
    check_level(level)
    model = {name: options.pop(name) for name in OPTIONS if name in options}
    check_options(f"scan() with the method {method}", options, [*METHODS[method].defaults, *MODEL_OPTIONS])
    series, seed = _series(as_frame(data, "y"), formula, by, model), root_seed(random_seed)
    task = functools.partial(_date, formula, breaks, on, model, method, level, options)
    tasks = {
        i: functools.partial(task, own, np.random.default_rng([seed, zlib.crc32(str(name).encode())]))
        for i, (name, own) in enumerate(series)
    }
    with showing(progress), Workers(n_jobs, client) as workers:
        found = dict(workers.run(tasks, "Dating series"))
    rows = [
        {"series": name, "warnings": "", "error": "", **row} for i, (name, _) in enumerate(series) for row in found[i]
    ]
    table = pd.DataFrame(rows, columns=_COLUMNS, dtype=object).astype(
        {"level": float, "length": "Int64", "nobs": "Int64"}
    )
    if len(failed := table[table["error"] != ""]):
        warn(f"{len(failed)} of {len(series)} series could not be dated. The first: {failed['error'].iloc[0]}")
    return table


def _series(
    frame: pd.DataFrame, formula: str, by: str | Sequence[str] | None, model: dict[str, Any]
) -> list[tuple[Any, pd.DataFrame]]:
    names, keys = variables(formula), [] if by is None else [by] if isinstance(by, str) else list(by)
    if levels := [key for key in keys if key in frame.index.names and key not in frame.columns]:
        frame = frame.reset_index(levels)
    for key in keys:
        if key not in frame.columns:
            raise unknown("column in by", key, frame.columns)
    dated = [] if model.get("time") else date_columns(frame)
    fixed = [
        name for name in frame if name != "y" and name in (*names, *dated, model.get("time"), model.get("exposure"))
    ]
    others = [i for i, name in enumerate(frame.columns) if name not in (*fixed, *keys)]
    if not keys:
        if "y" not in names or not others:
            raise InputError(
                'Write the formula in y, which stands for each column in turn, as in "growth(y) ~ 1"; or give by=.'
            )
        return [(frame.columns[i], frame[fixed].assign(y=frame.iloc[:, i].array)) for i in others]
    numeric = frame.iloc[:, others].select_dtypes("number")
    if "y" in names and "y" not in frame.columns and numeric.shape[1] == 1:
        frame = frame.assign(y=numeric.iloc[:, 0].array)
    groups = frame.groupby(keys[0] if len(keys) == 1 else keys, sort=False, dropna=False, observed=True)
    return list(groups)


def _date(
    formula: str,
    breaks: Breaks,
    on: Any,
    model: dict[str, Any],
    method: str,
    level: float,
    options: dict[str, Any],
    data: pd.DataFrame,
    rng: np.random.Generator,
) -> list[dict[str, Any]]:
    with quietly(category=BreakWarning):  # each goes into its row instead
        try:
            if isinstance(breaks, str) and breaks == "auto":
                selection = select_breaks(formula, data, on, vcov=options.get("vcov", "iid"), random_seed=rng, **model)
                fitted, notices = selection.model, selection.warnings
            else:
                fitted = BreakModel(formula, data, breaks, **model)
                notices = fitted._analysis.notices
            sets = fitted.confidence_sets(method, level, random_seed=rng, **options)
        except Exception as error:  # one series must not stop the rest
            return [{"error": describe_error(error)}]
    common = {"nobs": fitted.nobs, "warnings": " ".join([*notices, *sets.warnings])}
    return [{"break": name, **set_row(s), **common} for name, s in sets.items()] or [{"set": "no break", **common}]
