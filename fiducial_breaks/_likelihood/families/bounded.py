"""Counts at a bound: none, or all of the trials. A regime with nothing else makes the flat measure improper."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.linalg import null_space

from fiducial_breaks._errors import InputError, listing
from fiducial_breaks._spec.priors import Priors
from fiducial_breaks._spec.spec import Spec
from fiducial_breaks._spec.time.labels import runs

_PRIOR_SD = 3.0  # of a log rate, or of log odds
_MOST_TRIED = 30  # regimes, each by a linear programme; with more in doubt, the priors are used anyway


def check_counts(spec: Spec, what: str, remedy: str) -> None:
    regression = spec.regression
    for kind, bad in (("negative", regression.y < 0), ("not whole numbers", regression.y % 1 != 0)):
        if bad.any():
            raise InputError(
                f"{what} needs counts, but the values of {regression.responses[0]} are {kind} at "
                f'{spec.calendar.rows_text(np.flatnonzero(bad))}. {remedy}; for other data use family="normal".'
            )


def check_proper(spec: Spec) -> None:
    (flat, X), sides = _flat(spec), _sides(spec)
    improper = f"The {_scale(spec)} has no bound there, so the flat measure is improper."
    if flat and (loose := _unbounded(X[:, flat], sides)):
        names = listing(spec.regression.name(flat[c]) for c in loose)
        cause = names if len(loose) == 1 else f"a combination of {names}"
        told = f"The counts are zero wherever {cause} is not"
        raise InputError(
            f"{f'Some outcomes follow without fail from {cause}' if sides.max() > 0 else told}. {improper} Drop a "
            "regressor, or give BreakModel proper priors, as in priors=fb.Priors(coefficients=(0, 5))."
        )
    if spec.priors.coefficients is not None and (where := _empty_regime(spec)):
        raise InputError(f"{where} {improper} Give priors for all coefficients, or for none.")


def weak_priors(spec: Spec, level: float) -> tuple[Priors, str] | None:
    """Centred on a constant `level`. One standard deviation of a regressor may move it as far as a break may."""
    if spec.priors.coefficients is not None or not (where := _empty_regime(spec)):
        return None
    regression, X = spec.regression, spec.regression.X
    slopes = [0.0 if own.constant else _PRIOR_SD / x.std() for own, x in zip(regression.regressors, X.T, strict=True)]
    reach = math.hypot(_PRIOR_SD, *(slopes * X.mean(axis=0)))
    if not any(own.constant for own in regression.regressors):
        slopes = [sd + abs(level) / np.abs(x).max() for sd, x in zip(slopes, X.T, strict=True)]
    found = {
        own.name: (0.0, float(f"{sd:.4g}")) if sd else (float(f"{level / x[0]:.4g}"), float(f"{reach / abs(x[0]):.4g}"))
        for own, x, sd in zip(regression.regressors, X.T, slopes, strict=True)
    }
    notice = (
        f"{where} A {_scale(spec)} has no bound there, so the coefficients get weak priors: a standard deviation of "
        f"{_PRIOR_SD:g} around the overall {_scale(spec)}."
    )
    return replace(spec.priors, coefficients=found), notice


def _scale(spec: Spec) -> str:
    return "logit" if spec.family == "binomial" else "log rate"


def _sides(spec: Spec) -> np.ndarray:
    """-1 where the count is zero, 1 where it is all of the trials, and otherwise 0."""
    y = spec.regression.y[:, 0]
    most = spec.regression.extras.get("trials", 1 if spec.family == "binomial" else np.inf)
    return np.asarray((y == most).astype(int) - (y == 0))


def _flat(spec: Spec) -> tuple[list[int], np.ndarray]:
    """The regressors without a prior, if any count is at a bound; and all regressors, scaled."""
    known, X = spec.measure.precision, spec.regression.X
    if not _sides(spec).any():
        return [], X
    flat = sorted({p.regressor for p, own in zip(spec.coefficients, known, strict=True) if not own})
    return flat, X / np.abs(X).max(axis=0).clip(1e-300)


def _empty_regime(spec: Spec) -> str:
    """In words, a place where a regime's counts do not bound its coefficients."""
    (flat, X), sides, h, calendar = _flat(spec), _sides(spec), spec.h, spec.calendar
    for key in spec.keys:
        own = [c for c in flat if c in key.regressors]
        jumps = X[:, [c for c in own if c in key.coefficients]]
        if own and (start := _improper_regime(jumps, sides, spec.space.shortest_regimes(key.breaks), h)) is not None:
            cause = f"at their bounds in too many rows of {calendar.range_text(start, start + h - 1)}"
            cause = cause if sides.max() > 0 else cause.replace("at their bounds", "zero")
            for side, words in ((-1, "all zero"), (1, "all equal to their trials")):
                for a, b in runs(np.flatnonzero(sides == side)):
                    cause = f"{words} in {calendar.range_text(a, b)}" if a <= start <= b - h + 1 else cause
            return f"The counts are {cause}, where a regime of {key.name} can lie."
    return ""


def _improper_regime(X: np.ndarray, sides: np.ndarray, starts: np.ndarray, h: int) -> int | None:
    """The start of a regime of h rows in which the counts do not bound the coefficients of X."""
    totals = np.r_[0, np.cumsum(sides)]
    lopsided = np.abs(totals[starts + h] - totals[starts])
    if not np.ptp(X, axis=0).any():  # a level, or a kink
        return next(iter(starts[lopsided == h].tolist()), None)
    inner = X * (sides == 0)[:, None]
    sums = np.cumsum(
        np.concatenate([np.zeros((1, X.shape[1], X.shape[1])), inner[:, :, None] * inner[:, None]]), axis=0
    )
    doubtful = np.linalg.eigvalsh(sums[starts + h] - sums[starts]).min(axis=1) < 1e-9
    order = starts[doubtful][np.argsort(-lopsided[doubtful], kind="stable")].tolist()
    for tried, start in enumerate(order):
        if (tried == _MOST_TRIED and sides.max() > 0) or _unbounded(X[start : start + h], sides[start : start + h]):
            return int(start)
    return None


def _unbounded(X: np.ndarray, sides: np.ndarray) -> list[int]:
    """The columns of a direction that moves some rows towards their bounds, none away, and no other row."""
    inner = sides == 0
    free = null_space(np.linalg.qr(X[inner], mode="r"), rcond=1e-12) if inner.any() else np.eye(X.shape[1])
    moves = np.unique(-sides[~inner, None] * X[~inner] @ free, axis=0) if free.size else free
    if not moves.size:
        return []
    from scipy.optimize import linprog

    found = linprog(
        np.zeros(free.shape[1]), moves, np.zeros(len(moves)), [moves.sum(axis=0)], [-1], bounds=(None, None)
    )
    return np.flatnonzero(np.abs(free @ found.x) > 1e-9 * np.abs(found.x).max()).tolist() if found.success else []
