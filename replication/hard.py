"""Designs that try the robust set: local volatility, persistent regressors, kinks, several dates, systems, counts."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from fiducial_breaks.studies import Design
from replication.noise import autoregression, regressors

T = 200
_t = np.arange(1, T + 1)
_LATE, _MIDDLE = _t > 100, (_t > 66) & (_t <= 133)
Generate = Callable[[np.random.Generator], Any]


def _noise(rng: np.random.Generator, rho: float = 0.0, sd: float = 1.0, within: int = 0, at: int = 100) -> np.ndarray:
    return autoregression(rng, rho, T) * np.where(abs(_t - at) < within, sd, 1)


def _design(name: str, vcov: str, generate: Generate, formula: str = "y ~ 1", breaks: Any = 1, **model: Any) -> Design:
    dates = (
        {"coefficients_1": 65, "coefficients_2": 132}
        if breaks == 2
        else {"coefficients" if breaks == 1 else breaks: 99}
    )

    def drawn(rng: np.random.Generator) -> tuple[Any, dict[str, int]]:
        data = generate(rng)
        return {"y": data} if isinstance(data, np.ndarray) else data, dates

    short = {"method": "fiducial", "draws": 500, "tune": 100, "chains": 2}  # for the one design that is sampled
    methods = {"fiducial": short, "robust": short | {"vcov": vcov}}
    return Design(f"{name}; {vcov}", drawn, formula, breaks, model=model, methods=methods)


def _persistent(size: float, rho: float) -> Design:
    def generate(rng: np.random.Generator) -> pd.DataFrame:
        data = regressors(rng, T, 4, 0.9)
        return data.assign(y=size * (1 + data.sum(axis=1)) * _LATE + _noise(rng, rho))

    name = f"four AR(0.9) regressors, every coefficient up {size:g}, {f'AR({rho})' if rho else 'independent'} errors"
    return _design(name, "hac", generate, "y ~ x1 + x2 + x3 + x4")


def _system(rng: np.random.Generator, **noise: Any) -> dict[str, np.ndarray]:
    common = _noise(rng, **noise)
    return {name: _LATE + 0.6 * common + 0.8 * _noise(rng, **noise) for name in "ab"}


def _counts(rng: np.random.Generator, rho: float) -> np.ndarray:
    return rng.poisson(np.exp(np.log(6) + 0.55 * _LATE + 0.4 * _noise(rng, rho))).astype(float)


_KINK = 0.05 * np.maximum(_t - 100, 0)
HARD = [
    _design("shift 1.5, sd 2.5 within 15 rows", "hetero", lambda g: 1.5 * _LATE + _noise(g, 0, 2.5, 15)),
    _design("shift 1.5, sd 1.5 within 15 rows", "hetero", lambda g: 1.5 * _LATE + _noise(g, 0, 1.5, 15)),
    _design("shift 2, sd 3 within 5 rows", "hetero", lambda g: 2.0 * _LATE + _noise(g, 0, 3, 5)),
    _design("shift 2, AR(0.5), sd 2 within 20 rows", "hac", lambda g: 2.0 * _LATE + _noise(g, 0.5, 2, 20)),
    _design(
        "kink 0.05, sd 2 within 30 rows and else 0.7",
        "hetero",
        lambda g: _KINK + 0.7 * _noise(g, 0, 2 / 0.7, 30),
        "y ~ trend",
        "kink",
    ),
    _design("kink 0.05, AR(0.6)", "hac", lambda g: _KINK + 1.25 * _noise(g, 0.6), "y ~ trend", "kink"),
    *(_persistent(size, 0.5) for size in (1, 0.5, 0.25)),
    _design("two shifts of 2, AR(0.5)", "hac", lambda g: 2.0 * _MIDDLE + _noise(g, 0.5), breaks=2),
    _design(
        "two shifts of 2, sd 2.5 within 15 rows of the first",
        "hetero",
        lambda g: 2.0 * _MIDDLE + _noise(g, 0, 2.5, 15, 66),
        breaks=2,
    ),
    _design("two series, shift 1, all may break, AR(0.5)", "hac", lambda g: _system(g, rho=0.5), "a + b ~ 1", "all"),
    _design("two series, shift 1, sd 2 within 15 rows", "hetero", lambda g: _system(g, sd=2, within=15), "a + b ~ 1"),
    _design("counts from 6 to 10, overdispersed", "hetero", lambda g: _counts(g, 0), family="poisson"),
    _design("counts from 6 to 10, log rate AR(0.6)", "hac", lambda g: _counts(g, 0.6), family="poisson"),
]
IDEAL = [
    _design("kink 0.05", "hac", lambda g: _KINK + _noise(g), "y ~ trend", "kink"),
    _design("two shifts of 1.5", "hac", lambda g: 1.5 * _MIDDLE + _noise(g), breaks=2),
    _design("two series, shift 1, all may break", "hac", _system, "a + b ~ 1", "all"),
    _design("counts from 6 to 8", "hac", lambda g: g.poisson(6 + 2 * _LATE).astype(float), family="poisson"),
    *(_persistent(size, 0) for size in (1, 0.5)),
]
