"""What a careful colleague would check before trusting a set. Each check takes linear time, and names its remedy.

A check speaks only if its finding is both significant at about 0.5% and large enough to matter.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import chdtrc, ndtri

from fiducial_breaks._asymptotics.stability import sup_tail
from fiducial_breaks._errors import Diagnosis, InputError
from fiducial_breaks._likelihood.families.base import M, S
from fiducial_breaks._likelihood.search import Search
from fiducial_breaks._likelihood.simulate import Simulator
from fiducial_breaks._likelihood.surface import Estimate, Surface
from fiducial_breaks._methods.evidence import Evidence, density_terms, evidence
from fiducial_breaks._methods.moments import standardised
from fiducial_breaks._results.density import highest_density

_SIGNIFICANT = 0.005
_MATTERS = 1.35  # the factor by which a set must be too short
_MOST_POINTS = 2000  # at which the search for another break looks


def diagnose(
    surface: Surface, estimate: Estimate, vcov: str, probabilities: Sequence[np.ndarray] | None = None
) -> list[str]:
    """`probabilities` are each date's over its whole range; without them the profile likelihood stands in."""
    spec, found = surface.spec, []
    if not spec.keys:
        return []
    eta = _standardised(surface, estimate)
    outliers = _outliers(surface, estimate, eta)
    for j, name in enumerate(spec.date_names):
        own, between = evidence(surface, estimate, j), spec.space.between(estimate.dates, j)
        if probabilities is None:
            p = _weights(surface, estimate, j)
        else:
            p = probabilities[j][between.start - spec.space.support(j).start :][: len(between)]
        serial = _serial(own.scores)
        excess = max(np.mean(own.scores**2), 1.0) * (serial if vcov == "hac" else 1) if vcov != "iid" else 1.0
        weak = _weak(surface, estimate, j, excess)
        found += [weak or _piled(surface, name, p, between), _driven(surface, estimate, j, outliers, p)]
        if vcov != "hac" and serial > _MATTERS:
            what = "squared residuals" if spec.key_of(j).variance and not spec.key_of(j).regressors else "residuals"
            found.append(
                f"The {what} are serially correlated, so the set for {name} may be too short by a factor of about "
                f'{serial:.1f}. Use fiducial(vcov="hac"){"" if what != "residuals" else ", or add lags with ar="}.'
            )
        if vcov == "iid" and spec.scaled:
            found.append(_uneven(surface, j, own))
    found += _omitted(surface, estimate, eta, vcov)
    return [Diagnosis(message) for message in dict.fromkeys(found) if message]


def _standardised(surface: Surface, estimate: Estimate) -> tuple[np.ndarray, np.ndarray | None]:
    """Scores for the mean, (T, n), and for the scale if there is one, (T,)."""
    if surface.gaussian:
        eta = standardised(surface.spec, estimate)
        return eta, np.einsum("ti,ti->t", eta, eta)
    terms = density_terms(surface, estimate)
    return terms[:, M, None], terms[:, S] if surface.spec.scaled else None


def _weights(surface: Surface, estimate: Estimate, j: int) -> np.ndarray:
    profile = np.maximum(Search(surface).profile(estimate.dates, j), -1e300)
    weights = np.exp(profile - profile.max())
    return weights / weights.sum()


def _serial(scores: np.ndarray) -> float:
    """The long-run variance over the variance that the first autocorrelation implies; 1 unless that is significant."""
    products = scores[1:] * scores[:-1]
    if not products.sum() > -ndtri(_SIGNIFICANT) * math.sqrt(products @ products):
        return 1.0
    rho = min(products.sum() / (scores @ scores), 0.97)
    return float((1 + rho) / (1 - rho))


def _uneven(surface: Surface, j: int, own: Evidence) -> str:
    spec, key, size = surface.spec, surface.spec.key_of(j), float(np.mean(own.scores**2))
    count, name = len(own.scores), spec.date_names[j]
    error = math.sqrt((6 * spec.n if key.variance else 4) / count)  # of `size` under normal errors, about
    log_ratio = math.log(own.spread[0] / own.spread[1]) ** 2 / (2 / own.rows[0] + 2 / own.rows[1])
    if size > max(_MATTERS, 1 + 3 * error):
        cause = "have fat tails" if key.variance else "are heteroskedastic"
        other = ', or family="student_t"' if key.variance and surface.gaussian and spec.n == 1 else ""
    elif max(own.spread) > _MATTERS and chdtrc(1, log_ratio) < _SIGNIFICANT:
        size, cause, other = max(own.spread), "are heteroskedastic", ", or let the variance break too"
    else:
        return ""
    return (
        f"The residuals {cause}, so the set for {name} may be too short by a factor of about {size:.1f}. Use "
        f'fiducial(vcov="hetero"){other}.'
    )


def _weak(surface: Surface, estimate: Estimate, j: int, excess: float) -> str:
    """The Wald statistic at the estimated date, against the law of its supremum."""
    spec, key = surface.spec, surface.spec.key_of(j)
    unit = np.eye(len(spec.coefficients))
    R = np.array([unit[i] - unit[i - 1] * (not p.kinked) for i, p in enumerate(spec.coefficients) if p.start == j])
    statistic, q = 0.0, len(R) + key.variance * spec.n * (spec.n + 1) // 2
    if len(R):
        statistic = (
            (R @ estimate.theta) @ np.linalg.pinv(R @ estimate.theta_cov @ R.T, hermitian=True) @ (R @ estimate.theta)
        )
    if key.variance:
        r = j - spec.space.of_key(spec.space.key[j]).start
        ratios = np.linalg.eigvals(np.linalg.solve(estimate.cov[r], estimate.cov[r + 1])).real
        statistic += np.sum((np.log(np.maximum(ratios, 1e-300)) / 2) ** 2) / np.sum(
            estimate.log_sigma_se[r : r + 2] ** 2
        )
    statistic /= excess
    if statistic > 20 + 3 * q or (p := sup_tail(statistic, q, spec.h / spec.T)) < 0.05:
        return ""
    return (
        f"There is no real evidence of the break {spec.date_names[j]} (p = {p:.2f}), and its set takes the break for "
        "granted. Check with fb.select_breaks(...)."
    )


