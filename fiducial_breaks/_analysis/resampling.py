"""Bootstrap samples from a fitted model, and running a statistic over them."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fiducial_breaks._analysis.analysis import Analysis
from fiducial_breaks._analysis.moments import standardised
from fiducial_breaks._checks import Seed, check_choice, check_count, check_flag, check_jobs, generator
from fiducial_breaks._effort import check_cost, showing, track
from fiducial_breaks._errors import InputError, Unavailable
from fiducial_breaks._jit import compiling
from fiducial_breaks._likelihood.simulate import Simulator

Draw = Callable[[np.random.Generator], np.ndarray]


def check_errors(errors: str, variance: bool) -> None:
    """`variance` says whether a change in the variance is being dated or tested."""
    check_choice("errors", errors, ("parametric", "resample", "wild"))
    if errors == "wild" and variance:
        raise Unavailable(
            'errors="wild" only flips signs, so every sample would repeat the observed variance. For a break in the '
            'variance use errors="resample".'
        )


@dataclass(frozen=True)
class Replication:
    """The options of work that is repeated on simulated samples. None stands for the method's own default."""

    replications: int | None = None
    random_seed: Seed = None
    n_jobs: int = 1

    def __post_init__(self) -> None:
        generator(self.random_seed)
        check_jobs(self.n_jobs)
        if self.replications is not None:
            check_count("replications", self.replications, 1)


class Resampler:
    """Draws responses from the fit, with its lags rebuilt recursively.

    ``"parametric"`` draws errors from the family, ``"wild"`` flips the residuals' signs, and ``"resample"`` draws
    standardised residuals with replacement (Antoch and Hušková), within each regime unless `pooled`.
    """

    def __init__(self, analysis: Analysis, errors: str, pooled: bool) -> None:
        check_flag("pooled", pooled)
        spec, estimate = analysis.spec, analysis.estimate
        if errors != "parametric" and not spec.scaled:
            raise Unavailable(f'The family {spec.family} has no residuals to draw from. Use errors="parametric".')
        self._errors, self._simulator, self._residuals = errors, Simulator(spec, estimate), estimate.residuals
        if errors == "resample":
            key = None if pooled or not spec.keys else spec.variance_key or 0
            edges = spec.space.edges(estimate.dates)[np.array(spec.space.regimes(key))]
            self._ranges = np.repeat(edges, edges[:, 1] - edges[:, 0], axis=0).T
            eta = standardised(spec, estimate)
            self._eta = np.concatenate([eta[a:b] - eta[a:b].mean(axis=0) for a, b in edges])

    def __call__(self, rng: np.random.Generator) -> np.ndarray:
        simulator = self._simulator
        if self._errors == "wild":
            return simulator.respond(self._residuals * rng.choice([-1.0, 1.0], (len(self._residuals), 1)))
        if self._errors == "resample":
            return simulator.respond(simulator.colour(self._eta[rng.integers(*self._ranges)]))
        return simulator.draw(rng)


def root_seed(random_seed: Seed) -> int:
    """One number from which each replication derives a stream of its own."""
    return int(generator(random_seed).integers(2**63))


def replications_for(tail: float, replications: int | None, default: int) -> int:
    """Enough replications for an order statistic to cut off the share `tail`."""
    needed = math.ceil(1 / tail - 1 - 1e-9)
    if replications is not None and replications < needed:
        raise InputError(f"This level needs at least {needed} replications, not {replications}. Ask for more.")
    return max(default, needed) if replications is None else replications


def order_statistics(values: np.ndarray, tail: float) -> tuple[Any, Any]:
    """The tail × (B + 1)th value from each end, rounded outwards."""
    rank, ordered = math.floor(tail * (len(values) + 1) + 1e-9), np.sort(values)
    return ordered[rank - 1], ordered[-rank]


def replicate(
    draw: Draw, statistic: Callable[[int, np.ndarray], Any], count: int, seed: int, n_jobs: int
) -> np.ndarray:
    """`statistic(b, y)` for each sample b. The results do not depend on `n_jobs`."""

    def run(first: int, stop: int) -> list[Any]:
        with showing(False), compiling():
            return [statistic(b, draw(np.random.default_rng([seed, b]))) for b in range(first, stop)]

    results = run(0, 1)  # may compile
    began = time.perf_counter()
    results += run(1, min(2, count))
    each, jobs = time.perf_counter() - began, check_jobs(n_jobs)
    check_cost(
        each * count / jobs, f"A bootstrap of {count:,} replications", "Use fewer, more n_jobs, or the method ilr"
    )
    step = max(min(int(0.5 / each), count // (4 * jobs)), 1)
    chunks = [(first, min(first + step, count)) for first in range(2, count, step)]
    if jobs == 1:
        done = (run(*chunk) for chunk in chunks)
    else:
        from joblib import Parallel, delayed

        done = Parallel(jobs, return_as="generator", max_nbytes=None)(delayed(run)(*chunk) for chunk in chunks)
    for part in track(done, len(chunks), "Bootstrapping"):
        results += part
    return np.array(results)
