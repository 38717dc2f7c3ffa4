"""Any number of dates at which every coefficient breaks, under one variance.

The dates' marginal is Π|X'X|^(-1/2) SSR^(-a) with a = (T - P - 1)/2, which does not split by regime. But
SSR^(-a) ∝ ∫ exp(a v - e^v SSR) dv, where e^v is half the precision, and at each v it does. So the forward-backward sums
run at each node of the trapezoid rule in v, whose error at this step is below 1e-9.
"""

from __future__ import annotations

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, softmax

from fiducial_breaks._effort import track
from fiducial_breaks._jit import vector_kernel
from fiducial_breaks._likelihood.searches.partitions import BestPartitions, SummedPartitions, extend
from fiducial_breaks._likelihood.searches.segments import GaussianSegments, log_volume
from fiducial_breaks._likelihood.surface import Surface

_NEGLIGIBLE = 25.0  # in logs


@dataclass(frozen=True, eq=False)
class _AtNode:
    segments: GaussianSegments
    rate: float  # e^v
    seconds: float = 0.0

    def scores(self, fixed: int, first: int, stop: int) -> np.ndarray:
        found = self.segments.determinants(fixed, first, stop)
        return np.asarray(-0.5 * log_volume(found) - self.rate * found[1])


@vector_kernel
def _extend_all(
    tables: np.ndarray,
    weights: np.ndarray,
    volumes: np.ndarray,
    ssr: np.ndarray,
    rates: np.ndarray,
    b: int,
    h: int,
    scores: np.ndarray,
) -> None:
    for i in range(len(rates)):
        for a in range(len(ssr)):
            scores[a] = -0.5 * volumes[a] - rates[i] * ssr[a]
        extend(tables[i], weights, scores, b, h, True)


class SharedVariance:
    """`nodes` are the sums at each of `rates`, and `shares` their probabilities."""

    def __init__(self, surface: Surface) -> None:
        spec, self._weights = surface.spec, surface.problem.log_weights
        self.segments, self._h, self._T = GaussianSegments(surface, "ssr"), spec.h, spec.T
        a, barred = (spec.T - len(spec.coefficients) - 1) / 2, np.where(self._weights > -np.inf, 0.0, -np.inf)
        edges = (0, *BestPartitions(self.segments, barred, spec.h).dates(len(barred)), spec.T)
        least = -sum(self.segments.scores(start, stop, stop + 1)[0] for start, stop in itertools.pairwise(edges))
        step, peak = 0.9 / math.sqrt(a + 7), math.log(a / least)
        top = peak + math.sqrt(2 * _NEGLIGIBLE / a)
        v = top - step * np.arange(20)
        everything, *self.nodes = self._sums(np.r_[0.0, np.exp(v)])
        while True:
            logs = a * v + [node.evidence for node in self.nodes]
            # No partition fits better than the best, which bounds what lies further down.
            if a * v[-1] - math.exp(v[-1]) * least + everything.evidence < logs.max() - _NEGLIGIBLE:
                break
            v = top - step * np.arange(len(v) + len(v) // 2)
            self.nodes += self._sums(np.exp(v[len(self.nodes) :]))
        self.rates, self.shares = np.exp(v), softmax(logs)
        self.log_joint = functools.reduce(
            np.logaddexp, (node.log_joint + own for node, own in zip(self.nodes, a * v - logsumexp(logs), strict=True))
        )

    @staticmethod
    def seconds(surface: Surface) -> float:
        spec, m = surface.spec, len(surface.spec.space)
        pairs = (spec.T - (m + 1) * spec.h + 1) ** 2 * m
        return 2e-9 * (20 + m / 2) * pairs + spec.T**2 * GaussianSegments(surface, "loglik").seconds

    def _sums(self, rates: np.ndarray) -> list[SummedPartitions]:
        own = [_AtNode(self.segments, rate) for rate in rates]
        tables = zip(own, self._tables(own, rates, False), self._tables(own, rates, True), strict=True)
        return [SummedPartitions(node, self._weights, self._h, (forward, back)) for node, forward, back in tables]

    def _tables(self, nodes: list[_AtNode], rates: np.ndarray, mirrored: bool) -> np.ndarray:
        """Those of `partitions.py` for all nodes, so that each regime is fitted once."""
        T, h, way = self._T, self._h, -1 if mirrored else 1
        weights, scores = np.ascontiguousarray(self._weights[::way, ::way]), np.empty(T)
        tables = np.full((len(rates), *weights.shape), -np.inf)
        for table, node in zip(tables, nodes, strict=True):
            table[0, h : T - h + 1] = node.scores(T * mirrored, h, T - h + 1)[::way] + weights[0, h : T - h + 1]
        ends = range(2 * h, T - h + 1)
        for b in track(ends, len(ends), "Integrating", inner=True):
            place = (T - b, T - b + h, T - h + 1) if mirrored else (b, h, b - h + 1)
            found = np.ascontiguousarray(self.segments.determinants(*place)[:, ::way])
            _extend_all(tables, weights, log_volume(found), found[1], rates, b, h, scores)
        return tables

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        counts = zip(self.nodes, rng.multinomial(count, self.shares), strict=True)
        return rng.permutation(np.concatenate([node.draw(rng, own) for node, own in counts]))
