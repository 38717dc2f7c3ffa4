"""Breaks at values of a variable, and not in time: the rows in its order, and the values at which a break can lie."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

_PLACES, _MOST = 400, 2**20  # a kink gets at least that many places to lie in, from at most that many candidates


@dataclass(frozen=True, eq=False)
class Along:
    """Row i of the model is row `order[i]` of the sample, whose own `labels` these are. The `values` rise."""

    name: str
    values: np.ndarray
    order: np.ndarray
    labels: pd.Index

    def restored(self, rows: np.ndarray) -> np.ndarray:
        """In the data's order."""
        return rows[np.argsort(self.order)]

    @property
    def grain(self) -> int:
        """How many times each gap between two values is halved, so that a kink can lie within it."""
        wanted = max(math.ceil(math.log2(_PLACES / len(np.unique(self.values)))), 2)
        return max(min(wanted, int(math.log2(_MOST / len(self.values)))), 1)

    def between(self, grain: int) -> np.ndarray:
        """The value at each date from 1 on, where date r 2^grain is row r's own. The others are rounded to print."""
        x, parts = self.values, 2**grain
        gaps = np.r_[np.diff(x), 0.0][:, None]
        unit = 10 ** np.floor(np.log10(np.where(gaps > 0, gaps, 1) / parts) - 1)
        found = x[:, None] + gaps * np.arange(parts) / parts
        rounded = np.where(unit < 1, np.rint(found / unit) / np.rint(1 / unit).clip(1), np.rint(found / unit) * unit)
        found[:, 1:] = np.clip(rounded, x[:, None], x[:, None] + gaps)[:, 1:]
        return np.r_[np.full(parts - 1, x[0]), found.ravel()[: (len(x) - 1) * parts + 1]]

    def carried(self, column: np.ndarray, values: np.ndarray) -> np.ndarray:
        """A column that is a smooth function of the variable, at other values of that."""
        from scipy.interpolate import PchipInterpolator

        known, rows = np.unique(self.values, return_index=True)
        return np.asarray(PchipInterpolator(known, column[rows])(values))

    def determines(self, column: np.ndarray) -> bool:
        """Whether the column rises or falls with the variable, and with nothing else."""
        steps = np.sign(np.diff(column))
        return any(np.array_equal(sign * steps, np.sign(np.diff(self.values))) for sign in (1, -1))
