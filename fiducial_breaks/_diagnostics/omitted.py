"""A break that the model leaves out, or that `max_breaks` shuts out."""

from __future__ import annotations

import itertools

import numpy as np
from scipy.special import chdtrc

from fiducial_breaks._asymptotics.stability import sup_tail
from fiducial_breaks._diagnostics import changes
from fiducial_breaks._diagnostics.case import MATTERS, MOST_POINTS, SIGNIFICANT, Case, serial_ratio
from fiducial_breaks._diagnostics.linear import Linear, hidden_step
from fiducial_breaks._errors import Diagnosis, listing
from fiducial_breaks._remedies import Remedy, diagnosis
from fiducial_breaks._spec.keys import Key

_MANY = 5  # breaks, at which reaching the limit is a warning in itself


def in_coefficients(case: Case) -> Diagnosis | None:
    regressors = case.spec.regression.regressors
    scores = case.surface.problem.data[: len(regressors)] * case.scores[0].T[[own.equation for own in regressors]]
    return _check(case, "coefficients", scores)


def in_variance(case: Case) -> Diagnosis | None:
    scale, asked = case.scores[1], case.question.vcov == "iid" or any(key.variance for key in case.keys)
    return _check(case, "variance", scale[None]) if scale is not None and asked else None


def capped(case: Case) -> Diagnosis | None:
    many = any(key.count >= _MANY and key.name in case.question.capped for key in case.spec.keys)
    return _at_the_cap(case, "there may be more") if many else None


def _at_the_cap(case: Case, more: str) -> Diagnosis:
    spec = case.spec
    most = 2 * max(key.count for key in spec.keys) + 2
    shorter = changes.shorter_regimes(case, spec.T // (2 * most), max_breaks=most)
    roomy = [Remedy("allow more", {"max_breaks": spec.T // spec.h - 1})] * (most <= spec.T // spec.h - 1)
    return diagnosis(
        "max_breaks",
        f"The breaks in {listing(case.question.capped)} are as many as max_breaks and trim allow, and {more}.",
        [*(roomy or shorter), *changes.discover(case)],
    )


def _check(case: Case, kind: str, scores: np.ndarray) -> Diagnosis | None:
    """Score tests for one more break, between the dates that this kind of parameter has."""
    spec, question = case.spec, case.question

    def breaks(key: Key) -> bool:
        return key.variance if kind == "variance" else bool(key.regressors)

    full = any(breaks(key) and key.name in question.capped for key in case.keys)
    own, h = [date for j, date in enumerate(case.estimate.dates) if breaks(spec.key_of(j))], spec.h
    h = max(h // 3, min(h, 2 * len(scores) + 2)) if full else h
    pieces = [(a, b) for a, b in itertools.pairwise(sorted({0, *own, spec.T})) if b - a >= 2 * h and len(scores)]
    pieces = [(a, b) for a, b in pieces if np.ptp(scores[:, a:b], axis=1).max() > 1e-7]  # not a regime of zeros
    p, date = min((largest_score(scores[:, a:b], h, a) for a, b in pieces), default=(1.0, 0))
    unseen = p * len(pieces) >= SIGNIFICANT or not pieces
    if unseen and not (kind == "coefficients" and (date := max(map(_steps, case.equations)))):
        return None
    where = f"a break in the {kind} near {spec.calendar.text(date - 1)}"
    if full:
        return _at_the_cap(case, f"there is evidence of {where} too")
    tested = [key for key in case.keys if breaks(key)]
    whole = kind == "variance" or sum(len(key.regressors) for key in tested) == len(scores)
    if question.about == "stability" and tested and whole:  # that is for the table to say
        return diagnosis("", "", [])
    harm = case.harm("displace its sets", "hide the others, or pass for them", "mislead its forecast")
    return diagnosis(
        "omitted break",
        f"There is evidence of {where} that the model leaves out, which can {harm}.",
        _remedies(case, kind, bool(tested), whole),
    )


def _steps(own: Linear) -> int:
    """Steps up and down hide from the test of one, and show as memory."""
    return hidden_step(own) if serial_ratio(own.u) > MATTERS else 0


def _remedies(case: Case, kind: str, tested: bool, whole: bool) -> list[Remedy]:
    about, names = case.question.about, ["coefficients", *["variance"] * changes.variance_can_break(case)]
    allow = changes.robust(case, "hetero") if kind == "variance" and not tested else []
    if kind not in names:
        return allow
    if about in ("sets", "changes", "forecast"):
        return [Remedy("choose the breaks", {"on": names if len(names) > 1 else names[0]}, "select_breaks"), *allow]
    if about == "stability":
        return allow or [Remedy("test it", {"on": kind})]
    if tested and whole:
        return changes.discover(case)
    others = [key.name for key in case.keys if not (key.regressors if kind == "coefficients" else key.variance)]
    others += ["variance"] * (kind == "coefficients" and any(key.variance and key.regressors for key in case.keys))
    return [Remedy("look for it", changes.keys_argument(case, [*others, kind], [])), *allow]


def largest_score(scores: np.ndarray, h: int, offset: int) -> tuple[float, int]:
    """The p-value of the largest score statistic for a change in the mean of these scores, (q, rows), and its date.

    It allows for the serial correlation that is left once that change is fitted.
    """
    count = scores.shape[1]
    scores = scores - scores.mean(axis=1, keepdims=True)
    dates = np.arange(h, count - h + 1, count // MOST_POINTS + 1)
    values, vectors = np.linalg.eigh(scores @ scores.T)
    kept = values > 1e-10 * values[-1] + 1e-200
    sums = (vectors[:, kept] / np.sqrt(values[kept])).T @ np.cumsum(
        np.add.reduceat(scores, np.r_[0, dates], axis=1), axis=1
    )[:, :-1]
    curve = np.sum(sums**2, axis=0) * count**2 / (dates * (count - dates))
    date, q = int(dates[np.argmax(curve)]), int(kept.sum())
    if q == 0 or chdtrc(q, curve.max()) > SIGNIFICANT:  # then the supremum's law need not be asked
        return 1.0, offset + date
    rest = np.hstack([part - part.mean(axis=1, keepdims=True) for part in np.split(scores, [date], axis=1)])
    return sup_tail(curve.max() / max(serial_ratio(row, 0.1) for row in rest), q, h / count), offset + date
