"""Break dates in the user's own PyMC model."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.utils import local_check_parameter_to_ninf_switch
from pymc.pytensorf import compile as compile_graph
from pymc.step_methods.compound import BlockedStep
from pytensor.graph.replace import clone_replace, vectorize_graph
from pytensor.graph.rewriting.basic import in2out
from pytensor.graph.rewriting.utils import rewrite_graph

from fiducial_breaks._checks import generator, is_integer
from fiducial_breaks._errors import InputError

Point = dict[str, np.ndarray]

_BLOCK = 256  # candidate dates evaluated at once, which keeps memory linear in the length of the series

# The bounds of PyMC's bounded discrete distributions, from their parameters.
_BOUNDS: dict[str, Callable[..., tuple[Any, Any]]] = {
    "discrete_uniform": lambda lower, upper: (lower, upper),
    "categorical": lambda p: (0, p.shape[-1] - 1),
    "BreakDate": lambda previous, lower, upper: (lower, upper),
    "bernoulli": lambda p: (0, 1),
    "binomial": lambda n, p: (0, n),
    "betabinom": lambda n, a, b: (0, n),
    "beta_binomial": lambda n, a, b: (0, n),
}


class BreakDateGibbs(BlockedStep):
    """A PyMC step method that draws discrete dates from their full conditionals.

    It evaluates the model's log density at every value that a date can take, so it needs no tuning and moves
    between distant dates at once. PyMC assigns its usual steps to the other variables.

    Parameters
    ----------
    vars
        Bounded discrete variables: DiscreteUniform, Categorical, Binomial or truncated ones made with
        ``default_transform=None``. Bounds may depend on other variables. The elements of a vector of dates are
        drawn one after another.
    support
        ``(lowest, highest)``, for a variable whose distribution does not tell.
    model
        The model, if it is not the one in context.

    Examples
    --------
    ::

        with model:
            idata = pm.sample(step=[fb.BreakDateGibbs([tau])])
        dist = fb.from_draws(idata, labels, names=["tau"])
    """

    name = "break_date_gibbs"
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {}

    def __init__(
        self,
        vars: Sequence[Any],
        *,
        support: tuple[int, int] | None = None,
        model: Any = None,
        rng: Any = None,
        **_: Any,
    ) -> None:
        model = pm.modelcontext(model)
        given = vars if isinstance(vars, list | tuple) else [vars]
        self.vars, self.rng = [_value_variable(model, variable) for variable in given], generator(rng)
        self._names = [value.name for value in model.value_vars]
        start = model.initial_point(random_seed=0)
        self._dates = [
            _Conditional(model, value, support, [start[name] for name in self._names]) for value in self.vars
        ]

    def step(self, point: Point) -> tuple[Point, list[dict[str, Any]]]:
        point = dict(point)
        for date in self._dates:
            point[date.name] = value = np.array(point[date.name])
            for index in range(value.size):
                candidates, log_density = date.evaluate([point[name] for name in self._names], index)
                if np.isnan(log_density).any() or not np.isfinite(log_density.max(initial=-np.inf)):
                    raise InputError(
                        f"The model's log density is NaN for some value of {date.name}, or finite for none. Check it "
                        "with model.debug(), or narrow the date's range."
                    )
                value.flat[index] = candidates[np.argmax(log_density + self.rng.gumbel(size=len(candidates)))]
        return point, [{}]


def _discrete(variable: Any) -> bool:
    """A truncated discrete variable has a float type."""
    return bool(getattr(variable.owner.op, "base_rv_op", variable).dtype.startswith(("int", "uint")))


def _value_variable(model: Any, variable: Any) -> Any:
    value = model.rvs_to_values.get(variable, variable) if isinstance(variable, pt.TensorVariable) else None
    if value is None or value not in model.value_vars or not _discrete(model.values_to_rvs[value]):
        raise InputError(
            f"BreakDateGibbs takes free discrete variables, such as a DiscreteUniform, but {variable} is not one."
        )
    if model.rvs_to_transforms[model.values_to_rvs[value]] is not None:
        raise InputError(
            f"PyMC has transformed {variable} as if it were continuous, as it does some truncated distributions, so "
            "its draws would not be whole numbers. Create it with default_transform=None."
        )
    return value


class _Conditional:
    """The log density as one element of a discrete variable runs through its support."""

    def __init__(self, model: Any, value: Any, support: tuple[int, int] | None, start: list[np.ndarray]) -> None:
        self.name, self._dtype, inputs = value.name, value.dtype, model.value_vars
        options = {"on_unused_input": "ignore"}
        ends = [pt.broadcast_to(end, value.shape).ravel() for end in _bounds(model, value, support)]
        self._bounds = compile_graph(inputs, ends, **options)
        index, one, many = pt.lscalar(), pt.scalar(dtype=value.dtype), pt.vector(dtype=value.dtype)
        moved = one if value.ndim == 0 else value.ravel()[index].set(one).reshape(value.shape)
        # An invalid parameter must give -inf for that candidate, not an error for all of them.
        logp = rewrite_graph(model.logp(), include=(), custom_rewrite=in2out(local_check_parameter_to_ninf_switch))
        logp = clone_replace(logp, {value: value.type.filter_variable(moved)})
        self._one = compile_graph([*inputs, index, one], logp, **options)
        self._many = None
        plain = self.evaluate(start, 0)[1]
        try:  # all candidates in one call, unless the model's shapes depend on the date, as with y[:tau]
            with warnings.catch_warnings():
                warnings.filterwarnings("error", ".*object mode")  # no faster than the loop
                self._many = compile_graph([*inputs, index, many], vectorize_graph(logp, {one: many}), **options)
            if not np.allclose(self.evaluate(start, 0)[1], plain, equal_nan=True):
                self._many = None
        except Exception:  # PyTensor has no one exception for this, and the loop is always right
            self._many = None

    def evaluate(self, values: list[np.ndarray], index: int) -> tuple[np.ndarray, np.ndarray]:
        lowest, highest = (end[index] for end in self._bounds(*values))
        candidates = np.arange(lowest, highest + 1).astype(self._dtype)
        if self._many is None:
            return candidates, np.array([self._one(*values, index, candidate) for candidate in candidates])
        blocks = [self._many(*values, index, candidates[i : i + _BLOCK]) for i in range(0, len(candidates), _BLOCK)]
        return candidates, np.concatenate([*blocks, []])


def _bounds(model: Any, value: Any, support: tuple[int, int] | None) -> list[Any]:
    if support is not None:
        if np.shape(support) != (2,) or not all(map(is_integer, support)) or support[0] > support[1]:
            raise InputError(f"support must be two whole numbers, (lowest, highest), not {support!r}.")
        return [pt.as_tensor(end) for end in support]
    node = model.values_to_rvs[value].owner
    truncated = type(node.op).__name__ == "TruncatedRV"
    rule = _BOUNDS.get(getattr(node.op, "name", ""))
    given = node.inputs[-2:] if truncated else rule(*node.op.dist_params(node)) if rule else ()
    ends = [pt.as_tensor(end) for end in given]
    ends = model.replace_rvs_by_values(ends) if ends else []
    if not ends or (truncated and any(isinstance(end, pt.TensorConstant) and np.isinf(end.data).any() for end in ends)):
        raise InputError(f"The distribution of {value.name} does not bound it. Give support=(lowest, highest).")
    return ends
