"""How much each row moves the estimates at given dates, and the robust variances that follow."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from fiducial_breaks._analysis.evidence import density_terms
from fiducial_breaks._asymptotics.longrun import hac
from fiducial_breaks._likelihood.families.base import MM, NN, NS, SS, M, N, S
from fiducial_breaks._likelihood.simulate import variance_regime
from fiducial_breaks._likelihood.sums.problem import EQUATION
from fiducial_breaks._likelihood.surface import Estimate, Surface
from fiducial_breaks._sampling.chains import Draws

_FEWEST_DF = 3.0


@dataclass(frozen=True, eq=False)
class Influence:
    """Near the estimate, the parameters are `centre + root @ z`, and z is standard normal if the model is right.

    They are in the order of a fit's table: the coefficients, the logs of the standard deviations and of an estimated
    shape, and Fisher's transform of the correlations.
    """

    surface: Surface
    estimate: Estimate

    @functools.cached_property
    def _sigma(self) -> np.ndarray:
        return np.sqrt(np.diagonal(self.estimate.cov, axis1=1, axis2=2))[: len(self.estimate.log_sigma_se)]

    @functools.cached_property
    def _rho(self) -> np.ndarray:
        i, j = np.triu_indices(self.surface.spec.n, 1)
        return self.estimate.cov[: len(self._sigma), i, j] / (self._sigma[:, i] * self._sigma[:, j])

    @property
    def _shaped(self) -> bool:
        return self.estimate.shape is not None and self.surface.spec.shape is None

    @functools.cached_property
    def _theta_root(self) -> np.ndarray:
        values, vectors = np.linalg.eigh(self.estimate.theta_cov)
        return (vectors * np.sqrt(np.maximum(values, 0)))[:, len(values) - self.surface.free :]

    @functools.cached_property
    def _errors(self) -> np.ndarray:
        """The standard errors of all but the coefficients. A shape at the end of its range stays there."""
        e, se = self.estimate, self.estimate.log_sigma_se
        shape = [np.nan_to_num(e.log_shape_se)] * self._shaped
        return np.r_[se.repeat(self.surface.spec.n), shape, np.sqrt(2) * se.repeat(self._rho.shape[1])]

    @functools.cached_property
    def centre(self) -> np.ndarray:
        shape = [np.log(self.estimate.shape or 1)] * self._shaped
        return np.r_[self.estimate.beta, np.log(self._sigma).ravel(), shape, np.arctanh(self._rho).ravel()]

    @functools.cached_property
    def root(self) -> np.ndarray:
        return block_diag(self.surface.scaling.readout @ self._theta_root, np.diag(self._errors))

    def draws(self, z: np.ndarray) -> Draws:
        (V, n), count, (i, j) = self._sigma.shape, len(z), np.triu_indices(self.surface.spec.n, 1)
        cuts = np.cumsum([len(self.estimate.beta), V * n, self._shaped])
        beta, logs, shape, rho = np.split(self.centre + z @ self.root.T, cuts, axis=1)
        sigma, cov = np.exp(logs).reshape(count, V, n), np.ones((count, V, n, n))
        cov[..., i, j] = cov[..., j, i] = np.tanh(rho).reshape(count, V, len(i))
        cov *= sigma[..., None] * sigma[..., None, :]
        dates = np.tile(np.array(self.estimate.dates, np.int64), (count, 1))
        return Draws(dates, beta, cov, np.exp(shape[:, 0]) if self._shaped else None, np.ones(count))

    @functools.cached_property
    def _rows(self) -> np.ndarray:
        """Each row's influence on z, (T, Z). The residuals are enlarged by what their leverage took, as in HC2."""
        surface, e, spec = self.surface, self.estimate, self.surface.spec
        regime = variance_regime(spec, e.dates)
        member = np.eye(len(e.cov))[regime]
        if surface.gaussian:
            precision, z = np.linalg.inv(e.cov)[regime], e.residuals / self._sigma[regime]
            score, weight = np.einsum("tij,tj->ti", precision, e.residuals), np.diagonal(precision, axis1=1, axis2=2)
            (i, j), rho = np.triu_indices(spec.n, 1), self._rho[regime]
            pulls = (z**2 - 1) / 2, (z[:, i] * z[:, j] - rho * (z[:, i] ** 2 + z[:, j] ** 2) / 2) / (1 - rho**2)
            rest = np.hstack(
                [((member / member.sum(0))[..., None] * own[:, None]).reshape(spec.T, -1) for own in pulls]
            )
        else:
            terms = density_terms(surface, e)
            score, weight = terms[:, M, None], np.maximum(-terms[:, MM, None], 0)
            rest = self._of_scales(terms, member if spec.scaled else member[:, :0])
        equation, rows = surface.problem.columns[: len(e.beta), EQUATION], 0.0
        design = surface.design(e.dates).T
        for k, unit in enumerate(surface.scaling.unit):
            x = unit * design[:, equation == k] @ self._theta_root[equation == k]
            left = 1 - weight[:, k] * np.sum(x * x, axis=1)  # a row that is fitted exactly gets the model's variance
            rows += x * np.where(left > 0.01, score[:, k] / np.sqrt(left.clip(0.01)), np.sqrt(weight[:, k]))[:, None]
        return np.hstack([rows, np.divide(rest, self._errors, out=np.zeros(rest.shape), where=self._errors > 0)])

    def _of_scales(self, terms: np.ndarray, member: np.ndarray) -> np.ndarray:
        """In these families the information does not tie these to the coefficients."""
        V, free = member.shape[1], self._shaped and self._errors[-1] > 0
        hessian = np.diag(np.r_[terms[:, SS] @ member, terms[:, NN].sum() if free else -1.0])
        hessian[V, :V] = hessian[:V, V] = free * terms[:, NS] @ member
        scores = np.column_stack([terms[:, S, None] * member, free * terms[:, N]])
        return -np.linalg.solve(hessian, scores.T).T[:, : V + self._shaped]

    def widening(self, gradients: np.ndarray, vcov: str) -> tuple[np.ndarray, np.ndarray]:
        """For functions with these gradients in z, (Z, Q): robust over plain standard errors, and their df."""
        size = np.linalg.norm(gradients, axis=0)
        pulls = self._rows @ (directions := gradients / np.where(size > 0, size, 1))
        variance, df = _variances(pulls, vcov)
        if self.surface.problem.prior.any():  # the priors' share of the variance stays
            moves = self.root[: len(self.estimate.beta)] @ directions
            variance += self.surface.spec.measure.precision @ moves**2
        return np.sqrt(variance), df

    def wald(self, contrasts: np.ndarray, count: int, vcov: str) -> tuple[float, float]:
        """The robust statistic that these `contrasts` are nil, of which `count` are free; and its variance's df."""
        gradients = contrasts @ self.root
        size = np.linalg.norm(gradients, axis=1) + 1e-300
        left, values, right = np.linalg.svd(gradients / size[:, None], full_matrices=False)
        distance, pulls = (
            (contrasts @ self.centre / size) @ left[:, :count] / values[:count],
            self._rows @ right[:count].T,
        )
        values, vectors = np.linalg.eigh(pulls.T @ pulls)
        whiten = vectors / np.sqrt(np.maximum(values, 1e-12))
        variance, df = _variances(pulls @ whiten, vcov)
        return float(np.sum((distance @ whiten) ** 2) / variance.mean()), float(count / np.sum(1 / df))


def _variances(pulls: np.ndarray, vcov: str) -> tuple[np.ndarray, np.ndarray]:
    """Of the sums of the columns, with Satterthwaite's degrees of freedom.

    Fitting takes serial correlation out of the residuals, by about Kendall's bias of an autocorrelation, which is put
    back. Each lag's worth of it also makes the estimate noisier.
    """
    variance = np.sum(pulls**2, axis=0)
    rows = np.clip(3 * variance**2 / (np.sum(pulls**4, axis=0) + 1e-300), _FEWEST_DF, len(pulls))
    if vcov != "hac":
        return variance, rows
    total = np.full(pulls.shape[1], len(pulls))
    parts = np.array_split(np.arange(len(total)), min(pulls.size // 2**20 + 1, len(total)))
    long_run = total * np.concatenate([hac(pulls.T[own, :, None], total[own])[:, 0, 0] for own in parts])
    serial = np.maximum(long_run / (variance + 1e-300), 1e-3)
    bias = 1 + np.clip((4 * serial - 2) / rows, 0, 1)
    return variance * serial * bias, np.maximum(rows / (1 + 2 * serial), _FEWEST_DF)
