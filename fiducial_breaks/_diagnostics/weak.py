"""A break that the data hardly show."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fiducial_breaks._analysis.analysis import Analysis
from fiducial_breaks._analysis.evidence import wald_at
from fiducial_breaks._analysis.resampling import Replication
from fiducial_breaks._asymptotics.longrun import VCOVS
from fiducial_breaks._asymptotics.stability import sup_tail
from fiducial_breaks._diagnostics.case import Case, Date
from fiducial_breaks._errors import Diagnosis
from fiducial_breaks._likelihood.surface import Surface
from fiducial_breaks._remedies import Remedy, diagnosis
from fiducial_breaks._stability import reference
from fiducial_breaks._stability.statistics import Options, changing, uses_wald

_LEVEL = 0.95
_GLANCE = 99  # samples that settle a clear case


def check(case: Case) -> Diagnosis | None:
    """The test by which `select_breaks` would keep each date, given the others. It has the last word on its own."""
    question, tested = case.question, case.analysis.tested
    if question.about not in ("sets", "selection") or (tested and VCOVS.index(tested) >= VCOVS.index(question.vcov)):
        return None
    if not (
        found := {
            date.name: p for date in case.dates if date.trimmed[0] and (p := _p_value(case, date)) > 1 - _LEVEL + 1e-12
        }
    ):
        return None
    which = " or ".join(f"{name} (p = {p:.2f})" for name, p in found.items())
    names = [key.name.replace("ramp", "intercept") if key.gradual else key.name for key in case.keys]
    arguments = {"on": names if len(names) > 1 else names[0]} | (
        {"vcov": question.vcov} if question.vcov != "iid" and case.spec.n == 1 else {}
    )
    if not case.sets:
        return diagnosis(
            "no evidence",
            f"The tests find no real evidence of the break {which}.",
            [Remedy("let them choose", {"method": "sequential"})],
        )
    return diagnosis(
        "no evidence",
        f"There is no real evidence of the break {which}, and its set takes the break for granted.",
        [Remedy("choose the number of breaks", arguments, "select_breaks")],
    )


def _p_value(case: Case, date: Date) -> float:
    spec, j, vcov, dates = case.spec, date.j, case.question.vcov, case.estimate.dates
    k, key = spec.space.key[j], spec.key_of(j)
    q, excess = changing(spec, key), 1.0
    if vcov != "iid":
        excess = max(np.mean(date.evidence.scores**2), 1.0) * (date.serial if vcov == "hac" else 1)
    if (statistic := wald_at(spec, case.estimate, j) / excess) > 20 + 4 * q:
        return 0.0
    if spec.restricted or spec.space.ramps:
        return sup_tail(statistic, q, spec.h / spec.T)
    fewer = spec.with_keys([replace(own, count=own.count - (i == k)) for i, own in enumerate(spec.keys)])
    null = Analysis(Surface.of(fewer)).at(dates[:j] + dates[j + 1 :])
    options = Options(_LEVEL, vcov if spec.n == 1 else "iid", case.question.pooled, None, Replication())
    form = "wald" if uses_wald(spec, list(spec.keys), options.vcov) else "lr"
    if reference.source(fewer, key, form, options) != "calibrated":  # too slow to simulate unasked
        statistic = reference.one_more(null.surface, null.optimum.dates, case.surface, k, form, options).max()
        return reference.against_limit(statistic / excess, spec, key, key.count - 1, _LEVEL).p_value
    test = reference.calibration(null, case.analysis, k, options)
    for count in (_GLANCE, reference.calibrated_count(options)):
        rows = test.one(count)[1][:, 1]
        if not 0.015 < (p := reference.against_draws(rows[0], rows[1:], _LEVEL).p_value) < 0.15:
            break
    return p
