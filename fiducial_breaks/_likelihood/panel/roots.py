"""Cholesky factors of many small matrices at once, which pass over columns that are not identified."""

from __future__ import annotations

import functools

import numpy as np

_COLLINEAR = 1e-10


class Root:
    """Of `gram`, (q, q, ...). A pivot that is negligible beside its `sizes`, (q, ...), counts as zero."""

    def __init__(self, gram: np.ndarray, sizes: np.ndarray, ridge: np.ndarray | float = 0.0) -> None:
        self._lower, self._inverse = np.empty(gram.shape), np.empty(gram.shape[1:])
        for j, own in enumerate(np.broadcast_to(ridge, len(gram))):
            column = gram[j:, j]
            for k in range(j):
                column = column - self._lower[j:, k] * self._lower[j, k]
            pivot = column[0] + own
            self._inverse[j] = 1 / np.sqrt(np.where(pivot > _COLLINEAR * sizes[j], pivot, np.inf))
            self._lower[j + 1 :, j] = column[1:] * self._inverse[j]

    @classmethod
    def by_unit(cls, columns: np.ndarray, ridge: np.ndarray | float = 0.0) -> Root:
        gram = np.einsum("atn,btn->abn", columns, columns)
        return cls(gram, np.einsum("aan->an", gram), ridge)

    @functools.cached_property
    def kept(self) -> np.ndarray:
        return self._inverse > 0

    @property
    def log_determinant(self) -> np.ndarray:
        return -2 * np.log(self._inverse + ~self.kept).sum(axis=0)

    def forward(self, values: np.ndarray) -> np.ndarray:
        """L⁻¹ times the values, (q, ...)."""
        out = np.empty(values.shape)
        for j, own in enumerate(values):
            for k in range(j):
                own = np.subtract(own, self._lower[j, k] * out[k], out[j, ...])
            np.multiply(own, self._inverse[j], out[j, ...])
        return out

    def backward(self, values: np.ndarray) -> np.ndarray:
        """The same for the transpose of L."""
        out = np.empty(values.shape)
        for j in reversed(range(len(values))):
            out[j] = (values[j] - sum(self._lower[k, j] * out[k] for k in range(j + 1, len(values)))) * self._inverse[j]
        return out
