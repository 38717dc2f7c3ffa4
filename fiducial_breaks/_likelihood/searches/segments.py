"""Scores of single regimes, for models whose regimes can be fitted one at a time."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
from scipy.special import betaln, digamma, gammaln, polygamma, xlogy

from fiducial_breaks._jit import larger, vector_kernel
from fiducial_breaks._likelihood.families.base import trials_of
from fiducial_breaks._likelihood.searches.means import MeanSegments
from fiducial_breaks._likelihood.sums.problem import pair_index
from fiducial_breaks._likelihood.surface import Surface

_PIVOTS = 12  # that can safely be multiplied
_BLOCK = 512  # segments eliminated at once: enough for SIMD, few enough to stay in the cache


class Segments(Protocol):
    @property
    def seconds(self) -> float:
        """Roughly what one score costs."""

    def scores(self, fixed: int, first: int, stop: int) -> np.ndarray:
        """The scores of the segments between edge `fixed` and each edge from `first` up to `stop`, all on one side."""


@vector_kernel
def determinants(
    sums: np.ndarray, rows: np.ndarray, K: int, fixed: int, first: int, stop: int, work: np.ndarray, out: np.ndarray
) -> None:
    """|X'X| in out[0] and the determinant of the residuals' cross-products in out[1], for many segments at once.

    `rows` names the K regressors and then the responses. The innermost loops run across segments. The product of many
    pivots would overflow, so a third row, if there is one, gathers the log of a factor that out[0] leaves out.
    """
    d, sign = len(rows), 1.0 if first < fixed else -1.0
    for begin in range(0, stop - first, _BLOCK):
        size = min(_BLOCK, stop - first - begin)
        for i in range(d):
            for j in range(i + 1):
                source, target = sums[pair_index(rows[i], rows[j])], work[pair_index(i, j)]
                end, others = source[fixed], source[first + begin : first + begin + size]
                for s in range(size):
                    target[s] = sign * (end - others[s])
        for k in range(d):
            pivot, product = work[pair_index(k, k)], out[int(k >= K), begin : begin + size]
            floor = 1e-16 * sums[pair_index(rows[k], rows[k]), sums.shape[1] - 1]
            for s in range(size):
                pivot[s] = larger(pivot[s], floor)
                product[s] = pivot[s] if k == 0 or k == K else product[s] * pivot[s]
            if k < K and k % _PIVOTS == _PIVOTS - 1 and len(out) > 2:
                for s in range(size):
                    out[2, begin + s] += np.log(product[s])
                    product[s] = 1.0
            for i in range(k + 1, d):
                for j in range(k + 1, i + 1):
                    target = work[pair_index(i, j)]
                    left = work[pair_index(i, k)]
                    right = work[pair_index(j, k)]
                    for s in range(size):
                        target[s] -= left[s] * right[s] / pivot[s]


def log_volume(determinants: np.ndarray) -> np.ndarray:
    logs = np.log(determinants[0])
    return logs + determinants[2] if len(determinants) > 2 else logs


class GaussianSegments:
    """Regressions on the same regressors in every equation.

    ``"ssr"`` scores a segment by minus its sum of squared residuals, ``"loglik"`` by its log-likelihood with a
    covariance of its own, and ``"marginal"`` by that likelihood's integral, each less what is common to all
    partitions. With m rows, K regressors, n equations and ν = m - K - 1, the integral under the measure
    |Σ|^(-n/2) is |X'X|^(-n/2) |S|^(-ν/2) Γ_n(ν/2).
    """

    def __init__(self, surface: Surface, kind: Literal["ssr", "loglik", "marginal"]) -> None:
        spec = surface.spec
        own, width = spec.regression.equation(0), len(spec.regression.regressors)
        self.kind, self.K, self.n, self.T = kind, len(own), spec.n, spec.T
        self.sums = surface.problem.sums
        self.rows = np.array([*own, *range(width, width + spec.n)], dtype=np.int64)

    @property
    def seconds(self) -> float:
        return 2e-10 * len(self.rows) ** 3 + 1e-8 * (self.kind != "ssr")

    @functools.cached_property
    def _by_length(self) -> np.ndarray:
        length = np.arange(self.T + 1.0)
        if self.kind == "loglik":
            return xlogy(self.n * length / 2, length)
        return gammaln(np.maximum(length - self.K - 1 - np.arange(self.n)[:, None], 1) / 2).sum(axis=0)

    def determinants(self, fixed: int, first: int, stop: int) -> np.ndarray:
        """|S| in row 1, and |X'X| in the others as `log_volume` reads them, for the same segments as `scores`."""
        work, out = self.scratch(stop - first)
        determinants(self.sums, self.rows, self.K, fixed, first, stop, work, out)
        return out

    def scratch(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """`work` and `out` for the kernel."""
        out = np.zeros((3, count)) if self.K > _PIVOTS else np.empty((2, count))
        return np.empty((len(self.rows) * (len(self.rows) + 1) // 2, _BLOCK)), out

    def scores(self, fixed: int, first: int, stop: int) -> np.ndarray:
        out = self.determinants(fixed, first, stop)
        if self.kind == "ssr":
            return np.negative(out[1], out=out[1])
        length = np.abs(np.arange(first, stop) - fixed)
        if self.kind == "loglik":
            return self._by_length[length] - 0.5 * length * np.log(out[1])
        scores = self._by_length[length] - 0.5 * (length - self.K - 1) * np.log(out[1])
        return scores - 0.5 * self.n * log_volume(out) if self.K else scores

    def moments(self, fixed: int, others: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each segment: (X'X)^-1, the coefficients (K, n), and each equation's sum of squared residuals."""
        high, low = np.maximum.outer(self.rows, self.rows), np.minimum.outer(self.rows, self.rows)
        pairs = (high * (high + 1) // 2 + low)[None]
        gram = np.sign(fixed - others)[:, None, None] * (
            self.sums[pairs, fixed] - self.sums[pairs, others[:, None, None]]
        )
        K = self.K
        inverse = np.linalg.inv(gram[:, :K, :K])
        theta = inverse @ gram[:, :K, K:]
        return (
            inverse,
            theta,
            np.diagonal(gram[:, K:, K:], axis1=1, axis2=2) - np.sum(gram[:, :K, K:] * theta, axis=1),
        )


@dataclass(frozen=True, eq=False)
class CountSegments:
    """Poisson counts with a rate per regime, from running sums of the counts and of the exposure.

    With S counts on the exposure E, the likelihood peaks at (S/E)^S and integrates over the log rate to Γ(S)/E^S.
    """

    counts: np.ndarray
    exposure: np.ndarray
    integrated: bool
    seconds: float = 3e-8

    def totals(self, fixed: int, others: np.ndarray | slice) -> tuple[np.ndarray, np.ndarray]:
        return np.abs(self.counts[others] - self.counts[fixed]), np.abs(self.exposure[others] - self.exposure[fixed])

    def scores(self, fixed: int, first: int, stop: int) -> np.ndarray:
        S, E = self.totals(fixed, slice(first, stop))
        E = np.maximum(E, 1e-16 * self.exposure[-1])
        return (gammaln(S) if self.integrated else xlogy(S, S)) - S * np.log(E)

    def moments(self, fixed: int, others: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the variance of the regimes' working intercepts."""
        S, E = self.totals(fixed, others)
        return digamma(S) - np.log(E), polygamma(1, S)

    def draw(self, rng: np.random.Generator, edges: np.ndarray) -> np.ndarray:
        """Those intercepts for each row of edges. A rate is its count's gamma variable over its exposure."""
        return np.log(rng.standard_gamma(np.diff(self.counts[edges])) / np.diff(self.exposure[edges]))


@dataclass(frozen=True, eq=False)
class ShareSegments(CountSegments):
    """The same for S successes and F failures, which stand in `exposure`. The integral over the logit is B(S, F)."""

    offset: float = 0.0

    def scores(self, fixed: int, first: int, stop: int) -> np.ndarray:
        S, F = self.totals(fixed, slice(first, stop))
        if self.integrated:  # regimes without both outcomes are too short to be admissible
            return np.asarray(betaln(np.maximum(S, 1), np.maximum(F, 1)))
        return np.asarray(xlogy(S, S) + xlogy(F, F) - xlogy(S + F, S + F))

    def moments(self, fixed: int, others: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        S, F = self.totals(fixed, others)
        return digamma(S) - digamma(F) - self.offset, polygamma(1, S) + polygamma(1, F)

    def draw(self, rng: np.random.Generator, edges: np.ndarray) -> np.ndarray:
        S, F = (rng.standard_gamma(np.diff(own[edges])) for own in (self.counts, self.exposure))
        return np.log(S / F) - self.offset


def count_segments(surface: Surface, shift: np.ndarray | float, integrated: bool) -> CountSegments:
    """`shift` is the other regressors' part of the linear predictor."""
    counts, exposure = surface.spec.regression.y[:, 0], np.exp(surface.problem.offset + shift)
    if surface.spec.family == "binomial":
        sums = (np.r_[0.0, np.cumsum(own)] for own in (counts, trials_of(surface.spec)[:, 0] - counts))
        return ShareSegments(next(sums), next(sums), integrated, offset=surface.problem.offset[0])
    return CountSegments(np.r_[0.0, np.cumsum(counts)], np.r_[0.0, np.cumsum(exposure)], integrated)


def best_fit_segments(surface: Surface) -> Segments | None:
    """Scores whose sum over the regimes rises with the profile likelihood, if the model has such."""
    spec = surface.spec
    level = [regressor.constant for regressor in spec.regression.regressors] == [True] and spec.regression.root is None
    if surface.gaussian and spec.separable and spec.keys:
        return GaussianSegments(surface, "loglik")
    if surface.gaussian and spec.pure and spec.n == 1:
        return MeanSegments(surface.problem.sums[1:2]) if level else GaussianSegments(surface, "ssr")
    if spec.family in ("poisson", "binomial") and spec.pure and level:
        return count_segments(surface, 0.0, integrated=False)
    return None
