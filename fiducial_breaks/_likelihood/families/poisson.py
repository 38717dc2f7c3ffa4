"""Counts with a log link."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.linalg import null_space
from scipy.special import gammaln

from fiducial_breaks._errors import InputError, listing
from fiducial_breaks._likelihood.families.base import LOG, MM, Family, M
from fiducial_breaks._remedies import spell
from fiducial_breaks._spec.priors import Priors
from fiducial_breaks._spec.spec import Spec
from fiducial_breaks._spec.time.labels import runs

_IMPROPER = "The log rate is unbounded below there, so the flat measure is improper."
_PRIOR_SD = 3.0  # of a log rate


def _density(y: np.ndarray, mean: np.ndarray, _: float, __: float, derivatives: bool, out: np.ndarray) -> None:
    """Less log y!, which no parameter touches; `constant` restores it."""
    for t in range(len(y)):
        rate = math.exp(mean[t])
        out[t, LOG] = y[t] * mean[t] - rate
        if derivatives:
            out[t, M], out[t, MM] = y[t] - rate, -rate


def _check(spec: Spec) -> None:
    regression, calendar = spec.regression, spec.calendar
    y, exposure = regression.y[:, 0], regression.extras.get("exposure", np.ones(1))
    if (exposure <= 0).any():
        remedy = "Give the exposure itself, not its log, and check those rows."
        if not (exposure < 0).any() and not y[exposure == 0].any():
            remedy = (
                f"Those rows have no events either, and so say nothing: remove them, and give {spell(dropna=True)}."
            )
        where = calendar.rows_text(np.flatnonzero(exposure <= 0))
        raise InputError(f"The exposure must be positive, but is not at {where}. {remedy}")
    for kind, bad in (("negative", y < 0), ("not whole numbers", y % 1 != 0)):
        if bad.any():
            raise InputError(
                f"A Poisson model needs counts, but the values of {regression.responses[0]} are {kind} at "
                f"{calendar.rows_text(np.flatnonzero(bad))}. For a rate, give the counts and exposure=; for other "
                'data use family="normal".'
            )
    flat, X = _flat(spec)
    if flat and (loose := _unbounded(X[:, flat], y)):
        names = listing(regression.name(flat[c]) for c in loose)
        cause = f"{names} is not" if len(loose) == 1 else f"a combination of {names} is not"
        raise InputError(
            f"The counts are zero wherever {cause}. {_IMPROPER} Drop a regressor, or give BreakModel proper priors, as "
            "in priors=fb.Priors(coefficients=(0, 5))."
        )
    if spec.priors.coefficients is not None and (where := _empty_regime(spec)):
        raise InputError(f"{where} {_IMPROPER} Give priors for all coefficients, or for none.")


def _flat(spec: Spec) -> tuple[list[int], np.ndarray]:
    """The regressors without a prior, if any count is zero; and all regressors, scaled."""
    known, X = spec.measure.precision, spec.regression.X
    if spec.regression.y.all():
        return [], X
    flat = sorted({p.regressor for p, own in zip(spec.coefficients, known, strict=True) if not own})
    return flat, X / np.abs(X).max(axis=0).clip(1e-300)


def _empty_regime(spec: Spec) -> str:
    """In words, a place where a regime's counts do not bound its coefficients."""
    (flat, X), y, h, calendar = _flat(spec), spec.regression.y[:, 0], spec.h, spec.calendar
    for key in spec.keys:
        own = [c for c in flat if c in key.regressors]
        jumps = X[:, [c for c in own if c in key.coefficients]]
        if own and (start := _improper_regime(jumps, y, spec.space.shortest_regimes(key.count), h)) is not None:
            a, b = next(((a, b) for a, b in runs(np.flatnonzero(y == 0)) if a <= start <= b - h + 1), (start, start))
            cause = f"all zero in {calendar.range_text(a, b)}"
            if b == a and h > 1:
                cause = f"zero in too many rows of {calendar.range_text(start, start + h - 1)}"
            return f"The counts are {cause}, where a regime of {key.name} can lie."
    return ""


