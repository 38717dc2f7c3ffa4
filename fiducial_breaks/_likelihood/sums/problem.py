"""A model as the arrays that the kernels take."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from fiducial_breaks._jit import kernel, tiny
from fiducial_breaks._likelihood.families import offset_of
from fiducial_breaks._likelihood.sums.scaling import Scaling
from fiducial_breaks._spec.spec import Spec

BASE, START, STOP, EQUATION, HINGE = range(5)
RAMP = 2  # in the place HINGE, where a kink has 1
BEFORE, AFTER, ROOM_BEFORE, ROOM_AFTER, OPENS = range(5)


class Problem(NamedTuple):
    """Everything in the working variables of `scaling.py`.

    The design has P + n columns, the coefficients' and then the responses'. Each is a row of `data` between two
    edges and zero elsewhere; a hinge has its knot subtracted. A ramp is a hinge up to the next edge, scaled to
    reach one there, and one from then on. Under weights, the row of ones is their root.
    """

    data: np.ndarray  # (d, T): K regressors and n responses; with kinks, their clocks from 0 to 1 and ones follow
    sums: np.ndarray  # (d(d+1)/2, T + 1): running sums of the products of those rows
    offset: np.ndarray  # (T,) added to the linear predictor, or (0,)
    columns: np.ndarray  # (P + n, 5): BASE, START, STOP, EQUATION, HINGE
    regimes: np.ndarray  # (V, 2): the edges of each regime of the variance
    neighbours: np.ndarray  # (D, 5): the edges around each date, the room that they need, and if it OPENS a ramp
    log_weights: np.ndarray  # (D, T + 1): prior weights of the dates, -inf where barred
    basis: np.ndarray  # (P + 1, F + 1): takes (-free coefficients, 1) to (-coefficients, 1)
    prior: np.ndarray  # (P + 1, P + 1): minus twice the log prior, as a quadratic form in (-coefficients, 1)
    prior_scale: np.ndarray  # (n,): with prior_df, the inverse Wishart on each covariance
    prior_df: float
    prior_shape: tuple[float, float]  # the gamma prior on a shape parameter; (0, 0) for none
    knots: np.ndarray  # (clocks, dates): each clock's value at each date
    grain: int  # an edge lies in the row edge >> grain
    narrow: float  # the power of one over a ramp's width in the measure
    h: int
    shared: bool  # whether the best coefficients depend on the covariances


class Work(NamedTuple):
    """Scratch space for one evaluation."""

    gram: np.ndarray  # (V, P + n, P + n), lower triangles
    rows: np.ndarray  # (V,)
    precision: np.ndarray  # (V, n, n)
    products: np.ndarray  # (V, n, n): the residuals' cross-products
    normal: np.ndarray  # (P + 1, P + 1): the normal equations, bordered by the responses
    half: np.ndarray  # (P + 1, F + 1)
    factor: np.ndarray  # (F + 1, F + 1): their LDL' factors after the restrictions; `normal` itself without any
    free: np.ndarray  # (F,)
    beta: np.ndarray  # (P,)
    square: np.ndarray  # (2, n, n)
    box: np.ndarray  # (3, V)


def make_problem(spec: Spec, scaling: Scaling) -> Problem:
    """The likelihood alone, with no measure on the parameters."""
    space, regression, P = spec.space, spec.regression, len(spec.coefficients)
    K, D = len(regression.regressors), len(space)
    columns = []
    for p in spec.coefficients:
        hinge, e = p.shape.continuous and p.regime > 0, regression.regressors[p.regressor].equation
        base = K + spec.n + list(scaling.clocks).index(p.regressor) if hinge else p.regressor
        columns.append((base, p.start, D + 1 if p.shape.continuous else p.stop, e, hinge * (1 + p.shape.gradual)))
    columns += [(K + e, D, D + 1, e, False) for e in range(spec.n)]
    log_weights = np.zeros((D, space.T + 1))
    for k in range(len(spec.keys)) if spec.barred or spec.along else ():
        log_weights[space.of_key(k)] = np.where(spec.allowed(k), 0.0, -np.inf)
    knots = [np.r_[0, (spec.clock(p)[1] - first) / span] for p, first, span in scaling.clocks.values()]
    around = [(*space.neighbours[j], *space.gaps[j], j in space.starts) for j in range(D)]
    data, sums = working_data(spec, scaling, regression.X, regression.y)
    return Problem(
        data=data,
        sums=sums,
        offset=working_offset(spec, scaling, regression.X),
        columns=np.array(columns, dtype=np.int64),
        regimes=np.array(spec.variance_regimes, dtype=np.int64),
        neighbours=np.array(around, dtype=np.int64).reshape(D, 5),
        log_weights=log_weights,
        basis=_basis(spec, scaling),
        prior=np.zeros((P + 1, P + 1)),
        prior_scale=np.zeros(spec.n),
        prior_df=0.0,
        prior_shape=(0.0, 0.0),
        knots=np.array(knots).reshape(len(knots), space.T + 1),
        grain=spec.grain,
        narrow=0.0,
        h=space.h,
        shared=not (spec.separable or (spec.n == 1 and spec.variance_key is None)),
    )


def with_measure(problem: Problem, spec: Spec, scaling: Scaling) -> Problem:
    """The likelihood times the fiducial measure or the priors."""
    measure = spec.measure
    deviation = np.column_stack([scaling.readout, measure.mean - scaling.origin])
    log_weights = problem.log_weights.copy()
    for j, weights in measure.log_weights.items():
        log_weights[j] += weights
    return problem._replace(
        log_weights=log_weights,
        prior=deviation.T @ (measure.precision[:, None] * deviation),
        prior_scale=measure.scale / scaling.unit**2,
        prior_df=float(measure.df),
        prior_shape=measure.shape,
        narrow=1.0,
        shared=bool(problem.shared or measure.precision.any()),
    )


def make_work(problem: Problem) -> Work:
    (P1, F1), V, n = problem.basis.shape, len(problem.regimes), len(problem.prior_scale)
    normal = np.zeros((P1, P1))
    return Work(
        gram=np.zeros((V, P1 - 1 + n, P1 - 1 + n)),
        rows=np.zeros(V),
        precision=np.zeros((V, n, n)),
        products=np.zeros((V, n, n)),
        normal=normal,
        half=np.zeros((P1, F1)),
        factor=normal if F1 == P1 else np.zeros((F1, F1)),
        free=np.zeros(F1 - 1),
        beta=np.zeros(P1 - 1),
        square=np.zeros((2, n, n)),
        box=np.zeros((3, V)),
    )


def working_data(spec: Spec, scaling: Scaling, X: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`data` and `sums` for these regressors and responses."""
    width, clocks = len(scaling.columns), scaling.clocks
    data = np.empty((width + len(clocks) + bool(clocks), spec.T))
    np.matmul(scaling.columns, np.concatenate([X.T, y.T]), out=data[:width])
    if clocks:
        data[width:-1], data[-1] = [(spec.clock(p)[0] - first) / span for p, first, span in clocks.values()], 1.0
        data[width:] *= 1.0 if spec.regression.root is None else spec.regression.root
    return data, running_products(data)


