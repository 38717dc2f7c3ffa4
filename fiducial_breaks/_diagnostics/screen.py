"""A look at the residuals in a few passes, for fits with too many rows and regimes for the other checks."""

from __future__ import annotations

import math

import numpy as np

from fiducial_breaks._analysis.analysis import NO_NOISE, Analysis
from fiducial_breaks._analysis.moments import standardised as by_regime
from fiducial_breaks._diagnostics.case import MATTERS, serial_ratio
from fiducial_breaks._errors import listing
from fiducial_breaks._jit import kernel
from fiducial_breaks._remedies import Remedy, diagnosis

_CLEAR = 4.0  # standard errors


def about_levels(walk: np.ndarray, dates: np.ndarray) -> np.ndarray:
    """A series less each regime's mean, from its running sums."""
    rows = np.diff(edges := np.r_[0, dates, len(walk) - 1])
    return np.diff(walk) - np.repeat(np.diff(walk[edges]) / rows, rows)


def standardised(analysis: Analysis) -> np.ndarray:
    estimate = analysis.estimate
    if analysis.spec.scaled:
        return by_regime(analysis.spec, estimate)[:, 0].copy()
    return np.asarray(estimate.residuals / np.sqrt(analysis.surface.variances(estimate) + 1e-12))[:, 0]


@kernel
def _moments(u: np.ndarray, edges: np.ndarray) -> tuple[float, float, float, float, float]:
    """Σu², Σu⁴ and the largest u²; and what a slope in each regime would explain, and one that they share."""
    second = fourth = largest = each = score = information = 0.0
    for r in range(len(edges) - 1):
        own, total = u[edges[r] : edges[r + 1]], 0.0
        n = float(len(own))
        for t in range(len(own)):
            square = own[t] * own[t]
            second, fourth, total = second + square, fourth + square * square, total + (t - (n - 1) / 2) * own[t]
            largest = square if square > largest else largest
        spread = max(n * (n * n - 1) / 12, 1e-9)
        each, score, information = each + total * total / spread, score + total, information + spread
    return second, fourth, largest, each, score * score / information


def check(u: np.ndarray, dates: np.ndarray, scaled: bool) -> list[str]:
    """Unless `scaled`, u should have a variance of one."""
    T, regimes = len(u), len(dates) + 1
    second, fourth, largest, each, shared = _moments(u, np.r_[0, dates, T].astype(np.int64))
    if (variance := second / T) < NO_NOISE:
        return ["The breaks fit the series exactly, with no noise, so the likelihood and the criteria mean nothing."]
    signs = {
        "serially correlated": serial_ratio(u) > MATTERS,
        "sloped within the regimes": shared / variance > _CLEAR**2
        or each / variance > regimes + _CLEAR * math.sqrt(2 * regimes) + _CLEAR**2,
        "heavy-tailed or uneven in size": scaled
        and (
            fourth / T / variance**2 > 3.3 + _CLEAR * math.sqrt(24 / T)
            or largest / variance > 2 * math.log(T) + _CLEAR**2
        ),
        "more spread out than the family allows": not scaled and variance > MATTERS,
    }
    if not (found := [sign for sign, seen in signs.items() if seen]):
        return []
    finding = f"The residuals are {listing(found)}, which can pass for breaks."
    return [diagnosis("residuals", finding, [Remedy("weigh that against the breaks", {}, "discover")])]
