"""A data generator that knows its true dates, and the model to fit."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal

import numpy as np

from fiducial_breaks._analysis.analysis import Analysis
from fiducial_breaks._analysis.resampling import Resampler, check_errors
from fiducial_breaks._errors import InputError, listing, unknown
from fiducial_breaks._methods.table import METHODS
from fiducial_breaks._model import BreakModel
from fiducial_breaks._model.setup import OPTIONS, Recipe, checked_analysis
from fiducial_breaks._spec.keys import Breaks

Methods = str | Sequence[str] | Mapping[str, Mapping[str, Any]]
Truth = list[int | None]


@dataclass(frozen=True, eq=False)
class Design:
    """One cell of a simulation study.

    Parameters
    ----------
    name
        Labels the cell, and with the study's seed sets its random streams.
    generate
        Takes a NumPy Generator and returns the data and a dict of the true dates' labels, by the names that the model
        gives its dates. None stands for a break that is not there: a set then covers if it holds every admissible date.
    formula, breaks, model
        The model to fit: `BreakModel`'s arguments, with its keyword options in the dict `model`.
    methods
        The methods to run when the study names none.
    parameters
        Figures that describe the cell. They become coordinates of the results.
    """

    name: str
    generate: Callable[[np.random.Generator], tuple[Any, Mapping[str, Any]]]
    formula: str | Sequence[str]
    breaks: Breaks
    _: KW_ONLY
    model: Mapping[str, Any] = field(default_factory=dict)
    methods: Methods = ("fiducial",)
    parameters: Mapping[str, float] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Design {self.name}>"

    def _draw(self, rng: np.random.Generator) -> tuple[Analysis, Truth]:
        for option in self.model:
            if option not in OPTIONS:
                raise unknown("model option", option, OPTIONS)
        drawn = self.generate(rng)
        if not (isinstance(drawn, tuple) and len(drawn) == 2 and isinstance(drawn[1], Mapping)):
            raise InputError('generate must return the data and the true dates, such as (frame, {"variance": 50}).')
        analysis, dates = Recipe(self.formula, drawn[0], **self.model).analysis(self.breaks), drawn[1]
        names, calendar = analysis.spec.date_names, analysis.spec.places
        if not names or set(dates) != set(names):
            raise InputError(f"generate must give a true date for each of the model's: {listing(names) or '(none)'}.")
        return analysis, [None if dates[name] is None else calendar.row(dates[name]) + 1 for name in names]


@dataclass(frozen=True, eq=False)
class _Fitted(Design):
    """Simulates the model's arrays, since its formula may not be invertible to the user's columns."""

    _source: Analysis | None = None

    def _draw(self, rng: np.random.Generator) -> tuple[Analysis, Truth]:
        assert self._source is not None
        return checked_analysis(self._source.spec.with_response(self.generate(rng)[0])), list(
            self._source.optimum.dates
        )


def from_model(model: BreakModel, *, errors: Literal["parametric", "resample", "wild"] = "parametric") -> Design:
    """The design that simulates from a model's fit, to show how each method covers on data like yours.

    `errors` are drawn from the family, from the residuals of each regime, or are the residuals with random signs.
    By default the design runs every method that applies and needs no simulation of its own. `run` also takes the
    model itself, for parametric errors.
    """
    if not isinstance(model, BreakModel) or not model.date_names:
        raise InputError("A study of a fit needs a BreakModel with at least one break.")
    analysis, spec, dates = model._analysis, model._spec, model._fit(None).dates
    check_errors(errors, spec.variance_key is not None)
    draw = Resampler(analysis.in_rows(), errors, pooled=False)
    quick = [name for name, method in METHODS.items() if not method.simulates and not method.obstacle(spec)]
    generate = functools.partial(_with_dates, draw, dates)
    return _Fitted("fitted model", generate, spec.regression.formula, 0, methods=quick, _source=analysis)


def _with_dates(draw: Resampler, dates: Mapping[str, Any], rng: np.random.Generator) -> tuple[Any, Mapping[str, Any]]:
    return draw(rng), dates
