"""The changes to a call that several checks advise, each only where the call would take it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

from fiducial_breaks._diagnostics.case import Case
from fiducial_breaks._errors import InputError
from fiducial_breaks._likelihood.families import FAMILIES
from fiducial_breaks._likelihood.identification import check_regimes
from fiducial_breaks._remedies import Remedy
from fiducial_breaks._spec.formula import syntax
from fiducial_breaks._spec.keys import Key
from fiducial_breaks._spec.sizes import check_sizes, rows_needed
from fiducial_breaks._spec.spec import Spec


def change(case: Case, purpose: str, **arguments: Any) -> Remedy:
    return Remedy(purpose, arguments | dict(case.question.switch))


def robust(case: Case, vcov: str) -> list[Remedy]:
    """Tests for a system's breaks have no robust form, but they have a bootstrap. A forecast has neither."""
    question, purpose = case.question, "allow for that"
    if question.about == "forecast":
        return discover(case)
    if question.about in ("selection", "stability") and case.spec.n > 1:
        errors = "resample" if any(key.variance for key in case.keys) else "wild"
        drawn = vcov == "hetero" and case.spec.scaled
        return [change(case, purpose, replications=999, errors=errors)] * drawn
    return [change(case, purpose, vcov=vcov)._replace(outcome=question.robust(vcov) if question.robust else "")]


def more_lags(case: Case) -> list[Remedy]:
    """Two more lags of the response, which a log link would make explosive."""
    spec, ar = case.spec, case.spec.regression.ar
    if not spec.scaled or spec.restricted or any(rows_needed(spec, key) + 2 * spec.n >= spec.h for key in case.keys):
        return []
    more = (
        ar + 2 if isinstance(ar, int) else sorted({*ar, *[lag for lag in range(1, len(ar) + 3) if lag not in ar][:2]})
    )
    return [change(case, "add lags", ar=more)]


def student_t(case: Case) -> list[Remedy]:
    spec = case.spec
    fits = case.surface.gaussian and spec.n == 1 and _accepted(case, replace(spec, family="student_t", shape_name="nu"))
    return [change(case, "allow for fat tails", family="student_t")] * fits


def shorter_regimes(case: Case, rows: int, **more: Any) -> list[Remedy]:
    trim = max(rows, 2, *(rows_needed(case.spec, key) + 1 for key in case.keys))
    fits = trim < case.spec.h and _accepted(case, replace(case.spec, h=trim))
    return [Remedy("allow shorter regimes", {"trim": trim} | more)] * fits


def variance_can_break(case: Case) -> bool:
    return case.spec.scaled and _accepted(case, case.spec.with_keys([Key("variance", 1, variance=True)]))


def _accepted(case: Case, spec: Spec) -> bool:
    spec = spec.with_keys([replace(key, count=max(key.count, 1)) for key in spec.keys or case.keys])
    try:
        check_sizes(spec)
        FAMILIES[spec.family].check(spec)
        check_regimes(case.surface.of(spec))
    except InputError:
        return False
    return True


def discover(case: Case) -> list[Remedy]:
    spec = case.spec
    plain = not spec.along and spec.family != "binomial" and spec.regression.root is None
    return [Remedy("weigh all of this at once", {}, "discover")] * (spec.n == 1 and plain)


def formula(case: Case, equations: Iterable[int], edit: Callable[[str, str], tuple[str, str]]) -> str:
    """The formula, with `edit(response, right-hand side)` applied to some equations."""
    written, chosen = syntax.equations(case.spec.regression.formula), set(equations)
    return "; ".join(" ~ ".join(edit(*own) if e in chosen else own) for e, own in enumerate(written))


def adding(
    case: Case,
    purpose: str,
    term: str,
    columns: int,
    equations: Iterable[int],
    rename: Callable[[Key], str] | None = None,
) -> list[Remedy]:
    """A formula with one more term, which does not break. A variance's regimes must then outnumber its columns too."""
    spec = case.spec
    text = formula(case, equations, lambda y, rhs: (y, term if rhs.strip() == "1" else f"{rhs} + {term}"))
    arguments = {"formula": text} | renamed(case, rename or (lambda key: _by_terms(spec, key)))
    for key in case.keys:
        if key.variance and (trim := rows_needed(spec, key) + columns + 1) > spec.h:
            arguments["trim"] = trim
            if trim * (max(key.count, 1) + 1) > spec.T:
                return []
    return [change(case, purpose, **arguments)]


def _by_terms(spec: Spec, key: Key) -> str:
    if not {"coefficients", "all"} & {word.rpartition("~ ")[2] for word in key.name.split("+")}:
        return key.name
    regression = spec.regression
    own = (regression.regressors[c] for c in sorted(key.regressors))
    words = [f"{regression.responses[r.equation]} ~ " * (spec.n > 1) + r.term for r in own]
    return "+".join(dict.fromkeys([*words, *["variance"] * key.variance]))


def renamed(case: Case, rename: Callable[[Key], str]) -> dict[str, Any]:
    """The argument that gives the keys other names, if any changes."""
    names = [rename(key) for key in case.keys]
    if names == [key.name for key in case.keys]:
        return {}
    return keys_argument(case, names, [key.breaks for key in case.keys])


def keys_argument(case: Case, names: Sequence[str], counts: Sequence[int]) -> dict[str, Any]:
    if case.question.about in ("selection", "stability"):
        return {"on": names[0] if len(set(names)) == 1 else list(dict.fromkeys(names))}
    return {"breaks": names[0] if list(counts) == [1] else dict(zip(names, counts, strict=True))}
