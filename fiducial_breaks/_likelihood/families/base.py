"""What a family of likelihoods must supply."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fiducial_breaks._jit import callback
from fiducial_breaks._spec.priors import SHAPE_PRIOR, Priors
from fiducial_breaks._spec.spec import Spec

# Columns of a density's output: the log density, then its derivatives in the linear predictor (M), the log of the
# scale (S) and the log of the shape (N). The last column is given: each row's trials.
LOG, M, S, N, MM, SM, SS, NM, NS, NN, TRIALS = range(11)

Density = Callable[[np.ndarray, np.ndarray, float, float, bool, np.ndarray], None]


def _unchanged(y: np.ndarray, *_: Any) -> np.ndarray:
    return y


def _nothing(*_: Any) -> list[str]:
    return []


class ShapeParameter(NamedTuple):
    """Its name, where its peak is looked for, its gamma prior, and what it means at the low and the high end."""

    name: str = ""
    bounds: tuple[float, float] = (0.5, 500.0)
    prior: tuple[float, float] = SHAPE_PRIOR
    ends: tuple[str, str] = ("", "")


_NO_SHAPE = ShapeParameter()


@dataclass(frozen=True)
class Family:
    """A distribution for one response, given a linear predictor and perhaps a scale and a shape.

    Attributes
    ----------
    density
        ``density(y, mean, sigma, shape, derivatives, out)`` fills one row of `out` per observation: column LOG
        and, if `derivatives`, the others that are not zero. Numba compiles it.
    pymc
        ``pymc(pm, mean, sigma, shape, trials)`` gives PyMC's distribution and its arguments.
    draw
        ``draw(rng, mean, shape, trials)`` draws responses. A `scaled` family is one of location and scale, and draws
        with a scale of one.
    start
        ``start(y, trials)`` is roughly the linear predictor that would produce a response, as a starting point.
    mean, variance
        The inverse link, which is the mean of one trial; and for a family without a scale,
        ``variance(fitted, shape, trials)``.
    columns, offset
        The model's arguments that name further columns of the data, and ``offset(columns)``, which gives what
        those columns add to the linear predictor, or None.
    constant
        ``constant(y, trials)`` has the terms of the log density that `density` leaves out, as no parameter is in them.
    check
        ``check(spec)`` raises an InputError for data that the family cannot take.
    priors
        ``priors(spec)`` gives weak priors, and a notice, for data on which the flat measure is improper; or None.
    boundary
        ``boundary(means)`` lists warnings about estimates that are not finite.
    """

    name: str
    title: str
    density: Density
    pymc: Callable[..., tuple[Any, dict[str, Any]]]
    draw: Callable[[np.random.Generator, np.ndarray, Any, Any], np.ndarray]
    scaled: bool = True
    shape: ShapeParameter = _NO_SHAPE
    concave: bool = False  # whether Newton's method is sure to find the maximum at given dates
    discrete: bool = False
    link: str = ""  # what the linear predictor is, in words, if not the mean
    start: Callable[[np.ndarray, Any], np.ndarray] = _unchanged
    mean: Callable[[np.ndarray], np.ndarray] = _unchanged
    variance: Callable[[np.ndarray, Any, Any], np.ndarray] = _unchanged
    columns: tuple[str, ...] = ()
    offset: Callable[[Mapping[str, np.ndarray]], np.ndarray | None] = lambda _: None
    constant: Callable[[np.ndarray, Any], np.ndarray] = lambda y, _: np.zeros(1)
    check: Callable[[Spec], Any] = _nothing
    priors: Callable[[Spec], tuple[Priors, str] | None] = lambda _: None
    boundary: Callable[[np.ndarray], list[str]] = _nothing

    @property
    def shaped(self) -> bool:
        return bool(self.shape.name)

    def compiled(self) -> Any:
        return callback(self.density, "void(f8[::1], f8[::1], f8, f8, b1, f8[:, ::1])")


def trials_of(spec: Spec) -> np.ndarray:
    """(T, 1); one where the family has none."""
    given = spec.regression.extras.get("trials")
    return np.broadcast_to(1.0, (spec.T, 1)) if given is None else given[:, None]
