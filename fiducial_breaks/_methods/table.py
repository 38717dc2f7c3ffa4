"""The methods by name. A new one is a file beside this and a line in the table."""

from __future__ import annotations

from typing import Any

from fiducial_breaks._errors import (
    InputError,
    check_choice,
    check_count,
    check_jobs,
    check_level,
    generator,
    listing,
)
from fiducial_breaks._methods import fiducial
from fiducial_breaks._methods.analysis import Analysis
from fiducial_breaks._methods.base import Method
from fiducial_breaks._results.sets import DateSets

METHODS: dict[str, Method] = {
    "fiducial": fiducial.METHOD,
}

_HARMLESS = (
    "random_seed",
    "n_jobs",
    "replications",
)  # a method with no use for these gives the same sets anyway


def run_method(analysis: Analysis, name: str, level: float, options: dict[str, Any]) -> DateSets:
    check_choice("method", name, METHODS)
    check_level(level)
    method, spec = METHODS[name], analysis.spec
    taken = _options(name, options)
    if not spec.keys:
        return DateSets(analysis.subject, [])
    if reason := method.obstacle(spec):
        usable = [other for other, candidate in METHODS.items() if not candidate.obstacle(spec)]
        raise InputError(f"The method {name} does not apply to this model: {reason}. These do: {listing(usable, 20)}.")
    return method.run(analysis, level, **taken)


def _options(name: str, options: dict[str, Any]) -> dict[str, Any]:
    known = METHODS[name].defaults
    generator(options.get("random_seed"))
    check_jobs(options.get("n_jobs", 1))
    check_count("replications", options.get("replications", 1), 1)
    for option in options:
        if option not in known and option not in _HARMLESS:
            raise InputError(
                f"The method {name} has no option {option}. Its options are: {listing(['level', *known], 20)}."
            )
    return {option: value for option, value in options.items() if option in known}
