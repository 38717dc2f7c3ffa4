"""The methods by name. A new one is a file beside this and a line in the table."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any

from fiducial_breaks._analysis.analysis import Analysis
from fiducial_breaks._analysis.resampling import Replication, root_seed
from fiducial_breaks._asymptotics.longrun import VCOVS
from fiducial_breaks._checks import check_choice, check_flag, check_level
from fiducial_breaks._diagnostics.case import Question
from fiducial_breaks._diagnostics.table import diagnose
from fiducial_breaks._errors import InputError, Unavailable, listing
from fiducial_breaks._methods import (
    bai,
    bootstrap,
    conditional,
    dlr,
    elliott_muller,
    fiducial,
    ilr,
    lazarova_hidalgo,
    qu_perron,
)
from fiducial_breaks._methods.parts.base import Method
from fiducial_breaks._results.along import placed_set
from fiducial_breaks._results.comparison import Comparison
from fiducial_breaks._results.sets import DateSets
from fiducial_breaks._spec.sizes import check_vcov

METHODS: dict[str, Method] = {
    "fiducial": fiducial.METHOD,
    "conditional": conditional.METHOD,
    "ilr": ilr.METHOD,
    "bai": bai.METHOD,
    "qu_perron": qu_perron.METHOD,
    "elliott_muller": elliott_muller.ELLIOTT_MULLER,
    "yamamoto": elliott_muller.YAMAMOTO,
    "dlr": dlr.METHOD,
    "bootstrap_percentile": bootstrap.PERCENTILE,
    "bootstrap_se": bootstrap.STANDARD_ERROR,
    "bootstrap_lr": bootstrap.LIKELIHOOD_RATIO,
    "bootstrap_bai": bootstrap.BAI,
    "lazarova_hidalgo": lazarova_hidalgo.METHOD,
}

# A method with no use for these gives the same sets anyway.
_HARMLESS = ("random_seed", "n_jobs", "replications", "diagnose")
ERRORS = {
    "iid": "independent errors",
    "hetero": "uncorrelated errors",
    "hac": "errors with short memory",
    "parametric": "the fitted model is true",
    "resample": "independent errors of any shape",
    "wild": "uncorrelated, symmetric errors",
}


def run_method(analysis: Analysis, name: str, level: float, options: dict[str, Any]) -> DateSets:
    check_choice("method", name, METHODS)
    check_level(level)
    method, spec = METHODS[name], analysis.spec
    check_options(f"The method {name}", options, method.defaults)
    check_vcov(spec, options.get("vcov"))
    if not spec.keys:
        return DateSets(analysis.subject, [])
    if reason := method.obstacle(spec):
        usable = [other for other, candidate in METHODS.items() if not candidate.obstacle(spec)]
        raise InputError(f"The method {name} does not apply to this model: {reason}. These do: {listing(usable, 20)}.")
    found = method(analysis, level, options)
    if isinstance(found, DateSets):
        return found
    found = [placed_set(spec, own) for own in found]
    if not options.get("diagnose", True):
        return DateSets(analysis.subject, found)
    question = Question("sets", _allowed(name, found[0].details), switch={"method": "fiducial"})
    doubts = diagnose(analysis, analysis.estimate, question)
    if not spec.measure.flat:
        doubts.append("Only the method fiducial uses the priors; the other methods' sets rest on the likelihood alone.")
    return DateSets(analysis.subject, found, doubts)


def _allowed(name: str, details: dict[str, Any]) -> str:
    """The `vcov` that a set's method amounts to, so that the diagnostics spare what it allows for."""
    implied = (
        "hac"
        if name == "lazarova_hidalgo"
        else "iid"
        if details.get("errors", "parametric") == "parametric"
        else "hetero"
    )
    return max(implied, details.get("vcov", "iid"), key=VCOVS.index)


def check_options(who: str, options: dict[str, Any], known: Collection[str]) -> None:
    Replication(options.get("replications"), options.get("random_seed"), options.get("n_jobs", 1))
    check_flag("diagnose", options.get("diagnose", True))
    for option in options:
        if option not in known and option not in _HARMLESS:
            raise InputError(f"{who} has no option {option}. Its options are: {listing(['level', *known], 30)}.")


def compare(analysis: Analysis, names: Sequence[str] | None, level: float, options: dict[str, Any]) -> Comparison:
    """Each option goes to the methods that have it."""
    chosen = list(METHODS) if names is None else [names] if isinstance(names, str) else list(names)
    for name in chosen:
        check_choice("method", name, METHODS)
    check_level(level)
    check_options("compare()", options, dict.fromkeys(option for name in chosen for option in METHODS[name].defaults))
    if not analysis.spec.keys:
        raise InputError("The model has no break, so there are no sets to compare. Give breaks= a key.")
    if options.get("random_seed") is None:  # one seed lets the bootstraps share their samples
        options = options | {"random_seed": root_seed(None)}
    sets: dict[str, DateSets] = {}
    assumptions, skipped = {}, {}
    for name in chosen:
        method = METHODS[name]
        if reason := method.obstacle(analysis.spec):
            skipped[name] = reason
            continue
        own = {option: value for option, value in options.items() if option in method.defaults}
        try:  # the first method's diagnostics serve for all
            sets[name] = run_method(
                analysis, name, level, own | {"diagnose": options.get("diagnose", True) and not sets}
            )
        except Unavailable as error:
            skipped[name] = str(error)
            continue
        details = next(iter(sets[name].values())).details
        assumptions[name] = method.assumptions.format(errors=ERRORS[details.get("errors", details.get("vcov", "iid"))])
    if not sets:
        raise InputError(f"No method could run. {'; '.join(f'{name}: {why}' for name, why in skipped.items())}")
    return Comparison(analysis.subject, sets, assumptions, skipped)
