"""The families of likelihoods. A new one is a file beside these and a line in this table."""

import numpy as np

from fiducial_breaks._likelihood.families import binomial, negative_binomial, normal, poisson, student_t
from fiducial_breaks._likelihood.families.base import Family
from fiducial_breaks._spec.spec import Spec

FAMILIES: dict[str, Family] = {
    "normal": normal.FAMILY,
    "student_t": student_t.FAMILY,
    "poisson": poisson.FAMILY,
    "negative_binomial": negative_binomial.FAMILY,
    "binomial": binomial.FAMILY,
}


def offset_of(spec: Spec) -> np.ndarray:
    """What the family's own columns add to the linear predictor in each row."""
    found = FAMILIES[spec.family].offset(spec.regression.extras)
    return np.zeros(spec.T) if found is None else found
