"""What a family of likelihoods must supply."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fiducial_breaks._jit import callback
from fiducial_breaks._spec.priors import Priors
from fiducial_breaks._spec.spec import Spec

# Columns of a density's output: the log density, then its derivatives in the linear predictor (M), the log of the
# scale (S) and the log of the shape (N).
LOG, M, S, N, MM, SM, SS, NM, NS, NN = range(10)
SHAPE_RANGE = (0.5, 500.0)  # where the peak is looked for; beyond 500 a Student t is normal

Density = Callable[[np.ndarray, np.ndarray, float, float, bool, np.ndarray], None]


def _unchanged(y: np.ndarray) -> np.ndarray:
    return y


def _nothing(*_: Any) -> list[str]:
    return []


@dataclass(frozen=True)
class Family:
    """A distribution for one response, given a linear predictor and perhaps a scale and a shape.

    Attributes
    ----------
    density
        ``density(y, mean, sigma, shape, derivatives, out)`` fills one row of `out` per observation: column LOG
        and, if `derivatives`, the others that are not zero. Numba compiles it.
    pymc
        ``pymc(pm, mean, sigma, shape)`` gives PyMC's distribution and its arguments.
    draw
        ``draw(rng, mean, shape)`` draws responses. A `scaled` family is one of location and scale, and draws
        with a scale of one.
    start
        Roughly the linear predictor that would produce a response, as a starting point.
    mean, variance
        The inverse link and, for a family without a scale, the variance that goes with a mean.
    columns, offset
        The model's arguments that name further columns of the data, and ``offset(columns)``, which gives what
        those columns add to the linear predictor, or None.
    constant
        Terms of the log density that `density` leaves out because they depend on y alone.
    check
        ``check(spec)`` raises an InputError for data that the family cannot take.
    priors
        ``priors(spec)`` gives weak priors, and a notice, for data on which the flat measure is improper; or None.
    boundary
        ``boundary(fitted)`` lists warnings about estimates that are not finite.
    """

    name: str
    title: str
    density: Density
    pymc: Callable[..., tuple[Any, dict[str, Any]]]
    draw: Callable[[np.random.Generator, np.ndarray, Any], np.ndarray]
    scaled: bool = True
    shaped: bool = False
    concave: bool = False  # whether Newton's method is sure to find the maximum at given dates
    discrete: bool = False
    start: Callable[[np.ndarray], np.ndarray] = _unchanged
    mean: Callable[[np.ndarray], np.ndarray] = _unchanged
    variance: Callable[[np.ndarray], np.ndarray] = _unchanged
    columns: tuple[str, ...] = ()
    offset: Callable[[Mapping[str, np.ndarray]], np.ndarray | None] = lambda _: None
    constant: Callable[[np.ndarray], np.ndarray] = np.zeros_like
    check: Callable[[Spec], Any] = _nothing
    priors: Callable[[Spec], tuple[Priors, str] | None] = lambda _: None
    boundary: Callable[[np.ndarray], list[str]] = _nothing

    def compiled(self) -> Any:
        return callback(self.density, "void(f8[::1], f8[::1], f8, f8, b1, f8[:, ::1])")
