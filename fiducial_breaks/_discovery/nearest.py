"""The `BreakModel` that comes nearest to a discovery."""

from __future__ import annotations

import functools
import itertools
import keyword
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from fiducial_breaks._discovery.findings import Background, Break
from fiducial_breaks._discovery.observed import Observed
from fiducial_breaks._discovery.options import Known
from fiducial_breaks._discovery.posterior import Posterior
from fiducial_breaks._discovery.scales import NAMES, Scale
from fiducial_breaks._discovery.setting import EXPONENTIAL
from fiducial_breaks._errors import BreakWarning, InputError, quietly, warn
from fiducial_breaks._model import BreakModel

_WORDS = ("trend", "season", "log", "np", "diff", "intercept", "variance", "kink", "ramp", "ar", "all", "coefficients")


def nearest_model(
    observed: Observed, posterior: Posterior, background: Background, known: Known, breaks: Sequence[Break]
) -> BreakModel:
    dates = {
        kind: [own.set._estimate for own in breaks if kind in own.kinds] for kind in ("level", "slope", "variance")
    }
    moved = [own.set._estimate for own in breaks if "coefficients" in own.kinds]
    names = [_column(name) for name in (observed.name, *observed.regressors)]
    columns = dict(zip(names, (observed.y, *observed.X.T), strict=True))
    columns |= {f"season_{i}": own for i, own in enumerate(observed.seasons.T, 1)}
    response, *terms = map(_quoted, columns)
    scale, lags = background.scale, background.order
    if background.trend and background.curve != NAMES.index(scale.name):  # take the scale on which it is straight
        scale = Scale(NAMES[background.curve], 0.5 * (background.curve == EXPONENTIAL and observed.y.min() == 0))
    poisson = _poisson(observed, posterior, background, known)
    if scale.name != "none" and not poisson:
        response = (
            f"{'np.' * (scale.name == 'sqrt')}{scale.name}({response}" + f" + {scale.shift:g}" * bool(scale.shift) + ")"
        )
    keys: list[tuple[tuple[str, ...], list[int]]]
    if background.unit_root and not (dates["level"] or moved or observed.regressors or poisson):
        response, lags, keys = f"diff({response})", lags - 1, [(("intercept",), dates["slope"])]
    else:
        terms += ["trend"] * bool(background.trend or dates["slope"] or observed.trend)
        jumping = ["intercept"] * bool(dates["level"] or moved) + terms[: len(observed.regressors)] * bool(moved)
        jumping = ["ramp"] if jumping == ["intercept"] and any(own.gradual for own in breaks) else jumping
        keys = [(tuple(jumping), sorted({*dates["level"], *moved})), (("kink",), dates["slope"])]
        if dates["slope"] and dates["slope"] == keys[0][1]:
            keys = [((*jumping, "trend"), dates["slope"])]
    terms += [f"season({period!r})" for _, period, share in posterior.cycles if share > 0.5 and period != ""]
    if dates["variance"] and not poisson:
        shared = [words for words, own in keys if own == dates["variance"] and words != ("ramp",)][:1]
        keys = [key for key in keys if key[0] not in shared] + [((*sum(shared, ()), "variance"), dates["variance"])]
    wild = background.nu < 7 or np.any(posterior.rows["outlier"] > 0.5)
    frame = pd.DataFrame(columns, observed.calendar.labels).reindex(observed.labels)
    family, lags = ("poisson", 0) if poisson else ("student_t" if wild else "normal", lags)
    formula, T = f"{response} ~ {' + '.join(terms) or 1}", len(observed.y)
    gaps = bool(not observed.calendar.even or frame.iloc[:, 0].isna().any())
    shortest = min(np.diff([lags, *own, T]).min() for _, own in keys)
    for own in (own for own in breaks if own.start and own.end):
        shortest = min(shortest, own.start._estimate, T - own.end._estimate)  # type: ignore[union-attr]
    build = functools.partial(BreakModel, formula, frame, ar=lags, dropna=gaps)
    counts = {words: len(own) for words, own in keys if own}
    return _buildable(build, counts, family, max(min(int(0.15 * T), int(shortest) // 2), 2))


def _buildable(build: functools.partial[BreakModel], counts: dict[Any, int], family: str, trim: int) -> BreakModel:
    """With the least trimming that leaves each regime rows enough. Constant stretches may force a plainer model."""
    plainer = {tuple(word for word in words if word != "variance"): count for words, count in counts.items()}
    plainer.pop((), None)
    causes = []
    for kept, errors, more in itertools.product((counts, plainer), (family, "normal"), range(16)):
        try:
            with quietly(category=BreakWarning):  # the discovery has told of the missing values
                model = build(kept or 0, family=errors, trim=trim + more)
        except InputError as error:
            causes.append(error)
            continue
        if kept != counts:
            warn(f"The nearest model leaves out the breaks in the variance. {causes[0]}")
        return model
    raise InputError(f"The nearest BreakModel, {build.args[0]} with the breaks {counts}, cannot be built. {causes[0]}")


def _poisson(observed: Observed, posterior: Posterior, background: Background, known: Known) -> bool:
    """Whether these are counts that vary about as much as Poisson's do."""
    y, mean = observed.y, posterior.rows["fitted"]
    if known.family == "poisson" or known.family not in ("auto", "counts") or y.min() < 0 or np.any(y % 1):
        return bool(known.family == "poisson")
    dispersion = np.sum((y - mean) ** 2) / np.sum(y)
    return background.scale.name != "none" and abs(background.correlation) < 0.2 and 0.5 < dispersion < 1.6


def _column(name: str) -> str:
    return name.replace("`", "'") + "_" * (name in _WORDS)


def _quoted(name: str) -> str:
    return name if name.isidentifier() and not keyword.iskeyword(name) else f"`{name}`"
