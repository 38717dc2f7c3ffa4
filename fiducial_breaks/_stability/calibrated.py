"""Wald tests whose law in this very sample is simulated, in a form that is quick enough to do by default.

The change is split into q parts c_j, uncorrelated if the errors are independent, and Σ c_j² is the fall in the sum of
squares. Under a robust `vcov` the statistic is Σ c_j²/ω_j, where ω_j is the (long-run) variance of regressor j's
scores over the whole sample, at the least-squares dates. That spares a short regime the estimate of a q × q matrix,
which is what ruins the textbook statistic. For one parameter the textbook statistic does well, and is kept.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator

import numpy as np

from fiducial_breaks._asymptotics.stability import exp_average
from fiducial_breaks._effort import check_cost, track
from fiducial_breaks._stability import kernels
from fiducial_breaks._stability.scores import Scores, best_edges

_MOST_OWN = 1000  # rows up to which one parameter gets each regime's own variance, whose cost is quadratic in T
_GRID = 500  # points at which several dates may lie, in a longer series
_BATCH, _BLOCK = 256, 2**21


def per_regime(q: int, T: int, pooled: bool) -> bool:
    """Whether a robust statistic is the textbook one, with a variance from each regime."""
    return q == 1 and not pooled and T <= _MOST_OWN


class Calibration:
    """Row 0 of each result is the data's, and the other rows are those of `count` samples without more breaks.

    `known` are the key's dates in the null model, and `dates` the places for one more.
    """

    def __init__(self, parts: list[Scores], known: list[int], dates: np.ndarray, pooled: bool, seed: int) -> None:
        self.parts, self.known, self.dates, self.seed = parts, known, dates, seed
        self.T, self.q, self.vcov = len(parts[0].e), sum(len(part.x) for part in parts), parts[0].vcov
        self.own = self.vcov != "iid" and per_regime(self.q, self.T, pooled)

    def _batches(self, count: int) -> Iterator[tuple[list[np.ndarray], float]]:
        """Each part's residuals, and how far a long-run variance reaches. The data's is not cut short."""
        check_cost(4e-8 * count * self.T * (self.q + 2), "Simulating the p-values", "Use a lower frequency")
        hac, step = self.vcov == "hac", max(min(_BATCH, _BLOCK // (self.T * self.q)), 1)
        yield [part.e[None] for part in self.parts], hac * (1e9 if self.T <= _MOST_OWN else kernels.REACH)
        rng, firsts = np.random.default_rng(self.seed), range(0, count, step)
        for first in track(firsts, len(firsts), "Simulating p-values", inner=True):
            yield [part.draw(rng, min(step, count - first)) for part in self.parts], hac * kernels.REACH

    def one(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The data's statistic at each date; and in rows the largest share explained, and the sup, ave and exp."""
        curves, rows = [], []
        for samples, reach in self._batches(count):
            curve, share = self._curves(samples, reach)
            curves.append(curve[0])
            rows.append(np.column_stack([share, curve.max(axis=1), curve.mean(axis=1), exp_average(curve)]))
        return curves[0], np.concatenate(rows)

    def _curves(self, samples: list[np.ndarray], reach: float) -> tuple[np.ndarray, np.ndarray]:
        changes = [step.changes(e) for step, e in zip(self._steps, samples, strict=True)]
        gain = sum(np.einsum("dqb,dqb->bd", c, c) for c in changes)
        share, best = np.max(gain, axis=1) / self.T, np.argmax(gain, axis=1)
        if self.vcov == "iid":
            return self._plain(np.asarray(gain), 1), share
        if self.own:
            f, g, edges = self._columns
            return kernels.walds(f, g, samples[0], edges, reach, False), share
        curve = np.zeros((len(best), len(self.dates)))
        for part, step, e, c in zip(self.parts, self._steps, samples, changes, strict=True):
            u = e - step.fitted(best, c[best, :, np.arange(len(e))])
            curve += np.einsum("dqb,bq->bd", c * c, 1 / kernels.spreads(part.z, u, reach))
        return curve, share

    def _plain(self, gain: np.ndarray, m: int) -> np.ndarray:
        return (self.T - self.parts[0].basis.shape[1] - m * self.q) * gain / np.maximum(self.T - gain, 1e-24 * self.T)

    @functools.cached_property
    def _steps(self) -> list[_OneMore]:
        return [_OneMore(part, self.dates) for part in self.parts]

    @functools.cached_property
    def _columns(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        count = len(self.dates)
        f = self._steps[0].fitted(np.arange(count), np.ones((count, 1)))
        edges = np.column_stack([self.dates, np.tile([0, *self.known, self.T], (count, 1))])
        return f, self._inflated(f), np.sort(edges, axis=1)

    def _inflated(self, f: np.ndarray) -> np.ndarray:
        """MacKinnon and White's (1985) HC3, where `wald.py` has it."""
        part = self.parts[0]
        return f if self.vcov == "hac" or part.variance else f / np.maximum(1 - part.leverage - f * f, 0.01)

    def several(self, most: int, count: int) -> tuple[list[tuple[int, ...]], np.ndarray]:
        """The data's dates, and in rows supF(m), for m = 2, ..., most. What does not break stays as first fitted."""
        x, moments = [part.x for part in self.parts], [part.moments for part in self.parts]
        dates, rows = [], []
        for samples, reach in self._batches(count):
            edges = best_edges(x, samples, moments, self.parts[0].h, most, _GRID, self.parts[0].cuts)[2:]
            dates.append([tuple(own[0, 1:-1].tolist()) for own in edges])
            rows.append(np.column_stack([self._at(samples, own, reach) / (own.shape[1] - 2) for own in edges]))
        return dates[0], np.concatenate(rows)

    def _at(self, samples: list[np.ndarray], edges: np.ndarray, reach: float) -> np.ndarray:
        total = np.zeros(len(edges))
        for part, e in zip(self.parts, samples, strict=True):
            explained, f = kernels.refit(part.x, part.moments, e, edges)
            if self.vcov == "iid":
                return self._plain(explained.sum(axis=1), edges.shape[1] - 2)
            if self.own:
                f = part.residuals(f) / np.sqrt(self.T)
                return kernels.walds(f, self._inflated(f), e, edges, reach, True)[:, 0]
            total += np.sum(explained / kernels.spreads(part.z, e - f, reach), axis=1)
        return total


class _OneMore:
    """Least squares with the columns of one more date, at each of `dates`, from sums over the rows after it."""

    def __init__(self, part: Scores, dates: np.ndarray) -> None:
        self.part, self.dates, (q, T) = part, dates, part.x.shape
        self._x, mix = np.ascontiguousarray(part.x.T), np.tile(np.eye(q), (len(dates), 1, 1))
        if part.anchors.any():
            self._x = np.column_stack([self._x, part.weights])
            mix = np.concatenate([mix, -part.anchors.T[dates - 1, :, None]], axis=2)
        shared = mix @ self._after(part.basis)
        moments = mix @ self._after(self._x) @ mix.mT - shared @ shared.mT
        self._whiten = np.linalg.solve(np.linalg.cholesky(moments + 1e-12 * T * np.eye(q)), mix)

    def _after(self, columns: np.ndarray) -> np.ndarray:
        return kernels.later_sums(self._x, np.ascontiguousarray(columns), self.dates)

    def changes(self, e: np.ndarray) -> np.ndarray:
        """c, (dates, q, B)."""
        return self._whiten @ self._after(e.T)

    def fitted(self, which: np.ndarray, c: np.ndarray) -> np.ndarray:
        """The fitted values, (B, T), of the changes c, (B, q), each at its own one of the dates."""
        raw = np.einsum("bq,bqi->bi", c, self._whiten[which]) @ self._x.T
        raw *= np.arange(len(self._x)) >= self.dates[which, None]
        return raw - raw @ self.part.basis @ self.part.basis.T
