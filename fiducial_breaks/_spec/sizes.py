"""Whether the sample can hold a model."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from fiducial_breaks._checks import is_integer, is_number
from fiducial_breaks._errors import InputError, plural
from fiducial_breaks._remedies import spell
from fiducial_breaks._spec.keys import Key
from fiducial_breaks._spec.restrictions import implied
from fiducial_breaks._spec.spec import Spec


def shortest_regime(trim: float, T: int) -> int:
    """h, from a share of the sample or a number of rows."""
    if is_integer(trim) and trim >= 1:
        return int(trim)
    if not is_number(trim) or not 0 < trim <= 0.5:
        raise InputError(
            f"trim must be a share of the sample above 0 and at most 0.5, such as 0.15, or a whole number of rows, "
            f"not {trim!r}."
        )
    return math.floor(trim * T + 1e-9)


def rows_needed(spec: Spec, key: Key) -> int:
    """The fewest rows in a regime of `key` that keep the fiducial distribution proper."""
    regression, n = spec.regression, spec.n
    own = max(len(key.regressors.intersection(regression.equation(e))) for e in range(n))
    if not key.variance:
        return max(own + spec.scaled, 1)
    # The regime must outnumber all coefficients that can act in it, or they could fit it exactly.
    acting = {regressor.name for regressor in regression.regressors}
    others = {regression.regressors[c].name for k in spec.keys if k is not key for c in k.regressors}
    return max(len(acting) + len(others) + n, own + n + 1)


def check_changes(spec: Spec) -> None:
    """Refuse a date at which the restrictions let nothing change."""
    unit = np.eye(len(spec.coefficients))
    for j, name in enumerate(spec.date_names if spec.restricted else ()):
        jumps = [unit[i] - unit[i - 1] for i in spec.changes_at(j)]
        if not spec.key_of(j).variance and all(implied(spec.restrictions, jump) for jump in jumps):
            raise InputError(f"Under the restrictions nothing changes at {name}. Drop that break, or a restriction.")


def check_sizes(spec: Spec) -> None:
    """Refuse more breaks or parameters than the sample can hold."""
    T, h = spec.T, spec.h
    widest = max(
        sum(spec.regression.regressors[p.regressor].equation == e for p in spec.coefficients) for e in range(spec.n)
    )
    for key in spec.keys:
        needed, count = rows_needed(spec, key), key.breaks
        if h < needed:
            fits = (count + 1) * needed <= T
            raise InputError(
                f"The regimes of {key.name} are too short for their parameters: they need at least "
                f"{plural(needed, 'row')}, but the trimming allows {h} of the {T}. "
                + (f"Set {spell(trim=needed)} (rows) or more, or use" if fits else "Give more data, or use")
                + " fewer regressors, lags or breaks."
            )
        if (count + 1) * h + count * key.gradual > T:
            room = (T - count * key.gradual) // (count + 1)
            raise InputError(
                f"{plural(count, 'break')} in {key.name} need {count + 1} regimes of at least {h} rows, but "
                f"with {T} rows at most {plural(max((T - h) // (h + key.gradual), 0), 'break')} fit. Ask for fewer"
                + (f", or set {spell(trim=room)} (rows) or less." if room >= needed else ".")
            )
    if (needed := widest + spec.scaled * (spec.n + 1)) > T:
        raise InputError(
            f"The sample has {plural(T, 'row')} after lags, but the parameters need at least {needed}. Give more "
            "data, or use fewer regressors, lags or breaks."
        )
    for k, key in enumerate(spec.keys if spec.along else ()):
        if not has_room(spec, k):
            raise InputError(
                f"{spec.calendar.labels.name} has {plural(spec.calendar.labels.nunique(), 'different value')}, and "
                f"rows that share one stay together. That leaves no room for {plural(key.breaks, 'break')} in "
                f"{key.name} with regimes of {plural(h, 'row')}. Ask for fewer, or lower trim."
            )


def has_room(spec: Spec, k: int) -> bool:
    key = spec.keys[k]
    own = replace(spec.space, counts=(key.count,), ramps=(0,) * key.gradual)
    return own.nearest([0] * key.count, np.tile(spec.allowed(k), (key.count, 1))) is not None


def check_vcov(spec: Spec, vcov: object) -> None:
    if spec.along and vcov == "hac":
        raise InputError(
            f'vcov="hac" needs the rows in time order, but they are in that of {spec.along.name}. Use '
            f"{spell(vcov='hetero')}, and lags for any serial correlation."
        )
