"""Tests of a change at a date that is known beforehand, and in the last rows."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import chdtrc, chdtri, fdtrc, fdtri

from fiducial_breaks._analysis.analysis import Analysis
from fiducial_breaks._checks import check_count
from fiducial_breaks._diagnostics import table as checks
from fiducial_breaks._diagnostics.case import Question
from fiducial_breaks._errors import InputError, plural
from fiducial_breaks._likelihood.surface import Surface
from fiducial_breaks._results.tests import BreakTests, single_test
from fiducial_breaks._spec.keys import Key, KeyName, parse_key
from fiducial_breaks._spec.sizes import rows_needed
from fiducial_breaks._spec.spec import Spec
from fiducial_breaks._stability import reference
from fiducial_breaks._stability.calibrated import Calibration
from fiducial_breaks._stability.end import window_statistics
from fiducial_breaks._stability.reference import Verdict
from fiducial_breaks._stability.scores import Scores, scores_of
from fiducial_breaks._stability.statistics import Options, changing, has_wald, statistics_at, uses_wald

_LONGEST = 10  # the last rows may be this small a part of the others before the test's level suffers


def _key(spec: Spec, on: KeyName) -> Key:
    if (key := parse_key(on, spec.regression, spec.scaled)).gradual:
        raise InputError('These tests are for sudden changes. A ramp shows in them too: use on="intercept".')
    return replace(key, count=1)


def _alternative(spec: Spec, key: Key, h: int) -> Surface:
    return Surface.of(replace(spec.with_keys([key]), h=h))


def at_date(null: Analysis, on: KeyName, at: Any, options: Options, diagnose: bool) -> BreakTests:
    """Chow's (1960) test."""
    spec, key = null.spec, _key(null.spec, on)
    options.check(spec, [key])
    date = spec.calendar.span(at)[1] if spec.along else spec.calendar.row(at) + 1
    h, needed = min(date, spec.T - date), rows_needed(spec, key) + (options.vcov != "iid")
    ending = f" For a change in the last rows, use last={h} in place of at=." * (0 < spec.T - date == h)
    if h < needed:
        raise InputError(
            f"at={at!r} leaves {plural(h, 'row')} on one side, and a test of {key.name} needs {needed}. It is the last "
            f"observation of the old regime.{ending}"
        )
    if (surface := _alternative(spec, key, h)).value((date,)) == -np.inf:
        raise InputError(
            f"On one side of {at!r} a regressor is constant, or collinear with the others. Name the terms that vary on "
            f'both sides, as in on="intercept".{ending}'
        )
    form = "wald" if uses_wald(spec, [key], options.vcov) else "lr"
    verdict, note = _chow(null, surface, date, form, options)
    doubts = list(null.notices)
    if diagnose:
        fit = Analysis(surface).at((date,))
        question = Question("stability", options.allowed, options.pooled, [key], options.switch(spec))
        doubts += checks.diagnose(fit, fit.estimate, question, checks.AT_A_DATE)
    notes = [note, "The date must have been chosen without a look at these data. Otherwise leave out at=."]
    name = "Chow F" if form == "wald" else "Chow LR"
    return single_test(
        null.subject, name, verdict, options.level, key.name, spec.calendar.text(date - 1), notes, doubts
    )


def _chow(null: Analysis, surface: Surface, date: int, form: str, options: Options) -> tuple[Verdict, str]:
    spec, level, (key,) = surface.spec, options.level, surface.spec.keys
    q, robust = changing(spec, key), options.vcov != "iid"
    scale = q if form == "wald" else 1

    def statistic(move: Any) -> float:
        return statistics_at(move(null.surface), (), move(surface), np.array([[date]]), [0], form, options)[0] / scale

    if robust and not (options.textbook or options.bootstrapped):
        parts, seed = scores_of(null, surface, 0, options.vcov), reference.seed_of(options)
        rows = Calibration(parts, [], np.array([date]), options.pooled, seed).one(reference.calibrated_count(options))[
            1
        ]
        return reference.against_draws(rows[0, 1] / q, rows[1:, 1] / q, level), "The p-value is simulated."
    value, df = float(statistic(lambda own: own)), spec.T - len(spec.coefficients)
    if options.bootstrapped or (form == "lr" and not options.textbook and reference.short(spec, key)):
        draws = reference.null_draws(null, key, options, statistic)
        return reference.against_draws(value, draws, level), f"The p-value is from {len(draws):,} simulated samples."
    if form == "wald" and has_wald(spec):
        verdict = Verdict(value, float(fdtri(q, df, level)), float(fdtrc(q, df, value)))
        return verdict, f"The p-value is from the F law with {q} and {df:,} degrees of freedom."
    verdict = Verdict(value, float(chdtri(q, 1 - level)), float(chdtrc(q, value)))
    return verdict, f"The p-value is from the chi-square law with {plural(q, 'degree')} of freedom."


def in_last_rows(null: Analysis, on: KeyName, m: int, options: Options, diagnose: bool) -> BreakTests:
    """Andrews's (2003) test."""
    check_count("last", m, 1)
    spec, key = null.spec, _key(null.spec, on)
    replace(options, textbook=False).check(spec, [key])
    if options.bootstrapped:
        raise InputError("last= takes its p-value from the earlier rows, and draws nothing. Leave out replications=.")
    if spec.along or spec.n > 1:
        raise InputError("last= is for one equation in time. Leave out along=, and test each response on its own.")
    P, n = len(spec.coefficients), spec.T - m
    if n < (needed := max(int(np.ceil(1 / (1 - options.level) - 1e-9)) + m - 2, 3 * m, P + m + 2)):
        raise InputError(
            f"To judge the last {plural(m, 'row')} at this level takes {needed} before them, not {max(n, 0)}. "
            "Give more data or a smaller last=, or test a known date with at=."
        )
    whole = _key(spec, "coefficients") if P else None
    if whole is None:
        e, basis, x = spec.regression.y[:, 0] / np.std(spec.regression.y), np.zeros((spec.T, 0)), None
    else:
        (scores,) = scores_of(null, _alternative(spec, whole, spec.T // 2), 0, "iid")
        columns = sorted(key.regressors)
        e, basis, x = scores.e, scores.basis, None if key.variance or key.kinks else _changing(spec, scores, columns)
    verdict = reference.against_draws(*window_statistics(e, basis, x, m), options.level)
    doubts = list(null.notices)
    if diagnose:
        doubts += checks.diagnose(null, null.estimate, Question("stability", "hac"), checks.BACKGROUND)
    if m * _LONGEST > n:
        doubts.append(
            f"The {n} earlier rows hold few separate windows of {m}, so this test rejects too often. For so many last "
            f'rows, use at="{spec.calendar.text(n - 1)}" in place of last=.'
        )
    note = (
        f"The last {plural(m, 'row')} {'is' if m == 1 else 'are'} compared with {n - m + 1:,} earlier windows, so no "
        f"p-value is below {1 / (n - m + 2):.2g}. That allows for fat tails and serial correlation, whatever vcov is."
    )
    return single_test(
        null.subject, "Andrews S", verdict, options.level, key.name, spec.calendar.text(n - 1), [note], doubts
    )


def _changing(spec: Spec, scores: Scores, columns: list[int]) -> np.ndarray:
    """Weighted as the residuals are. All of them span what their basis does, which is better conditioned."""
    if len(columns) == len(spec.coefficients):
        return np.asarray(scores.basis)
    x = spec.regression.plain.X[:, columns] * scores.weights[:, None]
    return np.asarray(x / np.linalg.norm(x, axis=0))
