"""Responses drawn from a model, with what depends on past responses rebuilt, and its other regressors fixed."""

from __future__ import annotations

import numpy as np

from fiducial_breaks._errors import Unavailable
from fiducial_breaks._jit import kernel
from fiducial_breaks._likelihood.families import FAMILIES, offset_of
from fiducial_breaks._likelihood.families.base import trials_of
from fiducial_breaks._likelihood.surface import Parameters
from fiducial_breaks._spec.spec import Spec


def coefficient_paths(spec: Spec, parameters: Parameters, between: float = 0.0) -> np.ndarray:
    """Each regressor's coefficient in each row, (T, K)."""
    edges, paths = spec.space.edges(parameters.dates), np.zeros(spec.regression.X.shape)
    for p, value in zip(spec.coefficients, parameters.beta, strict=True):
        paths[edges[p.start] : edges[p.stop], p.regressor] = value
        if p.shape.gradual and p.regime:  # on the way it has no one value
            paths[edges[p.start] : edges[p.start + 1], p.regressor] = between
    return paths


def variance_regime(spec: Spec, dates: tuple[int, ...]) -> np.ndarray:
    """The regime of the variance in each row."""
    edges = spec.space.edges(dates)
    return np.repeat(np.arange(len(spec.variance_regimes)), [edges[b] - edges[a] for a, b in spec.variance_regimes])


class Simulator:
    """The model at given parameters, as a function from errors to responses, both with any weights."""

    def __init__(self, spec: Spec, parameters: Parameters) -> None:
        self._root = 1.0 if spec.regression.root is None else spec.regression.root[:, None]
        spec = spec.plain
        X, edges = spec.regression.X, spec.space.edges(parameters.dates)
        self.spec, self.shape, self._feedback = spec, parameters.shape, spec.regression.feedback
        self.roots = np.linalg.cholesky(parameters.cov)[variance_regime(spec, parameters.dates)]  # (T, n, n)
        self._slopes = coefficient_paths(spec, parameters)
        self._level = np.column_stack(spec.effects(parameters.beta, edges, X, np.arange(spec.T)))
        self._level += offset_of(spec)[:, None]

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """One sample, (T, n), from the model's own family."""
        family, level, trials = FAMILIES[self.spec.family], self._level, trials_of(self.spec)
        if family.scaled:
            return self.respond(self.colour(family.draw(rng, np.zeros(level.shape), self.shape, trials)))
        try:
            with np.errstate(over="ignore"):
                if not self._feedback.active:
                    return family.draw(rng, level, self.shape, trials)
                y, _ = self._feedback.unroll(
                    lambda t, moved: family.draw(rng, level[t] + self._slopes[t] @ moved, self.shape, trials[t])
                )
        except ValueError:
            raise _explosion() from None
        return y

    def colour(self, standard: np.ndarray) -> np.ndarray:
        """Errors with each regime's covariance, from errors with the identity."""
        return np.einsum("tij,tj->ti", self.roots, standard)

    def whiten(self, errors: np.ndarray) -> np.ndarray:
        return np.linalg.solve(self.roots, errors[:, :, None])[:, :, 0]

    def respond(self, errors: np.ndarray) -> np.ndarray:
        """The responses that these errors, (T, n), produce."""
        y = self._feedback.respond(self._level + errors / self._root, self._slopes) * self._root
        if not np.isfinite(y).all():
            raise _explosion()
        return y


def _explosion() -> Unavailable:
    return Unavailable(
        "The simulated series overflows, or leaves the range in which its regressors are defined, as these parameters "
        "are explosive. Use stable ones."
    )


@kernel
def autoregression(innovations: np.ndarray, rho: float) -> np.ndarray:
    """u_t = rho u_{t-1} + innovation_t, from zero."""
    u = innovations.copy()
    for t in range(1, len(u)):
        u[t] += rho * u[t - 1]
    return u
