"""The families of likelihoods. A new one is a file beside these and a line in this table."""

from fiducial_breaks._likelihood.families import normal, poisson, student_t
from fiducial_breaks._likelihood.families.base import Family

FAMILIES: dict[str, Family] = {
    "normal": normal.FAMILY,
    "student_t": student_t.FAMILY,
    "poisson": poisson.FAMILY,
}
