"""Seasons that the model leaves out."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import fft
from scipy.special import fdtrc

from fiducial_breaks._diagnostics import changes
from fiducial_breaks._diagnostics.case import SIGNIFICANT, Case
from fiducial_breaks._diagnostics.linear import Linear, autocorrelation, basis, left
from fiducial_breaks._errors import Diagnosis
from fiducial_breaks._remedies import diagnosis
from fiducial_breaks._spec.time.calendar import Calendar
from fiducial_breaks._spec.time.seasons import CYCLES, laps, seasons

_CUSTOMARY = (4, 7, 12, 24, 52, 365.25)
_SHARE = 0.1  # of the residuals' variance
Period = str | float


def check(case: Case) -> Diagnosis | None:
    if not case.patterned:
        return None
    found = [
        (*outcome, period, own.equation)
        for own in case.equations
        for period, tries in _periods(case.spec.calendar, own.u)
        if (outcome := _test(case.spec.calendar, own, period, tries))
    ]
    if not found:
        return None
    _, share, period, _ = min(found, key=lambda own: own[0])
    term, name = f"season({period!r})", f"the seasons of the {period}"
    if not isinstance(period, str):
        term, name = f"season({period:g}{', 1' * bool(_harmonics(period))})", f"a cycle of {period:g} rows"
    columns = sum(map(len, seasons(case.spec.calendar, period, _harmonics(period))))
    remedies = changes.adding(case, "allow for it", term, columns, {e for *_, own, e in found if own == period})
    return diagnosis(
        "seasons",
        f"The residuals are seasonal: {name} would explain {share:.0%} of their variance. That can hide a break, or "
        "pass for one.",
        remedies or changes.discover(case),
    )


def _periods(calendar: Calendar, u: np.ndarray) -> Iterator[tuple[Period, int]]:
    """The cycles worth a test, each with how much stricter that must be: labelled ones are the likeliest."""
    named = [name for name in CYCLES if laps(calendar, name) >= 1.96]
    yield from ((name, len(named)) for name in named)
    if not calendar.even:
        return
    T, size = len(u), 8 * fft.next_fast_len(len(u), real=True)
    shares = 2 * np.abs(fft.rfft(u, size)) ** 2 / (T * (u @ u) + 1e-300)  # of the variance, by frequency
    for rows in _CUSTOMARY if not named and not calendar.per_year else ():
        harmonics = np.arange(1, min(rows // 2, 6) + 1)
        if 1.96 * rows <= T and shares[np.rint(harmonics * size / rows).astype(int)].sum() > _SHARE / 2:
            yield rows, 4 * len(_CUSTOMARY)
    peak = (lowest := 6 * size // T) + int(np.argmax(shares[lowest:]))
    if shares[peak] > max(_SHARE, 16 / T):
        rows = size / peak
        yield (round(rows) if abs(round(rows) / rows - 1) * T / rows < 0.15 else float(f"{rows:.4g}")), 16 * T


def _harmonics(period: Period) -> int | None:
    return 1 if not isinstance(period, str) and period % 1 and period < 10 else None


def _test(calendar: Calendar, own: Linear, period: Period, tries: int) -> tuple[float, float] | None:
    """Where an F test, with autoregressive errors, finds the cycle and it matters: a score, and the share explained."""
    dummies, waves = seasons(calendar, period, _harmonics(period))
    columns = np.array([*dummies.values(), *waves.values()]) * own.weights
    known = np.vstack([own.broken, own.weights, own.weights * calendar.elapsed])  # steps on a trend leave a sawtooth
    u, rest = left(own.u, known), left(own.u, known, columns)
    if (share := (u @ u - rest @ rest) / (own.u @ own.u + 1e-300)) < _SHARE:
        return None
    rho = max(autocorrelation(u), autocorrelation(rest))  # fitting a slow cycle takes memory out of `rest`
    u, known, columns = (values[..., 1:] - rho * values[..., :-1] for values in (u, known, columns))
    narrow, wide = basis(known), basis(known, columns)
    before, after = (u @ u - np.sum((Q @ u) ** 2) + 1e-14 * (u @ u) for Q in (narrow, wide))
    q, df = len(wide) - len(narrow), len(u) - len(wide)
    if q < 1 or df < 5 or fdtrc(q, df, max(before - after, 0) / q / (after / df)) * tries > SIGNIFICANT:
        return None
    return len(u) * np.log(after / before) + q * np.log(len(u)) + 4 * np.log(tries), float(share)
