"""A model's forecast, averaged over its dates and parameters."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from fiducial_breaks._analysis.analysis import Analysis
from fiducial_breaks._diagnostics.case import Question
from fiducial_breaks._diagnostics.table import diagnose
from fiducial_breaks._errors import InputError
from fiducial_breaks._results.forecast import Forecast, path_count
from fiducial_breaks._results.tables import Subject
from fiducial_breaks._sampling.chains import Draws
from fiducial_breaks._sampling.joint import draw_jointly
from fiducial_breaks._spec.ahead import Ahead
from fiducial_breaks._spec.keys import Key, jumps

_LARGEST_PREDICTOR = 40.0  # of a count's, beyond which its generator fails


def forecast(
    analysis: Analysis, steps: int, data: Any, level: float, count: int | None, checked: bool, rng: np.random.Generator
) -> Forecast:
    spec, ahead = analysis.spec, Ahead(analysis.spec.regression, steps, data)
    draws, _, doubts = draw_jointly(analysis.surface, analysis.integral_if_any, count, rng)
    draws = draws.take(np.linspace(0, len(draws.beta) - 1, path_count(count, steps * spec.n)).round().astype(int))
    paths, expected = _simulate(analysis, ahead, draws, rng)
    if spec.scaled and ahead.linear:  # the errors then add nothing to the mean but noise
        expected = _simulate(analysis, ahead, draws, None)[0]
    if checked:
        keys = spec.keys or [Key("coefficients", changes=jumps(range(len(spec.coefficients))))] * bool(
            spec.coefficients
        )
        doubts += diagnose(analysis, analysis.estimate, Question("forecast", keys=keys))
    note = (
        f"The forecast is averaged over the {'dates and the ' * bool(spec.keys)}parameters. It takes the model for "
        "granted, and allows for no new break."
    )
    return Forecast(_of_counts(analysis), ahead.calendar, paths, expected, level, [note], doubts)


def _of_counts(analysis: Analysis) -> Subject:
    """Other results show successes per trial, but a forecast is of their number."""
    regression = analysis.spec.regression
    counted = replace(analysis.subject, responses=regression.responses, y=regression.y)
    return counted if "trials" in regression.extras else analysis.subject


def _simulate(
    analysis: Analysis, ahead: Ahead, draws: Draws, rng: np.random.Generator | None
) -> tuple[np.ndarray, np.ndarray]:
    """The paths, and each value's mean given the path before it. Without `rng` there are no errors."""
    spec, family, count = analysis.spec, analysis.surface.family, len(draws.beta)
    edges, means = [*draws.dates.T, np.zeros(count, int), np.full(count, spec.T)], []
    shape = spec.shape if draws.shape is None else draws.shape[:, None]
    root = np.linalg.cholesky(draws.cov[:, -1]) if spec.scaled else None
    for role, values in ahead.extras.items():
        if not (values > 0).all() or (role == "trials" and (values % 1).any()):
            raise InputError(
                f"The future {role} must be positive{', whole numbers' * (role == 'trials')}. Correct it in data=."
            )
    offset = family.offset(ahead.extras)
    trials, weights = (ahead.extras.get(role, np.ones(ahead.steps)) for role in ("trials", "weights"))

    def respond(step: int, X: np.ndarray) -> np.ndarray:
        predictor = np.column_stack(spec.effects(draws.beta.T, edges, X, np.full(count, spec.T + step)))
        if root is None:
            predictor = np.fmin(predictor + (0 if offset is None else offset[step]), _LARGEST_PREDICTOR)
        means.append(family.mean(predictor) * trials[step])
        if rng is None:
            return predictor
        if root is None:
            return family.draw(rng, predictor, shape, trials[step])
        errors = family.draw(rng, np.zeros(predictor.shape), shape, 1.0) / np.sqrt(weights[step])
        return predictor + np.einsum("tij,tj->ti", root, errors)

    return ahead.unroll(count, respond), np.array(means)
