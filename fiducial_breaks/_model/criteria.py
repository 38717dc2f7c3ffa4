"""Information criteria of a fitted break model, each on the scale of minus twice the log-likelihood."""

from __future__ import annotations

import math

import numpy as np

from fiducial_breaks._analysis.analysis import NO_NOISE, Analysis
from fiducial_breaks._spec.spec import Spec

CRITERIA = ("bic", "lwz", "kt")


def criteria(analysis: Analysis) -> dict[str, float]:
    """Schwarz's criterion, that of Liu, Wu and Zidek (1997), and that of Kurozumi and Tuvaandorj (2011)."""
    analysis = analysis.in_rows()
    spec, estimate = analysis.spec, analysis.estimate
    T, D, deviance = spec.T, len(spec.space), _deviance(analysis)
    moments = spec.scaled * spec.n * (spec.n + 1) // 2
    others = moments + (analysis.surface.family.shaped and spec.shape is None)  # present without breaks too
    count = analysis.surface.free + D + moments * (len(spec.variance_regimes) - 1)
    edges = spec.space.edges(estimate.dates)
    lengths = sum(math.log(edges[p.stop] - edges[p.start]) for p in spec.coefficients)
    return {
        "loglik": estimate.loglik,
        "bic": deviance + penalty("bic", spec, count + others),
        "lwz": deviance + penalty("lwz", spec, count),
        "kt": _own_variances(analysis) + lengths + 2 * D * math.log(T),
    }


def penalty(name: str, spec: Spec, count: int) -> float:
    """BIC's or LWZ's, for so many parameters."""
    T, values = spec.T, spec.n * spec.T
    if name == "bic":
        return count * math.log(T)
    return count * 0.299 * math.log(T) ** 2.1 - values * math.log(max(1 - count / values, 1e-12)) * spec.scaled


def _deviance(analysis: Analysis) -> float:
    """Fits without noise are all as good as each other, whatever their rounding errors."""
    if not (analysis.exact and analysis.spec.variance_key is None and analysis.spec.n == 1):
        return -2 * analysis.estimate.loglik
    return analysis.spec.T * math.log(2 * math.pi * math.e * NO_NOISE * analysis.surface.scaling.unit[0] ** 2)


def _own_variances(analysis: Analysis) -> float:
    """Kurozumi and Tuvaandorj's deviance: where all coefficients break, each regime has its own variance."""
    spec, estimate = analysis.spec, analysis.estimate
    if not (analysis.surface.gaussian and spec.pure) or spec.h <= len(spec.regression.equation(0)) + spec.n:
        return _deviance(analysis)
    pieces = np.split(estimate.residuals, estimate.dates)
    floor = NO_NOISE * np.diag(analysis.surface.scaling.unit**2)
    logs = sum(len(u) * np.linalg.slogdet(u.T @ u / len(u) + floor)[1] for u in pieces)
    return float(logs + spec.T * spec.n * (1 + math.log(2 * math.pi)))
