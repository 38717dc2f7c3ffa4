"""Dating many series."""

from __future__ import annotations

import functools
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from fiducial_breaks._analysis.resampling import root_seed
from fiducial_breaks._checks import Seed, check_choice, check_level, is_integer
from fiducial_breaks._discovery.discover import discover
from fiducial_breaks._discovery.options import Beliefs, Known
from fiducial_breaks._effort import showing
from fiducial_breaks._errors import BreakWarning, InputError, describe_error, quietly, unknown, warn
from fiducial_breaks._methods.table import METHODS, check_options
from fiducial_breaks._model import BreakModel
from fiducial_breaks._model.setup import MODEL_OPTIONS, OPTIONS
from fiducial_breaks._remedies import flagging, in_flags
from fiducial_breaks._results.sets import SET_COLUMNS, set_row
from fiducial_breaks._selection.select import select_breaks
from fiducial_breaks._spec.formula.sides import variables
from fiducial_breaks._spec.keys import Breaks
from fiducial_breaks._spec.time.frames import as_frame, date_columns
from fiducial_breaks._workers import Workers

_COLUMNS = ["series", "break", *SET_COLUMNS, "nobs", "warnings", "error"]
_DISCOVERED = ["any_break", "probability", "kinds", "change"]
_KNOWN = tuple(vars(Known()))
_NAMING = ("time", "exposure", "trials", "weights", "along")  # the options that name a column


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
        As for `BreakModel.confidence_sets`. Or the method ``"discover"``, which needs no model: it runs `discover`
        on each series, and takes that function's options.
    n_jobs, client
        Processes on this machine, or a Dask client or scheduler address.
    **options
        `BreakModel`'s options, such as `ar` and `time`, and the method's, such as `vcov`.

    Returns
    -------
    DataFrame
        A row for each date of each series, with its set and its ``warnings``. A series without a break has one row
        without a date, and a series that cannot be dated has one with its ``error``. ``"discover"`` adds the series'
        probability of ``any_break``, and each break's ``probability``, ``kinds`` and ``change``.
    """
    check_choice("method", method, [*METHODS, "discover"])
    check_level(level)
    seed, discovering = root_seed(random_seed), method == "discover"
    if discovering:
        _check_discovery(breaks, options)
        series = _series(as_frame(data, "y"), formula, by, options)
        options |= {
            "level": level,
            "random_seed": random_seed if is_integer(random_seed) or random_seed is None else seed,
        }
        tasks = [functools.partial(_discover, in_flags.get(), formula, own, options) for _, own in series]
    else:
        model = {name: options.pop(name) for name in OPTIONS if name in options}
        check_options(f"scan() with the method {method}", options, [*METHODS[method].defaults, *MODEL_OPTIONS])
        series = _series(as_frame(data, "y"), formula, by, model)
        task = functools.partial(_date, in_flags.get(), formula, breaks, on, model, method, level, options)
        rngs = (np.random.default_rng([seed, zlib.crc32(str(name).encode())]) for name, _ in series)
        tasks = [functools.partial(task, own, rng) for (_, own), rng in zip(series, rngs, strict=True)]
    with showing(progress), Workers(n_jobs, client) as workers:
        found = dict(workers.run(dict(enumerate(tasks)), "Dating series"))
    rows = [
        {"series": name, "warnings": "", "error": "", **row} for i, (name, _) in enumerate(series) for row in found[i]
    ]
    kinds = {"level": float, "length": "Int64", "nobs": "Int64"} | dict.fromkeys(_DISCOVERED[:2] * discovering, float)
    table = pd.DataFrame(rows, columns=_COLUMNS + _DISCOVERED * discovering, dtype=object).astype(kinds)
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
    fixed = [name for name in frame if name != "y" and name in (*names, *dated, *map(model.get, _NAMING))]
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
    flags: bool,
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
    with quietly(category=BreakWarning), flagging(flags):  # each goes into its row instead
        try:
            if isinstance(breaks, str) and breaks == "auto":
                selection = select_breaks(
                    formula,
                    data,
                    on,
                    **{name: options[name] for name in ("vcov", "diagnose") if name in options},
                    random_seed=rng,
                    **model,
                )
                fitted, notices = selection.model, selection.warnings
            else:
                fitted = BreakModel(formula, data, breaks, **model)
                notices = fitted._analysis.notices
            sets = fitted.confidence_sets(method, level, random_seed=rng, **options)
        except Exception as error:  # one series must not stop the rest
            return [{"error": describe_error(error)}]
    by_cause = {getattr(own, "cause", own): own for own in (*notices, *sets.warnings * bool(sets))}
    common = {"nobs": fitted.nobs, "warnings": " ".join(by_cause.values())}
    return [{"break": name, **set_row(s), **common} for name, s in sets.items()] or [{"set": "no break", **common}]


def _check_discovery(breaks: Breaks, options: dict[str, Any]) -> None:
    if breaks not in (1, "auto"):
        raise InputError('The method "discover" finds the breaks itself. Leave out breaks.')
    check_options("scan() with the method discover", options, [*_KNOWN, "priors", "time"])
    Known.of(**vars(Known()) | {name: options[name] for name in _KNOWN if name in options})
    Beliefs.of(options.get("priors"))


def _discover(flags: bool, formula: str, data: pd.DataFrame, options: dict[str, Any]) -> list[dict[str, Any]]:
    with quietly(category=BreakWarning), flagging(flags):
        try:
            found = discover("y" if "".join(formula.split()) == "y~1" else formula, data, progress=False, **options)
        except Exception as error:  # one series must not stop the rest
            return [{"error": describe_error(error)}]
    common = {"nobs": len(found._observed.y), "warnings": " ".join(found.warnings), "any_break": 1 - found.count[0]}
    rows = zip(found.breaks, found.to_frame().reset_index().to_dict("records"), strict=True)
    return [row | set_row(own.set) | common for own, row in rows] or [{"set": "no break", **common}]
