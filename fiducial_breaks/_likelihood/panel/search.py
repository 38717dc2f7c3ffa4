"""The best dates of a panel."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from fiducial_breaks._likelihood.panel.columns import Columns
from fiducial_breaks._likelihood.panel.regression import FREE, Break, Fit, Scan, products
from fiducial_breaks._likelihood.panel.roots import Root
from fiducial_breaks._likelihood.searches.optimum import Optimum
from fiducial_breaks._likelihood.searches.partitions import BestPartitions
from fiducial_breaks._spec.dates import Dates, DateSpace

_PASSES = 8
_MANY = 50_000  # dates times units


class PanelSegments:
    """Minus the sum of squares of a regime in which e is regressed on a key's columns: a sum over the units."""

    def __init__(self, columns: Columns, weights: np.ndarray, e: np.ndarray) -> None:
        key = columns.keys[0]
        Z, V, self._weights = key.white, np.concatenate([key.pooled, e[None]]), weights
        self._own, self._mixed, self._pooled = (
            np.cumsum(np.insert(own, 0, 0, axis=2), axis=2)
            for own in (Z[:, None] * Z, Z[:, None] * V, products(V * weights, V))
        )
        self.seconds = 4e-9 * len(weights) * (len(Z) + 1) ** 2 * (len(Z) + len(V)) + 1e-4 / len(e)

    def scores(self, fixed: int, first: int, stop: int) -> np.ndarray:
        sign = 1 if first < fixed else -1
        own, mixed, gram = (
            sign * (s[:, :, fixed, None] - s[:, :, first:stop]) for s in (self._own, self._mixed, self._pooled)
        )
        mixed = Root(own, np.einsum("aan->an", self._own[:, :, -1])).forward(mixed)
        gram = gram - sum(products(part * self._weights, part) for part in mixed)
        fitted = Root(gram[:-1, :-1], np.diag(self._pooled[:, :, -1])).forward(gram[-1, :-1])
        return np.asarray(np.sum(fitted**2, axis=0) - gram[-1, -1])


def breaks_at(space: DateSpace, dates: Sequence[int], spreads: Sequence[float] = (), without: int = -1) -> list[Break]:
    every = map(Break, space.key, dates, spreads or [FREE] * len(dates))
    return [own for j, own in enumerate(every) if j != without]


def places(space: DateSpace, breaks: Sequence[Break], key: int) -> np.ndarray:
    """Where the key has room for one more date."""
    values = np.arange(space.h, space.T - space.h + 1)
    taken = np.array([own.date for own in breaks if own.key == key])
    return values[(np.abs(values[:, None] - taken) >= space.h).all(axis=1)]


def least_squares(scan: Scan) -> np.ndarray:
    return -scan.at(FREE).ssr


def best_dates(unbroken: Fit, space: DateSpace, score: Callable[[Scan], np.ndarray] = least_squares) -> Optimum:
    """Where every coefficient breaks, least squares is global. Otherwise each date in turn moves to its best place."""

    columns, weights = unbroken.columns, unbroken.weights

    def best(others: list[Break], key: int) -> int | None:
        if not len(values := places(space, others, key)):
            return None
        fit = Fit(columns, weights, others) if others else unbroken
        if score is not least_squares and len(values) * len(weights) > _MANY:  # only a start is wanted
            step = int(np.sqrt(len(values) / 2)) + 1
            middle = step * int(np.argmax(score(Scan(fit, key, values[::step].copy()))))
            values = values[max(middle - step, 0) : middle + step + 1]
        return int(values[np.argmax(score(Scan(fit, key, values)))])

    def climbed(dates: Dates) -> Dates:
        for _ in range(_PASSES):
            before = dates
            for j, key in enumerate(space.key):
                dates = space.moved(dates, j, best(breaks_at(space, dates, without=j), key) or dates[j])
            if dates == before:
                break
        return dates

    starts, greedy = [], list[Break]()
    if len(space) > 1 and len(space.counts) == 1:
        segments, key = PanelSegments(columns, weights, unbroken.e), columns.keys[0]
        starts.append(BestPartitions(segments, np.zeros((len(space), space.T + 1)), space.h).dates(len(space)))
        if score is least_squares and (len(key.own), len(key.pooled)) == (len(columns.own), len(columns.pooled)):
            return Optimum(starts[0], "dynamic programming", True)
    for k in space.key:
        greedy += [Break(k, date)] if (date := best(greedy, k)) else []
    if len(space) < 2:
        return Optimum(tuple(own.date for own in greedy), "enumeration", True)
    starts.append(
        tuple(own.date for own in sorted(greedy)) if len(greedy) == len(space) else space.at([0.5] * len(space))
    )
    found = dict.fromkeys(map(climbed, dict.fromkeys(starts)))
    return Optimum(min(found, key=lambda own: Fit(columns, weights, breaks_at(space, own)).ssr), "local search", False)