def _priors(spec: Spec) -> tuple[Priors, str] | None:
    """Centred on a constant rate. One standard deviation of a regressor may move it as far as a break may."""
    if spec.priors.coefficients is not None or not (where := _empty_regime(spec)):
        return None
    regression, X = spec.regression, spec.regression.X
    level = math.log(regression.y.sum() / np.sum(regression.extras.get("exposure", np.ones(spec.T))))
    slopes = [0.0 if own.constant else _PRIOR_SD / x.std() for own, x in zip(regression.regressors, X.T, strict=True)]
    reach = math.hypot(_PRIOR_SD, *(slopes * X.mean(axis=0)))
    if not any(own.constant for own in regression.regressors):
        slopes = [sd + abs(level) / np.abs(x).max() for sd, x in zip(slopes, X.T, strict=True)]
    found = {
        own.name: (0.0, float(f"{sd:.4g}")) if sd else (float(f"{level / x[0]:.4g}"), float(f"{reach / abs(x[0]):.4g}"))
        for own, x, sd in zip(regression.regressors, X.T, slopes, strict=True)
    }
    notice = (
        f"{where} A log rate has no lower bound there, so the coefficients get weak priors: a standard deviation of "
        f"{_PRIOR_SD:g} around the overall log rate."
    )
    return replace(spec.priors, coefficients=found), notice


def _improper_regime(X: np.ndarray, y: np.ndarray, starts: np.ndarray, h: int) -> int | None:
    """The start of a regime of h rows in which the positive counts do not bound the coefficients of X."""
    positive = X * (y > 0)[:, None]
    sums = np.cumsum(
        np.concatenate([np.zeros((1, X.shape[1], X.shape[1])), positive[:, :, None] * positive[:, None]]), axis=0
    )
    for start in starts[np.linalg.eigvalsh(sums[starts + h] - sums[starts]).min(axis=1, initial=1) < 1e-9].tolist():
        if _unbounded(X[start : start + h], y[start : start + h]):
            return start
    totals = np.r_[0, np.cumsum(y)]
    return next(iter(starts[totals[starts + h] == totals[starts]].tolist()), None) if not X.shape[1] else None


def _unbounded(X: np.ndarray, y: np.ndarray) -> list[int]:
    """The columns of a direction that lowers some rates of the zero counts, raises none, and moves no other rate."""
    free = null_space(np.linalg.qr(X[y > 0], mode="r"), rcond=1e-12) if y.any() else np.eye(X.shape[1])
    moves = np.unique(X[y == 0] @ free, axis=0) if free.size else free
    if not moves.size:
        return []
    from scipy.optimize import linprog

    found = linprog(
        np.zeros(free.shape[1]), moves, np.zeros(len(moves)), [moves.sum(axis=0)], [-1], bounds=(None, None)
    )
    return np.flatnonzero(np.abs(free @ found.x) > 1e-9 * np.abs(found.x).max()).tolist() if found.success else []


def _boundary(fitted: np.ndarray) -> list[str]:
    zero = bool(fitted.min() < 1e-8)
    return ["A rate is fitted as zero, so its log has no finite estimate. fiducial().params has finite ones."] * zero


FAMILY = Family(
    "poisson",
    "Poisson counts with a log link",
    _density,
    pymc=lambda pm, mean, _, __: (pm.Poisson, {"mu": pm.math.exp(mean)}),
    draw=lambda rng, mean, _: rng.poisson(np.exp(mean)).astype(float),
    scaled=False,
    concave=True,
    discrete=True,
    start=lambda y: np.log(y + 0.5),
    mean=np.exp,
    columns=("exposure",),
    offset=lambda columns: np.log(columns["exposure"]) if columns else None,
    constant=lambda y: -gammaln(y + 1),
    check=_check,
    priors=_priors,
    boundary=_boundary,
)
