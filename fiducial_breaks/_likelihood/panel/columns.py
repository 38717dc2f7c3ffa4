"""A panel's regressors, sorted into those with a coefficient for each unit and those with one for all."""

from __future__ import annotations

import functools
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fiducial_breaks._likelihood.panel.roots import Root
from fiducial_breaks._spec.keys import Key
from fiducial_breaks._spec.panel import Panel

_ROUNDS = 30


@dataclass(frozen=True, eq=False)
class Changing:
    """The columns that each date of a key adds from there on.

    `own` are the regressors `of_own`, and then any averages; `white` is the same, made orthonormal over each unit's
    rows. `common` are the regressors `of_common`: first those whose coefficients are pooled, and then the `own` ones,
    for the mean of their changes.
    """

    own: np.ndarray
    white: np.ndarray
    common: np.ndarray
    of_own: list[int]
    of_common: list[int]
    centred: bool  # whether the intercept changes too, so that the others are taken about their means

    @property
    def pooled(self) -> np.ndarray:
        return self.common[: len(self.common) - len(self.of_own)]


@dataclass(frozen=True, eq=False)
class Columns:
    """The response and the regressors are taken about each unit's `levels` and `means`."""

    y: np.ndarray
    present: np.ndarray
    own: np.ndarray  # the regressors `of_own`, and then any averages
    pooled: np.ndarray
    keys: list[Changing]
    of_own: list[int]
    of_pooled: list[int]
    levels: np.ndarray  # (N,)
    means: np.ndarray  # (K, N)
    grand: np.ndarray  # (K,): over all units
    root: np.ndarray | float = 1.0  # (T, 1): what each period's rows were multiplied by

    @functools.cached_property
    def rows(self) -> np.ndarray:
        return np.asarray(self.present.sum(axis=0))

    @functools.cached_property
    def squares(self) -> np.ndarray:
        return np.asarray(np.einsum("tn,tn->n", self.y, self.y))

    def scaled(self, root: np.ndarray | float) -> Columns:
        if np.ndim(root) == 0:
            return self
        keys = [replace(key, own=key.own * root, white=key.white * root, common=key.common * root) for key in self.keys]
        return replace(self, y=self.y * root, own=self.own * root, pooled=self.pooled * root, keys=keys, root=root)

    @classmethod
    def of(cls, panel: Panel, keys: Sequence[Key], own: Collection[int], factors: bool) -> Columns:
        """The intercept, which comes first, is among the regressors `own`."""
        present, rows, every = panel.present, panel.present.sum(axis=0), range(len(panel.X))
        levels, means = panel.y.sum(axis=0) / rows, panel.X.sum(axis=1) / rows
        means[0] = 0
        grand, y, X = means @ rows / rows.sum(), panel.y - levels * present, panel.X - means[:, None] * present
        for own_x, mean in zip([y, *X[1:]], [levels, *means[1:]], strict=True):  # a constant leaves rounding errors
            own_x[:, np.einsum("tn,tn->n", own_x, own_x) <= 1e-28 * rows * mean**2] = 0
        varying = [c for c in every if factors and not is_common(panel.X[c], present)]
        averages = {c: _average(X[c] if c else y, present) for c in [0] * factors + varying}
        changing = []
        for key in keys:
            centred, ordered = 0 in key.regressors, sorted(key.regressors, key=lambda c: (c in own, c))
            mine = [c for c in ordered if c in own]
            Z = _stacked(
                [*((X if centred else panel.X)[c] for c in mine), *(averages[c] for c in varying if c in ordered)], y
            )
            common = panel.X[ordered] - centred * grand[ordered, None, None] * present
            white = Z if len(Z) == centred else Root.by_unit(Z).forward(Z) * np.sqrt(rows)
            changing.append(Changing(Z, white, common, mine, ordered, centred))
        mine, pooled = sorted(own), [c for c in every if c not in own]
        A = _stacked([*X[mine], *averages.values()], y)
        return cls(y, present, A, X[pooled], changing, mine, pooled, levels, means, grand)


def _stacked(columns: list[np.ndarray], like: np.ndarray) -> np.ndarray:
    return np.array(columns).reshape(-1, *like.shape)


def is_common(x: np.ndarray, present: np.ndarray) -> bool:
    """Whether all units have the same values, as of a trend."""
    first = x[np.arange(len(x)), present.argmax(axis=1), None]
    return bool(np.array_equal(x, first * present))


def _average(x: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Over the units. One that is absent counts with what its regression on the average predicts."""
    rows, average = present.sum(axis=0), x.sum(axis=1) / present.sum(axis=1)
    for _ in range(0 if present.all() else _ROUNDS):
        about, prior = (average[:, None] - average @ present / rows), 2 * average.var() + 1e-300
        loading = (np.sum(about * x, axis=0) + prior) / (np.sum(about**2 * present, axis=0) + prior)
        average = np.mean(x + (1 - present) * loading * about, axis=1)
    return (average[:, None] - average @ present / rows) * present
