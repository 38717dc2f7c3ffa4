"""Responses drawn from a model, with its lags rebuilt recursively and its other regressors fixed."""

from __future__ import annotations

import numpy as np

from fiducial_breaks._errors import Unavailable
from fiducial_breaks._jit import kernel
from fiducial_breaks._likelihood.families import FAMILIES
from fiducial_breaks._likelihood.surface import Parameters
from fiducial_breaks._spec.spec import Spec


def coefficient_paths(spec: Spec, parameters: Parameters) -> tuple[np.ndarray, np.ndarray]:
    """Each regressor's coefficient in each row, (T, K), and the shifts, (T, n), that keep kinked trends continuous."""
    edges, regression = spec.space.edges(parameters.dates), spec.regression
    paths, shifts = np.zeros(regression.X.shape), np.zeros(regression.y.shape)
    for i, (p, value) in enumerate(zip(spec.coefficients, parameters.beta, strict=True)):
        start = edges[p.start]
        paths[start : edges[p.stop], p.regressor] = value
        if p.kinked and p.regime > 0:
            change = value - parameters.beta[i - 1]
            shifts[start:, regression.regressors[p.regressor].equation] -= change * regression.X[start - 1, p.regressor]
    return paths, shifts


def variance_regime(spec: Spec, dates: tuple[int, ...]) -> np.ndarray:
    """The regime of the variance in each row."""
    edges = spec.space.edges(dates)
    return np.repeat(np.arange(len(spec.variance_regimes)), [edges[b] - edges[a] for a, b in spec.variance_regimes])


def simulation_doubts(spec: Spec) -> list[str]:
    names = dict.fromkeys(regressor.name for regressor in spec.regression.regressors if regressor.nonlinear)
    return [
        f"The regressor {name} depends on the response other than linearly in its lags, so simulations keep it at its "
        "observed values."
        for name in names
    ]


class Simulator:
    """The model at given parameters, as a function from errors to responses."""

    def __init__(self, spec: Spec, parameters: Parameters) -> None:
        regression = spec.regression
        self.spec, self.family, self.shape = spec, FAMILIES[spec.family], parameters.shape
        paths, self.level = coefficient_paths(spec, parameters)
        self.roots = np.linalg.cholesky(parameters.cov)[variance_regime(spec, parameters.dates)]  # (T, n, n)
        self.feedback = np.zeros((spec.T, spec.n, *regression.presample.shape))
        for c, regressor in enumerate(regression.regressors):
            if regressor.lags:
                self.feedback[:, regressor.equation] += paths[:, c, None, None] * regression.lag_weights[c]
            else:
                self.level[:, regressor.equation] += paths[:, c] * regression.X[:, c]
        if regression.exposure is not None:
            self.level[:, 0] += np.log(regression.exposure)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """One sample, (T, n), from the model's own family."""
        if self.family.scaled:
            return self.respond(self.colour(self.family.draw(rng, np.zeros(self.level.shape), self.shape)))
        history = np.concatenate([self.spec.regression.presample, self.level])
        L = len(history) - self.spec.T
        try:
            with np.errstate(over="ignore"):
                for t in range(self.spec.T) if L else ():
                    mean = self.level[t] + np.sum(self.feedback[t] * history[t : t + L][::-1], axis=(1, 2))
                    history[t + L] = self.family.draw(rng, mean, self.shape)
                return history[L:] if L else self.family.draw(rng, self.level, self.shape)
        except ValueError:
            raise _explosion() from None

    def colour(self, standard: np.ndarray) -> np.ndarray:
        """Errors with each regime's covariance, from errors with the identity."""
        return np.einsum("tij,tj->ti", self.roots, standard)

    def whiten(self, errors: np.ndarray) -> np.ndarray:
        return np.linalg.solve(self.roots, errors[:, :, None])[:, :, 0]

    def respond(self, errors: np.ndarray) -> np.ndarray:
        """The responses that these errors, (T, n), produce."""
        presample = self.spec.regression.presample
        if not len(presample):
            return self.level + errors
        y = _recurse(np.concatenate([presample, self.level + errors]), self.feedback)
        if not np.isfinite(y).all():
            raise _explosion()
        return y


def autoregression(innovations: np.ndarray, rho: float) -> np.ndarray:
    """u_t = rho u_{t-1} + innovation_t, from zero."""
    return _recurse(np.r_[0.0, innovations][:, None], np.full((len(innovations), 1, 1, 1), rho))[:, 0]


def _explosion() -> Unavailable:
    return Unavailable("The simulated series overflows, as these parameters are explosive. Use stable ones.")


@kernel
def _recurse(history: np.ndarray, feedback: np.ndarray) -> np.ndarray:
    T, n, L, _ = feedback.shape
    for t in range(T):
        for e in range(n):
            for lag in range(L):
                for f in range(n):
                    history[L + t, e] += feedback[t, e, lag, f] * history[L + t - lag - 1, f]
    return history[L:]
