"""Least squares at given dates, and with one more date at each place in turn.

Unit i's rows have the weight w_i. At each date its own coefficients change freely, or else by a common amount and a
departure from it. The departures are N(0, τ²σ²/w_i), which adds a ridge of 1/τ².
"""

from __future__ import annotations

import copy
import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fiducial_breaks._jit import vector_kernel
from fiducial_breaks._likelihood.panel.columns import Changing, Columns
from fiducial_breaks._likelihood.panel.roots import Root

FREE = np.inf  # as τ²


class Break(NamedTuple):
    key: int
    date: int
    spread: float = FREE  # τ²


def _added(key: Changing, spread: float) -> tuple[np.ndarray, np.ndarray]:
    return (key.own, key.pooled) if spread == FREE else (key.white, key.common)


class Fit:
    """`own` and `pooled` have the columns without breaks first, and then each break's."""

    def __init__(self, columns: Columns, weights: np.ndarray, breaks: Sequence[Break] = ()) -> None:
        self.columns, self.breaks = columns, breaks
        own, pooled = zip(
            (columns.own, columns.pooled), *(_added(columns.keys[k], s) for k, _, s in breaks), strict=True
        )
        self.own_ends, self.pooled_ends = (np.cumsum([len(part) for part in parts]) for parts in (own, pooled))
        self.own, self.pooled = (np.concatenate(parts) if breaks else parts[0] for parts in (own, pooled))
        self.ridge = np.zeros(len(self.own))
        for j, (_, date, spread) in enumerate(breaks):
            mine = slice(*self.own_ends[j : j + 2])
            self.own[mine, :date], self.pooled[slice(*self.pooled_ends[j : j + 2]), :date] = 0, 0
            self.ridge[mine] = 1 / spread
        self.own_root = Root.by_unit(self.own, self.ridge)
        self.basis = self.own_root.forward(self.own)
        self.shared, self._rest = self._swept(self.pooled)
        self._own_sums, (self._left,) = self._swept(columns.y[None])
        self._weigh(weights)

    def _swept(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Their products with each unit's basis, and what that leaves of them."""
        shared = np.einsum("ptn,ctn->pcn", self.basis, values)
        fitted = np.einsum("ptn,pcn->ctn", self.basis, shared)
        return shared, np.subtract(values, fitted, fitted)

    def _weigh(self, weights: np.ndarray) -> None:
        self.weights, X = weights, self.pooled
        gram = np.einsum("atn,btn->abn", X, self._rest) @ weights
        self.pooled_root = Root(gram, np.diag(gram) + np.sum(self.shared**2, axis=0) @ weights)
        self.pooled_basis = self.pooled_root.forward(self._rest)
        self.e = self._less_pooled(self._left, self.columns.y)
        self.ssr = max(float(np.einsum("tn,tn->n", self.e, self.columns.y) @ weights), self.floor)

    def reweighted(self, weights: np.ndarray) -> Fit:
        other = copy.copy(self)
        other._weigh(weights)
        return other

    @property
    def floor(self) -> float:
        """A sum of squares that is all rounding."""
        return 1e-13 * float(self.columns.squares @ self.weights) + 1e-300

    def residuals(self, y: np.ndarray) -> np.ndarray:
        return self._less_pooled(self._swept(y[None])[1][0], y)

    def _less_pooled(self, left: np.ndarray, y: np.ndarray) -> np.ndarray:
        return left - np.einsum("c,ctn->tn", self._pooled_sums(y), self.pooled_basis) if len(self.pooled) else left

    def _pooled_sums(self, y: np.ndarray) -> np.ndarray:
        return np.asarray(np.einsum("ctn,tn->cn", self.pooled_basis, y) @ self.weights)

    @functools.cached_property
    def unit_dof(self) -> np.ndarray:
        return np.asarray(self.columns.rows - self.own_root.kept[self.ridge == 0].sum(axis=0))

    @property
    def dof(self) -> float:
        return float(self.unit_dof @ (self.weights > 0) - self.pooled_root.kept.sum())

    @property
    def variance(self) -> float:
        return self.ssr / max(self.dof, 1)

    @property
    def log_volume(self) -> float:
        """The log determinant of the normal equations; infinite if a pooled coefficient is not identified."""
        own = self.own_root.log_determinant @ (self.weights > 0) + self.pooled_root.log_determinant
        return float(own) if self.pooled_root.kept.all() else np.inf

    def coefficients(self, noise: tuple[np.ndarray, np.ndarray] | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The own, (p, draws, N), and the pooled, (c, draws): the estimates, or draws from N(0, σ²) `noise`."""
        own, pooled = noise or (np.zeros((len(self.own), 1, 1)), np.zeros((len(self.pooled), 1)))
        beta = self.pooled_root.backward(self._pooled_sums(self.columns.y)[:, None] + pooled)
        sums = self._own_sums - np.einsum("pcn,cd->pdn", self.shared, beta)
        return self.own_root.backward(sums + own / np.sqrt(self.weights + (self.weights == 0))), beta

    def change(self, j: int) -> np.ndarray:
        """What break j adds to the mean, in every row."""
        (own, beta), (key, _, spread) = self.coefficients(), self.breaks[j]
        Z, X = _added(self.columns.keys[key], spread)
        mine, ours = own[slice(*self.own_ends[j : j + 2]), 0], beta[slice(*self.pooled_ends[j : j + 2]), 0]
        return np.asarray(np.einsum("qtn,qn->tn", Z, mine) + np.tensordot(ours, X, 1))

    def influence(self, own: np.ndarray, pooled: np.ndarray) -> np.ndarray:
        """The weights on the responses, (T, N), that give this combination of the coefficients, (p, N) and (c,)."""
        mine = self.own_root.forward(own)
        ours = self.pooled_root.forward(pooled - np.einsum("pn,pcn->c", mine, self.shared))
        return np.asarray(
            np.einsum("ptn,pn->tn", self.basis, mine) + np.tensordot(ours, self.pooled_basis, 1) * self.weights
        )


@vector_kernel
def _later_sums(a: np.ndarray, b: np.ndarray, dates: np.ndarray, out: np.ndarray) -> None:
    """For each pair of columns, each of the rising dates and each unit: the sum of the products from that date on."""
    for i in range(len(a)):
        for j in range(len(b)):
            stop = a.shape[1]
            for k in range(len(dates) - 1, -1, -1):
                sums, later = out[i, j, k], out[i, j, min(k + 1, len(dates) - 1)]
                for n in range(len(sums)):
                    sums[n] = later[n] if k + 1 < len(dates) else 0.0
                for t in range(dates[k], stop):
                    left, right = a[i, t], b[j, t]
                    for n in range(len(sums)):
                        sums[n] += left[n] * right[n]
                stop = dates[k]


class Scan:
    """The running sums for one more date of a key, at each of `dates`. They are net of each unit's own columns."""

    def __init__(self, fit: Fit, key: int, dates: np.ndarray) -> None:
        self.fit, self.key, self.dates, w = fit, fit.columns.keys[key], dates, fit.weights
        Z, X, self._steps = self.key.white, self.key.common, dict[float, Step]()
        ZA, XA, ZZ = self.later(Z, fit.basis), self.later(X, fit.basis), self.later(Z, Z)
        self._weighted, c = X * w, len(fit.pooled)
        self.own_sizes, self.own = np.einsum("aakn->akn", ZZ), ZZ - np.einsum("apkn,bpkn->abkn", ZA, ZA)
        self.mixed = self.later(Z, np.concatenate([fit.pooled_basis, X]))
        self.mixed[:, c:] -= np.einsum("apkn,bpkn->abkn", ZA, XA)
        XX, XC = self.common_sums(X), self.common_sums(fit.pooled_basis)
        self.sizes = np.concatenate([np.ones((c, len(dates))), np.einsum("aak->ak", XX)])
        self.gram = np.zeros((c + len(X), c + len(X), len(dates)))
        self.gram[:c, :c], self.gram[c:, :c] = np.diag(fit.pooled_root.kept)[:, :, None], XC
        self.gram[c:, c:] = XX - sum(products(own * w, own) for own in XA.swapaxes(0, 1))

    def later(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        out = np.empty((len(a), len(b), len(self.dates), a.shape[2]))
        _later_sums(np.ascontiguousarray(a), np.ascontiguousarray(b), self.dates, out)
        return out

    def common_sums(self, values: np.ndarray) -> np.ndarray:
        return np.cumsum(products(self._weighted, values)[..., ::-1], axis=-1)[..., -1 - self.dates]

    def sums(self, e: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of residuals with the own columns, (q, dates, N), and with the common ones, (r, dates)."""
        return self.later(self.key.white, e[None])[:, 0], self.common_sums(e[None])[:, 0]

    @functools.cached_property
    def observed(self) -> tuple[np.ndarray, np.ndarray]:
        return self.sums(self.fit.e)

    def at(self, spread: float) -> Step:
        if spread not in self._steps:
            self._steps[spread] = Step(self, spread)
        return self._steps[spread]


def products(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Summed over the units, for each pair of columns and each period."""
    return (a.transpose(1, 0, 2) @ b.transpose(1, 2, 0)).transpose(1, 2, 0)


class Step:
    """A scan's regressions for one τ². At zero, all units change alike."""

    def __init__(self, scan: Scan, spread: float) -> None:
        self.fit, self.spread, self._observed = scan.fit, spread, scan.observed
        self._q = q = len(scan.own) * (spread > 0)
        width = len(scan.gram) - len(scan.key.of_own) * (spread == FREE)
        self.own_root = Root(scan.own[:q, :q], scan.own_sizes, 1 / spread if spread else 0.0)
        mixed = self.own_root.forward(scan.mixed[:q, :width])
        self._mixed = mixed * scan.fit.weights
        gram = scan.gram[:width, :width] - sum(map(products, self._mixed, mixed))
        self.pooled_root = Root(gram, scan.sizes)

    def parts(self, sums: tuple[np.ndarray, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """The changes in units of their standard errors times σ. Their weighted squares add up to the gain."""
        own, c = self.own_root.forward(sums[0][: self._q]), len(self.fit.pooled)
        pooled = -np.einsum("qckn,qkn->ck", self._mixed, own)
        pooled[c:] += sums[1][: len(pooled) - c]
        return own, self.pooled_root.forward(pooled)

    def gain(self, sums: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        """The fall in the sum of squares, by date."""
        own, pooled = self.parts(sums)
        return np.asarray(np.einsum("qkn,qkn->kn", own, own) @ self.fit.weights + np.sum(pooled**2, axis=0))

    @functools.cached_property
    def ssr(self) -> np.ndarray:
        return np.maximum(self.fit.ssr - self.gain(self._observed), self.fit.floor)

    @functools.cached_property
    def rank(self) -> np.ndarray:
        """The number of new parameters."""
        own = self.own_root.kept.sum(axis=0) @ (self.fit.weights > 0).astype(float)
        return np.asarray(own + self.pooled_root.kept.sum(axis=0) - self.fit.pooled_root.kept.sum())

    def log_marginal(self) -> np.ndarray:
        """With flat measures on σ and on all but the departures, less what no date changes."""
        new = len(self.pooled_root.kept) - len(self.fit.pooled)
        volume = (
            self.fit.log_volume
            + self.own_root.log_determinant @ (self.fit.weights > 0)
            + self.pooled_root.log_determinant
        )
        logs = -(volume + (self.fit.dof - new - 1) * np.log(self.ssr)) / 2
        return np.where(self.pooled_root.kept.all(axis=0), logs, -np.inf)
