"""One model under normal and under Student-t errors."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fiducial_breaks._checks import check_level
from fiducial_breaks._errors import InputError
from fiducial_breaks._methods.fiducial import Treatment, distribution
from fiducial_breaks._model.setup import checked_analysis
from fiducial_breaks._results.robustness import Robustness
from fiducial_breaks._sampling.options import Sampling
from fiducial_breaks._spec.spec import Spec


def both_families(spec: Spec, level: float, sampling: Sampling) -> Robustness:
    check_level(level)
    if spec.n > 1 or spec.family not in ("normal", "student_t") or not spec.keys:
        raise InputError("robustness() needs one equation with normal or Student-t errors and at least one break.")
    twins = (
        replace(spec, family="normal", shape=None, shape_name="", priors=replace(spec.priors, nu=None)),
        replace(spec, family="student_t", shape_name="nu"),
    )
    normal, student_t = (distribution(checked_analysis(twin), "auto", Treatment(), sampling) for twin in twins)
    if spec.shape:
        return Robustness(normal, student_t, spec.shape, f"{spec.shape:g} degrees of freedom, fixed", level)
    nu = np.asarray(student_t.idata["posterior"]["nu"])
    low, high = np.quantile(nu, [0.05, 0.95])
    text = f"{nu.mean():.1f} degrees of freedom, 90% interval {low:.1f} to {high:.1f}"
    return Robustness(normal, student_t, float(nu.mean()), text, level)
