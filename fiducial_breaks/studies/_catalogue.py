"""The simulation designs of the papers, by name, and a few of this library's own."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fiducial_breaks._checks import check_choice, check_count, is_number
from fiducial_breaks._errors import InputError, unknown
from fiducial_breaks.studies import _generators as g
from fiducial_breaks.studies._design import Design, Methods


class _Cell(NamedTuple):
    generate: Callable[..., Any]
    formula: str
    breaks: Any
    ar: int = 0


def _date(T: int, share: float) -> int:
    return math.floor(share * T + 1e-9)


def _shifts(
    T: int,
    breaks: Any,
    means: Sequence[float] = (0,),
    at: Sequence[float] = (),
    sds: Sequence[float] = (1,),
    sds_at: Sequence[float] = (),
    noise: g.Noise = g.normal,
    rho: float | None = None,
) -> _Cell:
    """Means and standard deviations that step at given shares of the sample; with `rho`, in an AR(1)."""
    first, second = [_date(T, share) for share in at], [_date(T, share) for share in sds_at]
    dates: dict[str, int | None] = {}
    for key, count in breaks.items():
        own: Sequence[int | None] = second if key == "variance" else [*first] or [None]
        dates |= dict(zip([key] if count == 1 else [f"{key}_{i + 1}" for i in range(count)], own, strict=True))
    mean, sd = g.steps(T, means, first), g.steps(T, sds, second)
    if rho is None:
        return _Cell(partial(g.location_scale, mean=mean, sd=sd, dates=dates, noise=noise), "y ~ 1", breaks)
    return _Cell(partial(g.lagged, intercept=mean, sd=sd, rho=rho, dates=dates), "y ~ 1", breaks, ar=1)


def _mean(T: int, shift: float, r: float = 0.5, **more: Any) -> _Cell:
    return _shifts(T, {"intercept": 1}, (0, shift), (r,), **more)


def _variance(T: int, first: float, second: float, r: float = 0.5, **more: Any) -> _Cell:
    return _shifts(T, {"variance": 1}, sds=(first, second), sds_at=(r,), **more)


def _drift(T: int, r: float) -> _Cell:
    mean = 1 + np.arange(1, T + 1) / T * g.steps(T, (2, 1.5), [_date(T, r)])
    return _Cell(partial(g.location_scale, mean=mean, sd=0.3, dates={"trend": _date(T, r)}), "y ~ trend", "trend")


def _system(T: int, rho: float, second: float) -> _Cell:
    key, means = "intercept" if second else "y1 ~ intercept", np.outer([1, second], g.steps(T, (0, 1), [T // 2]))
    return _Cell(partial(g.system, means=means, rho=rho, dates={key: T // 2}), "y1 + y2 ~ 1", key)


def _slope(T: int, shift: float, r: float, **more: Any) -> _Cell:
    date = _date(T, r)
    return _Cell(
        partial(g.regression, slope=g.steps(T, (1, 1 + shift), [date]), dates={"x": date}, **more), "y ~ x", "x"
    )


def _yamamoto(model: int, T: int, d: float, r: float) -> _Cell:
    """Model 3 has the variance 0.49 that its table implies, for a long-run variance of one, and not the printed 1."""
    shift, x = d / math.sqrt(T), partial(g.ar1, rho=0.5, sd=0.75**0.5)
    if model >= 5:
        noise = partial(g.ma1, theta=0.0, sd=0.333**0.5) if model == 6 else g.normal
        return _slope(T, shift, r, x=x, noise=noise, heteroskedastic=model == 6)
    errors: dict[int, dict[str, Any]] = {
        2: {"sds": (1, 2), "sds_at": (r,)},
        3: {"noise": partial(g.ar1, rho=0.3, sd=0.7)},
        4: {"noise": partial(g.ma1, theta=-0.3, sd=2.04**0.5)},
    }
    return _mean(T, shift, r, **errors.get(model, {}))


def _yamamoto_methods(vcov: str) -> Methods:
    names = {"U": "elliott_muller", "V": "yamamoto", "Bai": "bai"}
    return {
        f"{short}.{kind}": {"method": name, "vcov": vcov, "pooled": kind == "eq"}
        for short, name in names.items()
        for kind in ("eq", "neq")
    }


def _with(vcov: str, *names: str) -> dict[str, dict[str, Any]]:
    return {name: {"method": name, "vcov": vcov} for name in names}


class _Entry(NamedTuple):
    cell: Callable[..., _Cell]
    grid: Mapping[str, Sequence[float]]
    methods: Methods
    trim: float = 0.15


_SIZES, _SMALL, _ONE = (40, 80, 160, 320, 640), (100, 200, 300), (300,)
_HIGH, _LOW = 1.5**0.5, 0.5**0.5
_EM08: dict[str, dict[str, Any]] = {
    "fiducial": {},
    "bai": {"pooled": True},
    **{f"bootstrap_{name}": {} for name in ("percentile", "se", "lr")},
    "bootstrap_bai": {"pooled": True},
}
_EM08_MEAN = _EM08 | {"elliott_muller": {"pooled": True}}
# With independent normal errors, Corollaries 1 and 2 give ω = 1 unless mean and variance change together.
_EM14 = _with("iid", "ilr", "qu_perron")
_EM14_MEAN: dict[str, dict[str, Any]] = _EM14 | {"elliott_muller": {}}
_DLR: Methods = {
    "sup_wald": {},
    "least_squares_squared": {},
    "least_squares_absolute": {},
    "one_shot": {"method": "dlr", "update": "one_shot"},
    "sequential": {"method": "dlr"},
}
_ROBUST: Methods = {"fiducial": {}, "robust": {"method": "fiducial", "vcov": "hac"}}

_CATALOGUE: dict[str, _Entry] = {
    # Eo and Morley (2008), sections 4.1 to 4.5. Table 1 implies a standard deviation of 1, not the printed 0.5.
    "em08_mean": _Entry(lambda T, r: _mean(T, -0.5, r, sds=(0.5,)), {"T": _SIZES, "r": (0.5,)}, _EM08_MEAN),
    "em08_variance": _Entry(lambda T, r: _variance(T, 1, 0.5, r), {"T": _SIZES, "r": (0.5,)}, _EM08),
    "em08_drift": _Entry(_drift, {"T": _SIZES, "r": (0.5,)}, _EM08),
    "em08_two_means": _Entry(
        lambda T, sigma: _shifts(T, {"intercept": 2}, (1, 0.5, 1), (0.3, 0.7), (sigma,)),
        {"T": _SIZES, "sigma": (1,)},
        ("fiducial",),
    ),
    "em08_mean_and_variance": _Entry(
        lambda T, r: _shifts(T, {"intercept": 1, "variance": 1}, (1, 0.5), (r,), (1, 0.5), (1 - r,)),
        {"T": (40,), "r": (0.3, 0.4, 0.5)},
        ("fiducial",),
    ),
    "em08_location": _Entry(lambda T, r: _mean(T, -0.5, r, sds=(0.5,)), {"T": (40,), "r": (0.3, 0.4, 0.5)}, _EM08_MEAN),
    "em08_serial": _Entry(
        lambda T, rho: _shifts(T, {"intercept": 1}, (1, 0.5), (0.5,), (0.5,), rho=rho),
        {"T": _SIZES, "rho": (0.3,)},
        _EM08_MEAN,
    ),
    # Eo and Morley (2014), section 3.2.
    "em14_shrinking": _Entry(lambda T: _mean(T, 5 / T**0.25), {"T": (500, 1000)}, _EM14_MEAN),
    "em14_mean": _Entry(lambda T, shift: _mean(T, shift), {"T": _SMALL, "shift": (1,)}, _EM14_MEAN),
    "em14_variance": _Entry(lambda T: _variance(T, _HIGH, _LOW), {"T": _SMALL}, _EM14),
    "em14_both": _Entry(
        lambda T: _shifts(T, {"all": 1}, (0, 0.5), (0.5,), (1, _LOW), (0.5,)), {"T": _SMALL}, _EM14 | {"ilr": {}}
    ),
    "em14_small": _Entry(lambda T: _mean(T, 4 / T**0.5), {"T": _SMALL}, _EM14_MEAN),
    "em14_none": _Entry(lambda T: _shifts(T, {"intercept": 1}), {"T": _SMALL}, _EM14_MEAN),
    "em14_ar_errors": _Entry(
        lambda T, rho: _mean(T, 1, noise=partial(g.ar1, rho=rho, sd=1 - rho)),
        {"T": _ONE, "rho": (0.3, 0.6)},
        _with("hac", *_EM14_MEAN),
    ),
    "em14_ar_model": _Entry(
        lambda T, rho: _mean(T, 1 - rho, sds=(1 - rho,), rho=rho), {"T": _ONE, "rho": (0.3, 0.6)}, _EM14_MEAN
    ),
    "em14_two_means": _Entry(lambda T: _shifts(T, {"intercept": 2}, (0, 1, 0), (0.3, 0.7)), {"T": _ONE}, _EM14),
    "em14_two_variances": _Entry(
        lambda T: _shifts(T, {"variance": 2}, sds=(_HIGH, _LOW, _HIGH), sds_at=(0.3, 0.7)), {"T": _ONE}, _EM14
    ),
    "em14_mean_then_variance": _Entry(
        lambda T: _shifts(T, {"intercept": 1, "variance": 1}, (0, 1), (0.3,), (_HIGH, _LOW), (0.7,)), {"T": _ONE}, _EM14
    ),
    "em14_system_one": _Entry(partial(_system, second=0), {"T": _ONE, "rho": (-0.3, 0, 0.3)}, _EM14),
    "em14_system_both": _Entry(partial(_system, second=1), {"T": _ONE, "rho": (-0.3, 0, 0.3)}, _EM14),
    # DeJong, Liesenfeld and Richard (2006): breaks at 1984Q1, 1975Q1 and 1966Q1, as the variance falls or rises.
    **{
        f"dlr_{i + 1}": _Entry(
            partial(_variance, first=sds[0], second=sds[1], means=(2.2,), rho=0.34),
            {"T": (222,), "r": (date / 222,)},
            _DLR,
        )
        for i, (sds, date) in enumerate(itertools.product([(4.46, 2.0), (2.0, 4.46)], (147, 111, 75)))
    },
    # Yamamoto (2014), section 5. The paper states no trimming; its coverage of Bai's interval implies 10%.
    **{
        f"yamamoto_{i}": _Entry(
            partial(_yamamoto, i),
            {"T": (100,), "r": (0.5, 0.35, 0.2), "d": (4, 8, 12, 16)},
            _yamamoto_methods("hac" if i in (3, 4) else "hetero"),
            trim=0.1,
        )
        for i in range(1, 7)
    },
    # This library's own.
    "long_memory": _Entry(
        lambda T, d: _slope(T, 1, 0.5, x=partial(g.ar1, rho=0.5, sd=1), noise=partial(g.fractional, d=d)),
        {"T": (512,), "d": (0.3,)},
        ("fiducial", "bai", "lazarova_hidalgo"),
    ),
    "normal_mean": _Entry(
        _mean, {"T": (30, 60, 100, 300), "shift": (0, 0.5, 1, 1.5), "r": (0.5,)}, ("fiducial", "conditional")
    ),
    "ar_errors": _Entry(
        lambda T, shift, rho: _mean(T, shift, noise=partial(g.ar1, rho=rho, sd=1)),
        {"T": (200,), "shift": (1.5, 2.5), "rho": (0.6,)},
        _ROBUST,
    ),
    "garch_errors": _Entry(
        lambda T, shift: _mean(T, shift, noise=partial(g.garch, alpha=0.15, beta=0.8)),
        {"T": (200,), "shift": (0.5, 1)},
        _ROBUST,
    ),
    "fat_tails": _Entry(
        lambda T, ratio, nu: _variance(T, 1, ratio, noise=partial(g.student, nu=nu)),
        {"T": (200,), "ratio": (0.5, 0.33), "nu": (5,)},
        _ROBUST,
    ),
}


def design_names() -> list[str]:
    """The names that `design` knows."""
    return list(_CATALOGUE)


def design(name: str, **parameters: float | Sequence[float]) -> list[Design]:
    """The cells of a named design, each with the methods that its paper compares.

    `parameters` replace the paper's values, such as ``T=[100, 200]``; there is a cell for each combination. The
    manual's page on studies lists the designs and their parameters.
    """
    check_choice("design", name, _CATALOGUE)
    entry = _CATALOGUE[name]
    grid = dict(entry.grid)
    for key, values in parameters.items():
        if key not in grid:
            raise unknown(f"parameter of {name}", key, grid)
        grid[key] = np.atleast_1d(values).tolist()
        if not grid[key] or not all(map(is_number, grid[key])):
            raise InputError(f"{key} must be a number or a list of numbers, not {values!r}.")
    designs = []
    for values in itertools.product(*grid.values()):
        own = dict(zip(grid, values, strict=True))
        check_count("T", own["T"], 10)
        if not 0 < own.get("r", 0.5) < 1 or not abs(own.get("rho", 0)) < 1:
            raise InputError(
                "r, the share of the sample before the break, must lie within (0, 1), and rho within (-1, 1)."
            )
        cell, label = entry.cell(**own), ", ".join(f"{key}={value:.6g}" for key, value in own.items())
        designs.append(
            Design(
                f"{name}({label})",
                cell.generate,
                cell.formula,
                cell.breaks,
                model={"ar": cell.ar, "trim": entry.trim},
                methods=entry.methods,
                parameters=own,
            )
        )
    return designs
