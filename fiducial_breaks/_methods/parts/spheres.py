"""Data that share the sufficient statistics of the observed data under "the date is τ".

Under that hypothesis the direction of the Gaussian residuals is uniform on a sphere, whatever the parameters. Each
class here draws such data from normal numbers that all dates share, and counts how often the fiducial probability of
τ comes out as low as observed. Dates that an exact test rejects at the level `_HOPELESS` get no draws, which adds at
most that to the size. Beside a clear break these are nearly all, so the cost is linear in T.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.special import betainc, gammaln

from fiducial_breaks._jit import larger, vector_kernel
from fiducial_breaks._spec.shapes.hinge import SHAPE as HINGE
from fiducial_breaks._spec.shapes.step import SHAPE as STEP

Counter = Callable[[int, int], int]  # the hits among simulations a up to b

_BLOCK = 2**19
_TIE = 1e-9
_HOPELESS = 1e-9


def orthonormal(X: np.ndarray) -> np.ndarray:
    """A basis, (rank, T), of the rows of X."""
    if not len(X):
        return X
    _, values, basis = np.linalg.svd(X, full_matrices=False)
    return basis[values > 1e-8 * values[0]]


def _log_total(logs: np.ndarray) -> np.ndarray:
    top = logs.max(axis=-1)
    return top + np.log(np.exp(logs - top[..., None]).sum(axis=-1))


def _from_the_end(x: np.ndarray) -> np.ndarray:
    return np.cumsum(x[..., ::-1], axis=-1)[..., ::-1]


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
        self._step, gram = max(_BLOCK // (k * T), 1), self._gram()
        values, vectors = np.linalg.eigh(gram)
        for part in self._blocks(values[:, 0] < 1e-6 * values[:, -1].max()):  # running sums have too few digits left
            values[part], vectors[part] = np.linalg.eigh((W := self._added(part)) @ W.mT)
        self.usable = values[:, 0] > 1e-11 * values[:, -1].max()
        self._whiten = vectors.mT / np.sqrt(np.where(self.usable[:, None], values, np.inf))[:, :, None]
        self._log_volume = np.where(self.usable, -0.5 * np.log(np.abs(values) + 1e-300).sum(axis=1), -1e300)
        self._total, self._gain = (found[0] for found in self._gains(y[None]))
        self._ssr = np.maximum(self._total - np.sum(self._gain**2, axis=0), 1e-15 * self._total)
        logs = self._log_volume - self._half_df * np.log(self._ssr)
        self._evidence = float(_log_total(logs))
        self.log_probability = logs - self._evidence
        # For a probability this low, some other date must explain at least this share of what the true one leaves.
        excess = self._log_volume - _log_total(self._log_volume) - self.log_probability
        share = -np.expm1(-np.maximum(excess, 0) / self._half_df)
        chance = betainc(max(self._half_df + (1 - k) / 2, 1e-9), k / 2, 1 - share)
        self.tested = self.usable & (len(dates) * chance > _HOPELESS)
        step = max(_BLOCK // T, 1)
        noise = [
            self._gains(rng.standard_normal((min(step, replications - b), T))) for b in range(0, replications, step)
        ]
        self._noise_total, self._noise_gain = (np.concatenate(parts) for parts in zip(*noise, strict=True))

    def _residual(self, values: np.ndarray) -> np.ndarray:
        return values - values @ self._basis.T @ self._basis

    def _blocks(self, wanted: np.ndarray) -> list[np.ndarray]:
        places = np.flatnonzero(wanted)
        return [places[i : i + self._step] for i in range(0, len(places), self._step)]

    def _gram(self) -> np.ndarray:
        """(dates, k, k): the products of the `_added` columns, from sums over the rows after each date."""
        x, mix = self._jumps, np.tile(np.eye(len(self._jumps) + (self._hinge is not None)), (len(self._dates), 1, 1))
        if self._hinge is not None:
            weights, clock = self._hinge
            x, mix = np.vstack([x, weights * clock, weights]), np.pad(mix, ((0, 0), (0, 0), (0, 1)))
            mix[:, -1, -1] = -clock[self._dates - 1]
        own, shared = (
            mix @ _from_the_end(x[:, None] * z)[:, :, self._dates].transpose(2, 0, 1) for z in (x, self._basis)
        )
        return np.asarray(own @ mix.mT - shared @ shared.mT)

    def _added(self, part: np.ndarray) -> np.ndarray:
        """(dates, k, T): what a break adds, less its part in the other regressors."""
        rows, dates = np.arange(self._basis.shape[1]), self._dates[part, None, None]
        added = [STEP.effect(self._jumps, rows, dates, None)]
        if self._hinge is not None:
            weights, clock = self._hinge
            added.append(weights * HINGE.effect(clock, rows, dates, clock[dates - 1]))
        return self._residual(np.concatenate(added, axis=1))

    def _gains(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each row of `values`: SSR₀, and U_s'y as (k, dates)."""
        e = self._residual(values)
        sums = [_from_the_end(e[:, None] * self._jumps)]
        if self._hinge is not None:
            weights, clock = self._hinge
            sums.append(_from_the_end(_from_the_end(e * weights) * np.diff(clock, prepend=0))[:, None])
        gains = np.einsum("sij,bjs->bis", self._whiten, np.concatenate(sums, axis=1)[:, :, self._dates], order="C")
        return np.sum(e * e, axis=1), gains

    def counters(self) -> Iterator[Counter]:
        """One for each date that is `tested`, in order."""
        scratch = np.empty((2, len(self._dates)))
        for part in self._blocks(self.tested):
            U = self._whiten[part] @ self._added(part)
            overlaps = self._gains(U.reshape(-1, U.shape[2]))[1].reshape(*U.shape[:2], U.shape[1], -1)
            for i, overlap in zip(part.tolist(), overlaps, strict=True):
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
        best: int,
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
        self.log_probability = self._log_probabilities(residuals_at(best)[None])[0]
        self.tested = (self.log_probability > math.log(_HOPELESS)) | ~self._refuted(y, best)
        for i in np.flatnonzero(self.tested):
            self.log_probability[i] = self._log_probabilities(residuals_at(dates[i])[None])[0, i]

    def _refuted(self, y: np.ndarray, best: int) -> np.ndarray:
        """By date, whether the regime that holds `best` has two parts there, by an F test of variances or of fits."""
        rows, found = np.vstack([orthonormal(self._regressors), y]).T, np.zeros(len(self._dates), bool)

        def fit(products: np.ndarray, count: Any) -> tuple[np.ndarray, np.ndarray]:
            values, vectors = np.linalg.eigh(products[:, :-1, :-1])
            parts = np.einsum("si,sij->sj", products[:, -1, :-1], vectors) ** 2 / np.where(
                values > 1e-11, values, np.inf
            )
            ssr = np.maximum(products[:, -1, -1] - parts.sum(axis=1), 1e-12 * products[:, -1, -1] + 1e-300)
            return ssr, count - np.sum(values > 1e-11, axis=1)

        for near, far, side in ((rows[:best][::-1], rows[best:], -1), (rows[best:], rows[:best], 1)):
            n = side * (self._dates - best)
            between, beyond = np.cumsum(near[:, :, None] * near[:, None], axis=0)[n[n > 0] - 1], (far.T @ far)[None]
            (a, i), (b, j) = fit(between, n[n > 0]), fit(beyond, len(far))
            whole, df = fit(between + beyond, n[n > 0] + len(far))
            tails = [(i, j, a / (a + b)), (j, i, b / (a + b)), (i + j, df - i - j, np.minimum((a + b) / whole, 1))]
            chances = [np.where((u > 0) & (v > 0), betainc(u.clip(1) / 2, v.clip(1) / 2, x), 1) for u, v, x in tails]
            found[n > 0] = 3 * len(self._dates) * np.min(chances, axis=0) < _HOPELESS  # `best` was chosen among them
        return found

    def _log_probabilities(self, e: np.ndarray) -> np.ndarray:
        logs = np.zeros((len(e), len(self._dates)))
        for order, last, whiten, half_df, constant in self._sides:
            ssr = squares = np.cumsum(e[:, order] ** 2, axis=1)[:, last]
            if len(self._moving):
                sums = np.cumsum((e[:, None] * self._moving)[:, :, order], axis=2)[:, :, last]
                ssr = squares - np.sum(np.einsum("sij,bjs->bis", whiten, sums) ** 2, axis=1)
            logs += constant - half_df * np.log(np.maximum(ssr, 1e-15 * squares + 1e-300))
        return logs - _log_total(logs)[:, None]

    def counters(self) -> Iterator[Counter]:
        return (self._counter(i, date) for i, date in enumerate(self._dates.tolist()) if self.tested[i])

    def _counter(self, i: int, date: int) -> Counter:
        e, halves = self._residuals_at(date), (slice(date), slice(date, None))
        bases = [orthonormal(self._regressors[:, rows]) for rows in halves]
        fitted = [e[rows] @ basis.T @ basis for rows, basis in zip(halves, bases, strict=True)]

        def hits(a: int, b: int) -> int:
            parts = []
            for rows, basis, kept in zip(halves, bases, fitted, strict=True):
                z = self._noise[a:b, rows] - self._noise[a:b, rows] @ basis.T @ basis
                parts.append(kept + z * (np.linalg.norm(e[rows] - kept) / np.linalg.norm(z, axis=1, keepdims=True)))
            return int(np.sum(self._log_probabilities(np.hstack(parts))[:, i] <= self.log_probability[i] + _TIE))

        return hits
