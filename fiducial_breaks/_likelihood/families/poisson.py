"""Counts with a log link."""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import null_space
from scipy.special import chdtrc, gammaln

from fiducial_breaks._errors import InputError, listing
from fiducial_breaks._likelihood.families.base import LOG, MM, Family, M
from fiducial_breaks._spec.spec import Spec
from fiducial_breaks._spec.time.labels import runs

_IMPROPER = "The log rate is unbounded below there, so the flat measure is improper."
_PRIORS = "or give proper priors, as in priors=fb.Priors(coefficients=(0, 5))."


def _density(y: np.ndarray, mean: np.ndarray, _: float, __: float, derivatives: bool, out: np.ndarray) -> None:
    """Less log y!, which no parameter touches; `constant` restores it."""
    for t in range(len(y)):
        rate = math.exp(mean[t])
        out[t, LOG] = y[t] * mean[t] - rate
        if derivatives:
            out[t, M], out[t, MM] = y[t] - rate, -rate


def _check(spec: Spec) -> None:
    regression, calendar, h = spec.regression, spec.calendar, spec.h
    y, exposure = regression.y[:, 0], regression.extras.get("exposure", np.ones(1))
    if (exposure <= 0).any():
        where = calendar.rows_text(np.flatnonzero(exposure <= 0))
        raise InputError(
            f"The exposure must be positive, but is not at {where}. Give the exposure itself, not its log."
        )
    for kind, bad in (("negative", y < 0), ("not whole numbers", y % 1 != 0)):
        if bad.any():
            raise InputError(
                f"A Poisson model needs counts, but the values of {regression.responses[0]} are {kind} at "
                f"{calendar.rows_text(np.flatnonzero(bad))}. For a rate, give the counts and exposure=; for other "
                'data use family="normal".'
            )
    flat = sorted(
        {p.regressor for p, known in zip(spec.coefficients, spec.measure.precision, strict=True) if not known}
    )
    if y.all() or not flat:
        return
    X = regression.X / np.abs(regression.X).max(axis=0).clip(1e-300)
    if loose := _unbounded(X[:, flat], y):
        names = listing(regression.name(flat[c]) for c in loose)
        cause = f"{names} is not" if len(loose) == 1 else f"a combination of {names} is not"
        raise InputError(f"The counts are zero wherever {cause}. {_IMPROPER} Drop a regressor, {_PRIORS}")
    for key in spec.keys:
        own = [c for c in flat if c in key.regressors]
        jumps = X[:, [c for c in own if c in key.coefficients]]
        if own and (start := _improper_regime(jumps, y, spec.space.shortest_regimes(key.count), h)) is not None:
            a, b = next(((a, b) for a, b in runs(np.flatnonzero(y == 0)) if a <= start <= b - h + 1), (start, start))
            if b > a or h == 1:
                cause, longer = f"all zero in {calendar.range_text(a, b)}", f"Set trim={b - a + 2} (rows) or more"
            else:
                cause, longer = f"zero in too many rows of {calendar.range_text(start, start + h - 1)}", "Raise trim"
            raise InputError(
                f"The counts are {cause}, where a regime of {key.name} can lie. {_IMPROPER} {longer}, {_PRIORS}"
            )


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


def _doubts(spec: Spec, fitted: np.ndarray) -> list[str]:
    """Pearson's test, with a floor on the effect so that a long series does not warn about a trifle."""
    df = spec.T - len(spec.coefficients) - len(spec.space)
    pearson = float(np.sum((spec.regression.y - fitted) ** 2 / np.maximum(fitted, 1e-12)))
    if df < 1 or pearson < 1.25 * df or chdtrc(df, pearson) > 0.01:
        return []
    return [
        f"The counts are overdispersed: their variance is {pearson / df:.1f} times the Poisson variance, so the sets "
        'may be too short. Use fiducial(vcov="hetero"), or look for a regressor or a break that the model leaves out.'
    ]


def _boundary(fitted: np.ndarray) -> list[str]:
    zero = bool(fitted.min() < 1e-8)
    return ["A rate is fitted as zero, so its log has no finite estimate. Use sample(), with the priors."] * zero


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
    doubts=_doubts,
    boundary=_boundary,
)
