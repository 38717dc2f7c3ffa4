"""The fiducial integral of a Poisson regression in which only the intercept breaks, or of proportions alone.

Given the other coefficients γ, each regime's intercept integrates in closed form and the dates sum by a
forward-backward pass. What is left is an integral over γ, by the trapezoid rule on a lattice that is filled
outwards from the likelihood's peaks.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from fiducial_breaks._likelihood.searches.local import Search
from fiducial_breaks._likelihood.searches.partitions import SummedPartitions
from fiducial_breaks._likelihood.searches.segments import CountSegments, count_segments
from fiducial_breaks._likelihood.surface import Surface

_NEGLIGIBLE = 20.0
_NODES = (1, 40, 800, 12_000)  # about how many the lattice has, by the length of γ


class CountIntegral:
    @staticmethod
    def applies(surface: Surface) -> bool:
        spec, regressors = surface.spec, surface.spec.regression.regressors
        shape = (
            bool(regressors)
            and regressors[0].constant
            and spec.regression.X[0, 0] == 1
            and len(regressors) <= len(_NODES)
        )
        breaks = len(spec.keys) <= 1 and all(key.coefficients == key.regressors == {0} for key in spec.keys)
        closed = spec.family == "poisson" or (spec.family == "binomial" and len(regressors) == 1)
        return closed and shape and breaks and not spec.restricted

    @staticmethod
    def seconds(surface: Surface) -> float:
        spec, others = surface.spec, len(surface.spec.regression.regressors) - 1
        each = 3e-4 + 1e-7 * spec.T + (len(spec.space) > 1) * spec.T * (3e-5 + 2e-8 * spec.T)
        return _NODES[others] * each if others else 0.0

    def __init__(self, surface: Surface) -> None:
        self._surface = surface
        spec, p = surface.spec, surface.problem
        self._regimes = len(spec.space) + 1
        self._x, self._y = p.data[1 : len(spec.regression.regressors)], spec.regression.y[:, 0]
        self.log_joint = np.full(p.log_weights.shape, -np.inf)
        self._nodes: list[tuple[np.ndarray, float]] = []
        for gamma, partitions, linear in self._fill():
            self.log_joint = np.logaddexp(self.log_joint, partitions.log_joint + linear)
            self._nodes.append((gamma, partitions.evidence + linear))

    def _at(self, gamma: np.ndarray) -> tuple[CountSegments, SummedPartitions, float]:
        shift = gamma @ self._x
        segments = count_segments(self._surface, shift, integrated=True)
        partitions = SummedPartitions(segments, self._surface.problem.log_weights, self._surface.spec.h)
        return segments, partitions, float(self._y @ shift)

    def _fill(self) -> Iterator[tuple[np.ndarray, SummedPartitions, float]]:
        surface, g = self._surface, len(self._x)
        axes, queue = np.eye(g), [(0,) * g]
        if g:
            # The information without breaks bounds that with them; the second term is for few, skewed counts.
            information = np.cov(self._x, aweights=self._y + 0.1, ddof=0).reshape(g, g) * self._y.sum()
            information += 7 * np.diag(np.ptp(self._x, axis=1) ** 2)
            axes = 0.9 * np.linalg.inv(np.linalg.cholesky(information))
            peaks = [dates for dates, _ in Search(surface).peaks()] if surface.spec.keys else [()]
            centres = [np.linalg.solve(axes.T, surface.estimate(dates).theta[-g:]) for dates in peaks]
            queue = list(dict.fromkeys(tuple(np.rint(centre).astype(int).tolist()) for centre in centres))
        seen, highest = set(queue), -np.inf
        for node in queue:  # it grows as it is read
            gamma = np.array(node) @ axes
            _, partitions, linear = self._at(gamma)
            yield gamma, partitions, linear
            highest = max(highest, partitions.evidence + linear)
            if partitions.evidence + linear > highest - _NEGLIGIBLE:
                around = [(*node[:i], node[i] + step, *node[i + 1 :]) for i in range(g) for step in (-1, 1)]
                queue += [neighbour for neighbour in around if neighbour not in seen]
                seen.update(around)

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Dates, where there is no γ."""
        return self._at(np.zeros(0))[1].draw(rng, count)

    def raw_moments(self) -> np.ndarray:
        """The first two moments of the coefficients about the fit without breaks."""
        R, readout = self._regimes, self._surface.scaling.readout
        total, raw = np.logaddexp.reduce([value for _, value in self._nodes]), np.zeros((2, len(readout)))
        for gamma, value in self._nodes:
            if (share := np.exp(value - total)) < 1e-12:
                continue
            segments, partitions, _ = self._at(gamma)
            base = readout[:, R:] @ gamma
            raw[:, R:] += share * np.array([base[R:], base[R:] ** 2])
            for r, fixed, others, weight in partitions.regimes():
                mean, variance = segments.moments(fixed, others)
                mean += base[r]
                raw[:, r] += share * weight @ mean, share * weight @ (mean**2 + variance)
        return raw