def working_offset(spec: Spec, scaling: Scaling, X: np.ndarray) -> np.ndarray:
    if spec.scaled:
        return np.zeros(0)
    return X @ scaling.baseline + offset_of(spec)


def _basis(spec: Spec, scaling: Scaling) -> np.ndarray:
    P = len(spec.coefficients)
    if not spec.restricted:
        return np.eye(P + 1)
    matrix = spec.restrictions.matrix @ scaling.readout
    values = spec.restrictions.values - spec.restrictions.matrix @ scaling.origin
    size = np.linalg.norm(matrix, axis=1)
    matrix, values = matrix / size[:, None], values / size
    basis = np.zeros((P + 1, P + 1 - len(matrix)))
    basis[:P, :-1] = null_space(matrix, rcond=0.0)
    basis[:P, -1], basis[P, -1] = -np.linalg.lstsq(matrix, values, rcond=1e-300)[0], 1.0
    return basis


@kernel
def running_products(data: np.ndarray) -> np.ndarray:
    """Running sums of the products of all pairs of rows, compensated so that rounding does not grow with T."""
    d, T = data.shape
    sums = np.empty((d * (d + 1) // 2, T + 1))
    for i in range(d):
        for j in range(i + 1):
            pair = i * (i + 1) // 2 + j
            total = lost = sums[pair, 0] = 0.0
            for t in range(T):
                term = data[i, t] * data[j, t]
                grown = total + term
                taken = grown - total
                lost += (total - (grown - taken)) + (term - taken)
                total = grown
                sums[pair, t + 1] = total + lost
    return sums


@tiny
def row(p: Problem, edges: np.ndarray, k: int) -> int:
    """The first row after edge k."""
    return edges[k] >> p.grain


@tiny
def pieces(p: Problem, i: int) -> int:
    return 2 if p.columns[i, HINGE] == RAMP else 1


@tiny
def piece(p: Problem, edges: np.ndarray, i: int, k: int) -> tuple[int, int, int, float, float]:
    """Piece k of column i: a row of `data`, from one row up to another, less so many ones, times a factor."""
    base, first, one = p.columns[i, BASE], p.columns[i, START], len(p.data) - 1
    start, stop = row(p, edges, first), row(p, edges, p.columns[i, STOP])
    if not p.columns[i, HINGE]:
        return base, start, stop, 0.0, 1.0
    clock = base - one + len(p.knots)
    knot = p.knots[clock, edges[first]]
    if p.columns[i, HINGE] != RAMP:
        return base, start, stop, knot, 1.0
    middle = row(p, edges, first + 1) - (p.grain == 0)  # so that a step is free of the clock's rounding
    if k:
        return one, middle, stop, 0.0, 1.0
    return base, start, middle, knot, 1 / (p.knots[clock, edges[first + 1]] - knot)


@tiny
def pair_index(i: int, j: int) -> int:
    return i * (i + 1) // 2 + j if i >= j else j * (j + 1) // 2 + i
