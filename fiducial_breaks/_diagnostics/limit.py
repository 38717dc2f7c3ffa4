"""A date that presses against the trimming."""

from __future__ import annotations

from fiducial_breaks._diagnostics.case import (
    Case,
    Date,
)


def check(case: Case, date: Date) -> str:
    spec, name, p, between = case.surface.spec, date.name, date.p, date.between
    end = 0 if p[0] > p[-1] else -1
    if p[end] < max(0.4 * p.max(), 2 * p.mean()) and len(p) > 2:
        return ""
    return (
        f"The probability of {name} piles up against the trimming limit at {spec.calendar.text(between[end] - 1)}, so "
        f"the break may lie beyond it. Lower trim, as in trim={max(spec.h // 2, 1)} (rows), and see whether the "
        "set moves."
    )
