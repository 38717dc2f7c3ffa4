"""A change in the rows that the trimming leaves out, or a date that presses against it."""

from __future__ import annotations

import itertools

import numpy as np
from scipy.special import chdtr, chdtrc, ndtr

from fiducial_breaks._diagnostics import changes
from fiducial_breaks._diagnostics.case import SIGNIFICANT, Case, Date, serial_ratio
from fiducial_breaks._diagnostics.linear import whitener
from fiducial_breaks._errors import Diagnosis
from fiducial_breaks._remedies import Remedy, diagnosis, in_flags

_LOOKS = 20  # about how many independent tests the windows at both ends amount to
_FEWEST = 3  # rows in a window; fewer would be outliers
_MOST = 20_000  # rows that are looked at, evenly spread


def pressed(date: Date) -> int | None:
    """The first or last admissible value, if the date's probability piles up there."""
    p, values = date.p[date.open], date.between if isinstance(date.open, slice) else date.between.start + date.open
    if not len(p):
        return None
    end = 0 if p[0] * date.trimmed[0] > p[-1] or not date.trimmed[1] else -1
    return int(values[end]) if p[end] >= max(0.4 * p.max(), 2 * p.mean()) or len(p) <= 2 else None


def piled_up(case: Case) -> Diagnosis | None:
    if not (found := {date.name: value for date in case.dates if (value := pressed(date))}):
        return None
    where = " and ".join(
        f"{name} piles up against the trimming limit at {case.spec.calendar.text(value - 1)}"
        for name, value in found.items()
    )
    remedies = changes.shorter_regimes(case, case.spec.h // 2) or changes.discover(case)
    return diagnosis("trimming", f"The probability of {where}, so the break may lie beyond it.", remedies)


def in_the_ends(case: Case) -> Diagnosis | None:
    """Score tests of a change in the first or last rows, with the noise measured on the others."""
    spec, h = case.spec, case.spec.h
    if h <= _FEWEST * (spec.T // _MOST + 1) or 3 * h > spec.T:
        return None
    p, rows, last = min((*test, last) for last in (False, True) for test in _tests(case, last))
    if p * _LOOKS > SIGNIFICANT:
        return None
    side = (("earlier date", "later date"), ("lower value", "higher value"))[bool(spec.along)][last]
    date, edge = (spec.T - rows, spec.T - h) if last else (rows, h)
    tested = of_the_last_rows(case, rows) * last
    return diagnosis(
        "trimming",
        f"There is a change near {spec.calendar.text(date - 1)}, beyond the trimming limit at "
        f"{spec.calendar.text(edge - 1)}: no {side} was examined.",
        [*changes.shorter_regimes(case, 2 * rows // 3), *tested, *changes.discover(case)],
    )


def of_the_last_rows(case: Case, rows: int) -> list[Remedy]:
    """The command has no such test."""
    spec = case.spec
    plain = spec.n == 1 and not spec.along and not case.estimate.dates and max(10 * rows, 30) <= spec.T - rows
    return [Remedy("test the last rows", {"last": rows}, "stability_tests")] * (plain and not in_flags.get())


def _tests(case: Case, last: bool) -> list[tuple[float, int]]:
    """P-values, with the rows of the window at one end: for each coefficient that may break, and for the variance."""
    spec, step, found = case.spec, case.spec.T // _MOST + 1, [(1.0, 0)]
    order, middle = slice(None, None, -step if last else step), slice(spec.h, spec.T - spec.h, step)
    count = min(2 * spec.h, spec.T // 2) // step  # past the limit, so that a change just inside it is seen there
    n, tested = np.arange(1, count + 1), frozenset().union(*(key.regressors for key in case.keys))
    for own in case.equations:
        u, inner = own.u[order][:count], own.u[middle] - own.u[middle].mean()
        noise, rho = np.mean(inner**2) + 1e-300, serial_ratio(inner, 0.5)
        clipped = u.clip(-4 * np.sqrt(noise), 4 * np.sqrt(noise))
        local = np.maximum(np.cumsum(np.diff(u, prepend=u[0]) ** 2) / (2 * n), noise)
        columns = [c in tested for c in spec.regression.equation(own.equation)]
        Q = whitener(own.broken[:, order]) @ own.broken[:, order][:, :count]
        for whole in itertools.compress(own.plain, columns):
            x, there = whole[order][:count], whole[middle] ** 2
            unequal = max(there @ inner**2 / (there.sum() * noise + 1e-300), 1.0)
            free = np.cumsum(x * x) - np.sum(np.cumsum(Q * x, axis=1) ** 2, axis=0)
            z = np.abs(np.cumsum(x * clipped)) / np.sqrt(np.maximum(free, 1e-6 * n) * local * rho * unequal)
            best = _FEWEST + int(np.argmax(z[_FEWEST - 1 :]))
            found.append((2 * ndtr(-z[best - 1]) * sum(columns), best))
        if any(key.variance for key in case.keys):
            tails = max(np.var(inner**2) / (2 * noise**2), 1.0) * max(rho / 2, 1)
            total, df = np.cumsum(clipped**2) / noise / tails, n / tails
            p = 2 * np.minimum(chdtr(df, total), chdtrc(df, total))[_FEWEST - 1 :]
            found.append((float(p.min()), _FEWEST + int(np.argmin(p))))
    return [(p, rows * step) for p, rows in found if rows * step < spec.h]
