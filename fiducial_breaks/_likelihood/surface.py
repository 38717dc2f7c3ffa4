"""A model's likelihood as a function of its dates alone."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fiducial_breaks._effort import stretches
from fiducial_breaks._errors import InputError
from fiducial_breaks._likelihood.families import FAMILIES, offset_of
from fiducial_breaks._likelihood.families.base import Family, trials_of
from fiducial_breaks._likelihood.sums import algebra, gaussian, newton
from fiducial_breaks._likelihood.sums.problem import (
    BASE,
    HINGE,
    START,
    STOP,
    Problem,
    Work,
    make_problem,
    make_work,
    with_measure,
    working_data,
    working_offset,
)
from fiducial_breaks._likelihood.sums.scaling import Scaling, make_scaling
from fiducial_breaks._spec.dates import Dates
from fiducial_breaks._spec.regression import check_width
from fiducial_breaks._spec.spec import Spec


@dataclass(frozen=True, eq=False)
class Parameters:
    """Dates and parameters in the units of the data."""

    dates: Dates
    beta: np.ndarray  # (P,)
    cov: np.ndarray  # (V, n, n): the errors' covariances, or squared scales; ones where the family has none
    shape: float | None


@dataclass(frozen=True, eq=False)
class Estimate(Parameters):
    """The maximum of the likelihood at given dates."""

    loglik: float
    beta_cov: np.ndarray  # (P, P): the inverse information
    log_sigma_se: np.ndarray  # (V,)
    log_shape_se: float
    predictor: np.ndarray  # (T, n): the linear predictor
    fitted: np.ndarray  # (T, n)
    residuals: np.ndarray  # (T, n)
    theta: np.ndarray  # (P,): the working coefficients
    theta_cov: np.ndarray


@dataclass(frozen=True, eq=False)
class Surface:
    """The profile likelihood over the dates. Each call brings its own scratch space, so threads can share one."""

    spec: Spec
    scaling: Scaling
    problem: Problem

    @classmethod
    def of(cls, spec: Spec) -> Surface:
        check_width(spec.T, len(spec.regression.regressors) + spec.n)
        target = FAMILIES[spec.family].start(spec.regression.y, trials_of(spec))
        scaling = make_scaling(
            spec, target - offset_of(spec)[:, None] if "exposure" in spec.regression.extras else target
        )
        return cls(spec, scaling, make_problem(spec, scaling))

    @property
    def family(self) -> Family:
        return FAMILIES[self.spec.family]

    @property
    def gaussian(self) -> bool:
        return self.spec.family == "normal"

    @property
    def free(self) -> int:
        """F, the number of coefficients that the restrictions leave."""
        return self.problem.basis.shape[1] - 1

    def with_response(self, y: np.ndarray, lags: bool = True) -> Surface:
        """The surface for simulated responses, which are near enough to the data to share their scaling."""
        spec = self.spec.with_response(y, lags)
        X = spec.regression.X
        data, sums = working_data(spec, self.scaling, X, y)
        problem = self.problem._replace(data=data, sums=sums, offset=working_offset(spec, self.scaling, X))
        return Surface(spec, self.scaling, problem)

    def with_measure(self) -> Surface:
        """The surface of the likelihood times the fiducial measure or the priors."""
        return replace(self, problem=with_measure(self.problem, self.spec, self.scaling))

    def pinned(self, j: int, value: int) -> Surface:
        """The surface on which date j can take only this value."""
        weights = self.problem.log_weights.copy()
        weights[j, :value] = weights[j, value + 1 :] = -np.inf
        return replace(self, problem=self.problem._replace(log_weights=weights))

    def work(self) -> Work:
        return make_work(self.problem)

    def scratch(self) -> newton.Scratch:
        shape = (self.spec.shape or math.nan) if self.family.shaped else 1.0
        return newton.make_scratch(
            self.problem, self.family.scaled, float(shape), self.family.shape.bounds, trials_of(self.spec)
        )

    @functools.cached_property
    def seconds(self) -> float:
        """Roughly what one evaluation costs on a laptop, for choosing between algorithms."""
        size, V = len(self.problem.columns), len(self.problem.regimes)
        if not self.gaussian:
            return 1e-9 * self.spec.T * (100 + 4 * (len(self.spec.regression.regressors) + 2) ** 2)
        return self.solve_seconds * (4 * V if self.problem.shared else 1) + 3e-9 * V * size**2

    @property
    def solve_seconds(self) -> float:
        size = len(self.problem.columns)
        return 1e-9 * (40 + 2 * len(self.problem.regimes) * size**2 + (0.3 + self.spec.restricted) * size**3)

    @property
    def constant(self) -> float:
        """What the kernels leave out of the log-likelihood."""
        spec = self.spec
        rest = -spec.T * spec.n * (1 + math.log(2 * math.pi)) / 2 if self.gaussian else 0.0
        rest += self._jacobian + self.family.constant(spec.regression.y, trials_of(spec)).sum()
        return rest - spec.T * np.log(self.scaling.unit).sum()

    @property
    def _jacobian(self) -> float:
        root = self.spec.regression.root
        return 0.0 if root is None else self.spec.n * float(np.log(root).sum())

    def in_rows(self, dates: Sequence[int]) -> tuple[Surface, Dates]:
        """The surface at these dates, with dates that count whole rows."""
        spec, rows = self.spec.in_rows(dates)
        if spec is self.spec:
            return self, rows
        surface = Surface(spec, self.scaling, make_problem(spec, self.scaling))
        return surface.with_measure() if self.problem.narrow else surface, rows

    def profile(
        self, dates: Sequence[int], j: int, values: Sequence[int] | np.ndarray, floor: float = -math.inf
    ) -> np.ndarray:
        """The profile log-likelihood, less `constant`, as date j runs through `values`.

        Where it is certain to lie below `floor`, it may be given as -inf.
        """
        p, edges, points, out = self.problem, self.spec.space.edges(dates), integers(values), np.empty(len(values))
        work, s = self.work(), None if self.gaussian else self.scratch()
        for part in stretches(len(points), self.seconds, "Fitting"):
            if s is None:
                out[part] = gaussian.scan(p, work, edges, j, points[part], floor)
            else:
                density = self.family.compiled()
                out[part] = newton.scan(p, work, s, density, edges, j, points[part], newton.default_start(s))
        return out

    def allowed(self, dates: Dates) -> Dates:
        """These dates, or the nearest ones if some of them have no prior weight."""
        weights = self.problem.log_weights
        if all(weights[j, date] > -np.inf for j, date in enumerate(dates)):
            return dates
        if (nearest := self.spec.space.nearest(dates, weights > -np.inf)) is None:
            raise InputError("No admissible combination of dates has a positive prior weight. Widen the weights.")
        return nearest

    def value(self, dates: Sequence[int]) -> float:
        """The profile log-likelihood, less `constant`, at these dates."""
        return float(self.profile(dates, len(dates), [0])[0])  # the edge after the dates is always 0

    def coefficients(self, dates: Sequence[int]) -> np.ndarray:
        """The best working coefficients at these dates, for normal errors."""
        gaussian.estimate(self.problem, work := self.work(), self.spec.space.edges(dates))
        return work.beta

    def estimate(self, dates: Sequence[int]) -> Estimate:
        spec, p, scaling = self.spec, self.problem, self.scaling
        edges, (P, F), V = spec.space.edges(dates), np.subtract(p.basis.shape, 1), len(p.regimes)
        shape, work = spec.shape, self.work()
        if self.gaussian:
            found = gaussian.estimate(p, work, edges)
            free, factor = work.free, work.factor[:F, :F]
        else:
            psi = newton.default_start(s := self.scratch())
            value = newton.scan(p, work, s, self.family.compiled(), edges, len(dates), integers([0]), psi)[0]
            found, free, factor = value > -np.inf, psi[:F], s.factor
        if not found:
            raise InputError(
                "The parameters are not identified at these dates: a regressor is constant within a regime, or the "
                "residuals' covariance matrix is singular. Choose other dates, or drop a regressor or a response."
            )
        inverse = np.linalg.inv(np.tril(factor, -1) + np.eye(len(factor)))
        spread = inverse.T @ (inverse / np.diag(factor)[:, None])
        theta = p.basis[:P, :F] @ free - p.basis[:P, F]
        algebra.fitted(p, edges, theta, mean := np.empty((spec.n, spec.T)))
        K, y = len(scaling.baseline), spec.regression.y
        residuals = (p.data[K : K + spec.n] - self.family.mean(mean) * trials_of(spec).T).T * scaling.unit
        if self.gaussian:
            pieces = [residuals[a:b] for a, b in edges[p.regimes] >> spec.grain]
            cov = np.array([piece.T @ piece / len(piece) for piece in pieces])
            cov += 1e-32 * np.diag(scaling.unit**2)  # data without noise
            rows = np.array([len(piece) for piece in pieces])
            loglik = -0.5 * (rows @ np.linalg.slogdet(cov)[1] + y.size * (1 + math.log(2 * math.pi))) + self._jacobian
            log_sigma_se, log_shape_se = np.sqrt(0.5 / rows), 0.0
        else:
            loglik, se = value + self.constant, np.sqrt(np.diag(spread))
            cov = (np.exp(2 * psi[F : F + V]) * scaling.unit**2 if s.scales else np.ones(V)).reshape(V, 1, 1)
            log_sigma_se, log_shape_se = se[F : F + s.scales], 0.0
            if math.isnan(s.shape):
                shape = math.exp(psi[-1])
                log_shape_se = math.nan if np.isclose(shape, self.family.shape.bounds).any() else se[-1]
        theta_cov = p.basis[:P, :F] @ spread[:F, :F] @ p.basis[:P, :F].T
        fitted = y - residuals
        return Estimate(
            dates=tuple(map(int, dates)),
            beta=scaling.readout @ theta + scaling.origin,
            cov=cov,
            shape=shape,
            loglik=float(loglik),
            beta_cov=scaling.readout @ theta_cov @ scaling.readout.T,
            log_sigma_se=log_sigma_se,
            log_shape_se=float(log_shape_se),
            predictor=fitted if spec.scaled else mean.T,
            fitted=fitted,
            residuals=residuals,
            theta=theta,
            theta_cov=theta_cov,
        )

    def variances(self, estimate: Estimate) -> np.ndarray:
        """Each row's, (T, 1), for a family without a scale."""
        return self.family.variance(estimate.fitted, estimate.shape, trials_of(self.spec))

    def design(self, dates: Sequence[int]) -> np.ndarray:
        """The working design, (P, T). Row p belongs to the equation `problem.columns[p, EQUATION]`."""
        return self.designs(self.spec.space.edges(dates)[None])[0]

    def designs(self, edges: np.ndarray) -> np.ndarray:
        """The working designs, (B, P, T), for B rows of edges."""
        spec, problem = self.spec, self.problem
        rows, found = np.arange(spec.T), np.empty((len(edges), len(spec.coefficients), spec.T))
        for i, (p, column) in enumerate(zip(spec.coefficients, problem.columns, strict=False)):
            x, (start, stop) = problem.data[column[BASE]], edges.T[column[[START, STOP]], :, None] >> spec.grain
            if not column[HINGE]:
                found[:, i] = x * ((start <= rows) & (rows < stop))
                continue
            one, knots = problem.data[-1], problem.knots[column[BASE] - len(problem.data) + 1]
            ends = knots[edges.T[p.start : p.start + 1 + p.shape.gradual, :, None]]
            found[:, i] = one * p.shape.effect(x / one, rows, start, *ends)
        return found


def integers(values: Sequence[int] | np.ndarray) -> np.ndarray:
    """The array type that the kernels are compiled for."""
    if isinstance(values, range):
        return np.arange(values.start, values.stop, values.step, dtype=np.int64)
    return np.array(values, dtype=np.int64)
