"""Data that share the sufficient statistics of the observed data under "the date is τ".

Under that hypothesis the direction of the Gaussian residuals is uniform on a sphere, whatever the parameters. Each
class here draws such data from normal numbers that all dates share, and counts how often the fiducial probability of
τ comes out as low as observed.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy.special import gammaln

from fiducial_breaks._jit import larger, vector_kernel
from fiducial_breaks._spec.shapes.hinge import SHAPE as HINGE
from fiducial_breaks._spec.shapes.step import SHAPE as STEP

Counter = Callable[[int, int], int]  # the hits among simulations a up to b

_BLOCK = 2**19
_TIE = 1e-9


def orthonormal(X: np.ndarray) -> np.ndarray:
    """A basis, (rank, T), of the rows of X."""
    if not len(X):
        return X
    _, values, basis = np.linalg.svd(X, full_matrices=False)
    return basis[values > 1e-8 * values[0]]


def _log_total(logs: np.ndarray) -> np.ndarray:
    top = logs.max(axis=-1)
    return top + np.log(np.exp(logs - top[..., None]).sum(axis=-1))


class CoefficientSphere:
    """A break in coefficients: one sphere, since the variance is common.

    With U_s an orthonormal basis of what a break at s adds to the regressors, SSR(s) = SSR₀ - ‖U_s'y‖². Both are
    linear in y before squaring, so a simulated sample costs k² operations per date, and is never formed.
    """

    def __init__(
        self,
        y: np.ndarray,
        fixed: np.ndarray,
        jumps: np.ndarray,
        hinge: tuple[np.ndarray, np.ndarray] | None,
        dates: np.ndarray,
        rng: np.random.Generator,
        replications: int,
    ) -> None:
        """`fixed` is the design without this break. After it, `jumps` (k, T) and a `hinge` join.

        That is the rows' weights, and the clock whose advance since the date they multiply.
        """
        self._basis, self._jumps, self._hinge, self._dates = orthonormal(fixed), jumps, hinge, dates
        T, k = len(y), len(jumps) + (hinge is not None)
        self._half_df = (T - len(self._basis) - k - 1) / 2
        step = max(_BLOCK // (k * T), 1)
        self._blocks = [slice(i, i + step) for i in range(0, len(dates), step)]
        gram = np.concatenate([(W := self._added(part)) @ W.mT for part in self._blocks])
        values, vectors = np.linalg.eigh(gram)
        self.usable = values[:, 0] > 1e-11 * values[:, -1].max()
        self._whiten = vectors.mT / np.sqrt(np.where(self.usable[:, None], values, np.inf))[:, :, None]
        self._log_volume = np.where(self.usable, -0.5 * np.log(np.abs(values) + 1e-300).sum(axis=1), -1e300)
        self._total, self._gain = (found[0] for found in self._gains(y[None]))
        self._ssr = np.maximum(self._total - np.sum(self._gain**2, axis=0), 1e-15 * self._total)
        logs = self._log_volume - self._half_df * np.log(self._ssr)
        self._evidence = float(_log_total(logs))
        self.log_probability = logs - self._evidence
        step = max(_BLOCK // T, 1)
        noise = [
            self._gains(rng.standard_normal((min(step, replications - b), T))) for b in range(0, replications, step)
        ]
        self._noise_total, self._noise_gain = (np.concatenate(parts) for parts in zip(*noise, strict=True))

    def _residual(self, values: np.ndarray) -> np.ndarray:
        return values - values @ self._basis.T @ self._basis

    def _added(self, part: slice) -> np.ndarray:
        """(dates, k, T): what a break adds, less its part in the other regressors."""
        rows, dates = np.arange(self._basis.shape[1]), self._dates[part, None, None]
        added = [STEP.effect(self._jumps, rows, dates, None)]
        if self._hinge is not None:
            weights, clock = self._hinge
            added.append(weights * HINGE.effect(clock, rows, dates, clock[dates - 1]))
        return self._residual(np.concatenate(added, axis=1))

    def _gains(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each row of `values`: SSR₀, and U_s'y as (k, dates)."""

        def from_the_end(x: np.ndarray) -> np.ndarray:
            return np.cumsum(x[..., ::-1], axis=-1)[..., ::-1]

        e = self._residual(values)
        sums = [from_the_end(e[:, None] * self._jumps)]
        if self._hinge is not None:
            weights, clock = self._hinge
            sums.append(from_the_end(from_the_end(e * weights) * np.diff(clock, prepend=0))[:, None])
        gains = np.einsum("sij,bjs->bis", self._whiten, np.concatenate(sums, axis=1)[:, :, self._dates], order="C")
        return np.sum(e * e, axis=1), gains

    def counters(self) -> Iterator[Counter]:
        """One for each date, in order."""
        scratch = np.empty((2, len(self._dates)))
        for part in self._blocks:
            U = self._whiten[part] @ self._added(part)
            overlaps = self._gains(U.reshape(-1, U.shape[2]))[1].reshape(*U.shape[:2], U.shape[1], -1)
            for i, overlap in enumerate(overlaps, part.start):
                yield (
                    lambda a, b, i=i, overlap=overlap: _coefficient_hits(  # type: ignore[misc]
                        overlap,
                        self._gain,
                        self._noise_gain[a:b],
                        self._noise_total[a:b],
                        self._log_volume,
                        i,
                        float(self._total),
                        float(self._ssr[i]),
                        self._half_df,
                        self._evidence - _TIE,
                        scratch,
                    )
                )


