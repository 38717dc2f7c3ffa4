"""The bootstrap of Lazarová and Hidalgo (2006) for a break of fixed size, with errors that may have long memory."""

from __future__ import annotations

import numpy as np

from fiducial_breaks._analysis.analysis import Analysis
from fiducial_breaks._analysis.leastsquares import LeastSquares
from fiducial_breaks._analysis.resampling import Replication, replicate, replications_for, root_seed
from fiducial_breaks._asymptotics.memory import MOST_MEMORY, MemoryFilter
from fiducial_breaks._checks import is_integer
from fiducial_breaks._errors import InputError, Unavailable
from fiducial_breaks._methods.parts import obstacles
from fiducial_breaks._methods.parts.base import Method
from fiducial_breaks._methods.parts.forms import percentile_interval
from fiducial_breaks._results.sets import DateSet
from fiducial_breaks._spec.spec import Spec


def _sets(
    analysis: Analysis,
    level: float,
    *,
    bandwidth: int | None = None,
    repeat: Replication = Replication(),
) -> list[DateSet]:
    T, fit = analysis.spec.T, LeastSquares(analysis)
    m = int(T**0.65) if bandwidth is None else bandwidth
    if not is_integer(m) or not 2 <= m < T / 2:
        raise InputError(f"bandwidth must be a number of frequencies from 2 to {(T - 1) // 2}, not {bandwidth!r}.")
    estimate = fit.analysis.estimate
    residuals = estimate.residuals[:, 0] - estimate.residuals.mean()
    if not residuals.any():
        raise Unavailable("The model fits exactly, so there are no errors to resample. Use the method fiducial.")
    memory = MemoryFilter.of(residuals, m)
    innovations = memory.whiten(residuals)

    def draw(rng: np.random.Generator) -> np.ndarray:
        return estimate.fitted + memory.colour(innovations[rng.integers(T, size=T)])[:, None]

    count = replications_for((1 - level) / 2, repeat.replications, 999)
    drawn = replicate(
        draw, lambda _, y: fit.with_response(y).dates[0], count, root_seed(repeat.random_seed), repeat.n_jobs
    )
    details = {"d": memory.d, "bandwidth": m, "cepstral_terms": memory.M, "replications": count}
    note = f"The errors' memory is d = {memory.d:.2f}, from {m} frequencies; the filter has {memory.M} cepstral terms."
    if memory.d > MOST_MEMORY - 1e-6:
        note += " That d is at its upper limit: the errors may not be stationary, and then the interval is not valid."
    return [percentile_interval(analysis, 0, "lazarova_hidalgo", level, fit.dates[0], drawn, details, [note])]


def _suitable(spec: Spec) -> str | None:
    if spec.variance_key is not None:
        return "it needs stationary errors, so no break in the variance"
    return None if spec.T >= 16 else "it needs at least 16 rows to estimate a spectrum"


METHOD = Method(
    _sets,
    "a break of fixed size; stationary errors with long memory",
    (
        obstacles.normal,
        obstacles.one_equation,
        obstacles.one_date,
        obstacles.no_kink,
        _suitable,
        obstacles.no_lags,
        obstacles.unrestricted,
    ),
)
