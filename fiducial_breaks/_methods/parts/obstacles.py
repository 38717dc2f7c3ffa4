"""Reasons why a method does not apply to a model. Each gives its reason, or None."""

from __future__ import annotations

from fiducial_breaks._spec.spec import Spec


def normal(spec: Spec) -> str | None:
    return None if spec.family == "normal" else f"it is built on least squares, and the family is {spec.family}"


def one_equation(spec: Spec) -> str | None:
    return None if spec.n == 1 else "it is for a single equation"


def one_key(spec: Spec) -> str | None:
    return None if len(spec.keys) == 1 else "it needs all breaks to be of one key"


def one_date(spec: Spec) -> str | None:
    return None if len(spec.space) == 1 else "it is for a single break"


def unrestricted(spec: Spec) -> str | None:
    return "it takes no restrictions" if spec.restricted else None


def no_kink(spec: Spec) -> str | None:
    bent = "ramp" if spec.space.ramps else "kink"
    return f"its limit law is for a jump, not a {bent}" if any(key.kinks for key in spec.keys) else None


def no_ramp(spec: Spec) -> str | None:
    return "it is for sudden changes, not a ramp" if spec.space.ramps else None


def no_trend(spec: Spec) -> str | None:
    return "its limit law needs regressors without a trend" if spec.regression.traits.trending else None


def no_lags(spec: Spec) -> str | None:
    return "it needs regressors independent of the errors, so no lags" if spec.regression.traits.dependent else None


def coefficient_break(spec: Spec) -> str | None:
    return None if all(key.coefficients for key in spec.keys) else "it dates a break in the coefficients"


def variance_break(spec: Spec) -> str | None:
    return "it dates a break in the variance alone" if any(key.regressors for key in spec.keys) else None