@vector_kernel
def _coefficient_hits(
    overlap: np.ndarray,
    gain: np.ndarray,
    noise_gain: np.ndarray,
    noise_total: np.ndarray,
    log_volume: np.ndarray,
    i: int,
    total: float,
    ssr: float,
    half_df: float,
    evidence: float,
    scratch: np.ndarray,
) -> int:
    """Date i's own marginal is the same in every simulation, so its probability is lower where the sum is higher."""
    k, S, hits, widest = len(gain), len(log_volume), 0, -math.inf
    part, left = scratch[0], scratch[1]
    for s in range(S):
        widest = larger(widest, log_volume[s])
    for b in range(len(noise_total)):
        length = noise_total[b]
        for m in range(k):
            length -= noise_gain[b, m, i] ** 2
        scale = math.sqrt(ssr / max(length, 1e-300))
        for s in range(S):
            left[s] = total
        for m in range(k):
            noise = noise_gain[b, m]
            for s in range(S):
                part[s] = scale * noise[s]
            for n in range(k):
                weight, column = gain[n, i] - scale * noise_gain[b, n, i], overlap[n, m]
                for s in range(S):
                    part[s] += weight * column[s]
            for s in range(S):
                left[s] -= part[s] * part[s]
        negated = -total
        for s in range(S):
            negated = larger(negated, -left[s])
        if widest + math.log(S) - half_df * math.log(max(-negated, 1e-15 * total)) < evidence:
            continue  # not a hit even if every date were as good as the best, which spares the logarithms
        share = 0.0
        for s in range(S):
            share += math.exp(min(log_volume[s] - half_df * math.log(max(left[s], 1e-15 * total)) - evidence, 1.0))
        hits += share >= 1
    return hits


class VarianceSpheres:
    """A break in the variance, and perhaps in the coefficients of `moving`: a sphere in each regime.

    Keeping each regime's own least-squares fit and sum of squares conditions on more than is needed, which keeps the
    test exact. The statistic is the closed-form probability of τ after the other coefficients have been fitted at τ.
    """

    def __init__(
        self,
        y: np.ndarray,
        regressors: np.ndarray,
        moving: np.ndarray,
        residuals_at: Callable[[int], np.ndarray],
        dates: np.ndarray,
        rng: np.random.Generator,
        replications: int,
    ) -> None:
        """`residuals_at(date)` is y less the fitted part of the regressors that do not move with this date."""
        self._regressors, self._moving, self._dates = regressors, moving, dates
        self._noise, self._residuals_at, T = rng.standard_normal((replications, len(y))), residuals_at, len(y)
        self._sides = []
        for order, rows in ((slice(None), dates), (slice(None, None, -1), T - dates)):
            x = moving[:, order].T
            root = np.linalg.cholesky(np.cumsum(x[:, :, None] * x[:, None], axis=0)[rows - 1])
            half_df = (rows - len(moving) - 1) / 2
            constant = gammaln(half_df) - np.log(np.diagonal(root, axis1=1, axis2=2)).sum(axis=1)
            self._sides.append((order, rows - 1, np.linalg.inv(root), half_df, constant))
        self.usable = np.ones(len(dates), bool)
        self.log_probability = np.array(
            [self._statistic(residuals_at(date)[None], i)[0] for i, date in enumerate(dates)]
        )

    def _statistic(self, e: np.ndarray, i: int) -> np.ndarray:
        logs = np.zeros((len(e), len(self._dates)))
        for order, last, whiten, half_df, constant in self._sides:
            ssr = squares = np.cumsum(e[:, order] ** 2, axis=1)[:, last]
            if len(self._moving):
                sums = np.cumsum((e[:, None] * self._moving)[:, :, order], axis=2)[:, :, last]
                ssr = squares - np.sum(np.einsum("sij,bjs->bis", whiten, sums) ** 2, axis=1)
            logs += constant - half_df * np.log(np.maximum(ssr, 1e-15 * squares + 1e-300))
        return logs[:, i] - _log_total(logs)

    def counters(self) -> Iterator[Counter]:
        return (self._counter(i, date) for i, date in enumerate(self._dates.tolist()))

    def _counter(self, i: int, date: int) -> Counter:
        e, halves = self._residuals_at(date), (slice(date), slice(date, None))
        bases = [orthonormal(self._regressors[:, rows]) for rows in halves]
        fitted = [e[rows] @ basis.T @ basis for rows, basis in zip(halves, bases, strict=True)]

        def hits(a: int, b: int) -> int:
            parts = []
            for rows, basis, kept in zip(halves, bases, fitted, strict=True):
                z = self._noise[a:b, rows] - self._noise[a:b, rows] @ basis.T @ basis
                parts.append(kept + z * (np.linalg.norm(e[rows] - kept) / np.linalg.norm(z, axis=1, keepdims=True)))
            return int(np.sum(self._statistic(np.hstack(parts), i) <= self.log_probability[i] + _TIE))

        return hits