def _piled(surface: Surface, name: str, p: np.ndarray, between: range) -> str:
    spec, end = surface.spec, 0 if p[0] > p[-1] else -1
    if p[end] < max(0.4 * p.max(), 2 * p.mean()) and len(p) > 2:
        return ""
    return (
        f"The probability of {name} piles up against the trimming limit at {spec.calendar.text(between[end] - 1)}, so "
        f"the break may lie beyond it. Lower trim, as in trim={max(spec.h // 2, 1)} (rows), and see whether the "
        "set moves."
    )


def _outliers(surface: Surface, estimate: Estimate, scores: tuple[np.ndarray, np.ndarray | None]) -> np.ndarray:
    """The rows, if they are few, whose residuals are far out by their regime's median absolute residual."""
    spec, edges = surface.spec, surface.spec.space.edges(estimate.dates)
    if not surface.gaussian:
        return np.zeros(0, int)
    size, limit = np.abs(scores[0]).max(axis=1), max(4.0, -ndtri(_SIGNIFICANT / spec.T)) / 0.6745
    rows = []
    for a, b in edges[np.array(spec.variance_regimes)]:
        typical = np.median(np.abs(scores[0][a : b : (b - a) // _MOST_POINTS + 1]))
        rows.append(a + np.flatnonzero(size[a:b] > limit * typical * (1 + 4 / (b - a))))
    found = np.concatenate(rows)
    return found if len(found) <= max(3, spec.T // 25) else found[:0]


def _driven(surface: Surface, estimate: Estimate, j: int, outliers: np.ndarray, p: np.ndarray) -> str:
    """Whether the date moves when the outliers' residuals are set to zero."""
    spec = surface.spec
    if not len(outliers):
        return ""
    residuals = estimate.residuals.copy()
    residuals[outliers] = 0.0
    try:
        cleaned = _weights(surface.with_response(Simulator(spec, estimate).respond(residuals)), estimate, j)
    except InputError:  # an explosive fit cannot be rebuilt
        return ""
    if cleaned[highest_density(p / p.sum(), 0.95)].sum() > 0.5:
        return ""
    moved = spec.calendar.text(spec.space.between(estimate.dates, j)[np.argmax(cleaned)] - 1)
    remedy = 'Use model.robustness() or family="student_t", or' if spec.n == 1 else "Add dummies for them, or"
    return (
        f"A few outliers drive the date {spec.date_names[j]}: without {spec.calendar.rows_text(outliers)} it moves to "
        f"{moved}. {remedy} cut them from the sample."
    )


def _omitted(
    surface: Surface, estimate: Estimate, scores: tuple[np.ndarray, np.ndarray | None], vcov: str
) -> Iterator[str]:
    """Score tests for one more break, in the coefficients and in the variance, between the dates that these have."""
    spec, (mean, scale) = surface.spec, scores
    equation = [regressor.equation for regressor in spec.regression.regressors]
    kinds = {"coefficients": surface.problem.data[: len(equation)] * mean.T[equation]}
    if scale is not None and (vcov == "iid" or spec.variance_key is not None):
        kinds["variance"] = scale[None]
    keys = '["coefficients", "variance"]' if spec.scaled else '"coefficients"'
    for kind, values in kinds.items():
        own = (
            date
            for j, date in enumerate(estimate.dates)
            if (spec.key_of(j).variance if kind == "variance" else spec.key_of(j).regressors)
        )
        pieces = [
            (a, b) for a, b in itertools.pairwise(sorted({0, *own, spec.T})) if b - a >= 2 * spec.h and len(values)
        ]
        tests = [_cusum(values[:, a:b], spec.h, a, vcov == "hac") for a, b in pieces]
        p, date = min(tests, default=(1.0, 0))
        if p * len(tests) < _SIGNIFICANT and tests:
            yield (
                f"There is evidence of a break in the {kind} near {spec.calendar.text(date - 1)} that the model leaves "
                f"out, which can displace its sets. Check with fb.select_breaks(..., on={keys})."
            )


def _cusum(scores: np.ndarray, h: int, offset: int, correlated: bool) -> tuple[float, int]:
    """The p-value of the largest score statistic for a change in the mean of these scores, (q, rows), and its date."""
    count = scores.shape[1]
    scores = scores - scores.mean(axis=1, keepdims=True)
    dates = np.arange(h, count - h + 1, count // _MOST_POINTS + 1)
    values, vectors = np.linalg.eigh(scores @ scores.T)
    kept = values > 1e-10 * values[-1] + 1e-200
    sums = (vectors[:, kept] / np.sqrt(values[kept])).T @ np.cumsum(
        np.add.reduceat(scores, np.r_[0, dates], axis=1), axis=1
    )[:, :-1]
    curve = np.sum(sums**2, axis=0) * count**2 / (dates * (count - dates))
    statistic, q = curve.max() / (max(_serial(row) for row in scores) if correlated else 1), int(kept.sum())
    plain = q == 0 or chdtrc(q, statistic) > _SIGNIFICANT  # then the supremum's law need not be asked
    return 1.0 if plain else sup_tail(statistic, q, h / count), offset + int(dates[np.argmax(curve)])
