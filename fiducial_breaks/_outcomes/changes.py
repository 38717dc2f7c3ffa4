"""The size of each change, with an interval that allows for the dates being unknown."""

from __future__ import annotations

import collections
from collections.abc import Sequence

import numpy as np

from fiducial_breaks._analysis.analysis import Analysis
from fiducial_breaks._analysis.influence import Influence
from fiducial_breaks._effort import track
from fiducial_breaks._likelihood.surface import Surface
from fiducial_breaks._methods.fiducial import Treatment, with_draws
from fiducial_breaks._outcomes.figures import Figures, Name
from fiducial_breaks._results.along import placed_distribution
from fiducial_breaks._results.changes import Changes
from fiducial_breaks._results.density import Marginal
from fiducial_breaks._results.display import percent
from fiducial_breaks._results.sentences import Size
from fiducial_breaks._sampling.joint import USUAL
from fiducial_breaks._spec.dates import Dates

_COMBINATIONS = 64  # of the dates, over which a robust interval is averaged
_STEP = 0.01  # standard errors, for derivatives
_SLOW_ROOTS = 4e6  # draws times the square of the lags, beyond which fewer are drawn

Sample = dict[Name, np.ndarray]


def changes(
    analysis: Analysis, level: float, treatment: Treatment, count: int | None, rng: np.random.Generator
) -> Changes:
    spec, filters = analysis.spec, analysis.spec.regression.traits.filters.values()
    state = spec.n * max((lag for own in filters for lag, _, _ in own.terms), default=1)
    found, dates, draws = with_draws(analysis, treatment, level, count, rng)
    most = count or int(np.clip(_SLOW_ROOTS / state**2, 1000, USUAL))
    figures, sets = Figures(*spec.in_rows(dates)), placed_distribution(spec, found).confidence_sets(level)
    draws = draws._replace(dates=draws.dates >> spec.grain)
    if treatment.vcov == "iid":
        plain = spread = figures(draws.take(slice(None, None, -(-len(draws.beta) // most))))
    else:
        combinations = _plausible(analysis.surface, [*found._marginals.values()], dates)
        plain, spread = _robust(analysis.surface.with_measure(), figures, combinations, treatment.vcov, most, rng)
    middle = {name: _middle(own, name[2] in figures.linear) for name, own in plain.items()}
    sizes, regimes, unstable = {}, [{} for _ in figures.bounds[1:]], 0.0  # type: ignore[var-annotated]
    for (kind, i, name), values in spread.items():
        back = np.exp if name in figures.in_logs else np.asarray
        if kind == "regime":
            regimes[i][name] = back([middle[kind, i, name], *_ends(values, level)])
            unstable = max(unstable, float(np.isnan(values).mean()))
        elif kind == "change":
            old, new = middle["before", i, name], middle["after", i, name]
            ends = back([old, new, new - old, *_ends(values, level)]).tolist()
            sizes[spec.date_names[i], name] = Size._make([*ends, name in figures.in_logs])
    notes = (
        [f"The intervals are averaged over the {sets[spec.date_names[0]].method} distribution of the dates."]
        if sets
        else []
    )
    if treatment.vcov != "iid":
        notes.append(f"They allow for {'heteroskedasticity' + ' and serial correlation' * (treatment.vcov == 'hac')}.")
        notes += ["The priors on sigma play no part in them."] * bool(spec.measure.scale.any())
    if unstable > (1 - level) / 4:
        notes.append(
            f"A regime has a root of one or more, and so no long run, with probability {percent(round(unstable, 2))}. "
            "That counts against both ends of its long-run intervals."
        )
    return Changes(
        sets,
        level,
        sizes,
        analysis.subject.placed(figures.spec, figures.bounds).tolist(),
        regimes,
        notes,
        found.warnings,
    )


def _middle(values: np.ndarray, linear: bool) -> float:
    """A coefficient's mean. The other figures are skewed and may have none, so theirs is the median."""
    if linear:
        return float(values.mean())
    return float(np.nanmedian(values)) if np.isnan(values).mean() < 0.5 else np.nan


def _ends(values: np.ndarray, level: float) -> tuple[float, float]:
    """Draws in which the figure does not exist might lie beyond either end."""
    ordered, lost = np.sort(values), int(np.isnan(values).sum())
    beyond = int((1 - level) / 2 * len(values)) - lost
    return (-np.inf, np.inf) if beyond < 0 else (ordered[beyond], ordered[len(values) - lost - 1 - beyond])


def spread_over(marginals: Sequence[Marginal], count: int) -> collections.Counter[Dates]:
    """Combinations that lie evenly over each date's distribution."""
    from scipy.stats import qmc

    shares = qmc.Sobol(max(len(marginals), 1), scramble=False).random(count) + 0.5 / count
    columns = [own.first + np.searchsorted(np.cumsum(own.p), u) for own, u in zip(marginals, shares.T, strict=False)]
    return collections.Counter(map(tuple, np.transpose(columns).tolist()))


def _plausible(surface: Surface, marginals: list[Marginal], mode: Dates) -> dict[Dates, float]:
    """The admissible ones among those, with their shares."""
    tried = spread_over(marginals, _COMBINATIONS)
    kept = {own: n for own, n in tried.items() if surface.spec.space.admits(own) and surface.value(own) > -np.inf}
    return {own: n / sum(kept.values()) for own, n in kept.items()} or {mode: 1.0}


def _robust(
    surface: Surface,
    figures: Figures,
    combinations: dict[Dates, float],
    vcov: str,
    count: int,
    rng: np.random.Generator,
) -> tuple[Sample, Sample]:
    """Draws from the normal law at each combination of dates; and the same, spread by each figure's robust error."""
    plain, spread = [], []
    for dates, share in track(combinations.items(), len(combinations), "Averaging", inner=True):
        own, dates = surface.in_rows(dates)
        local = Influence(own, own.estimate(dates))
        Z = local.root.shape[1]
        z = rng.standard_normal((int(share * count / 2) + 1, Z))
        found = figures(local.draws(np.vstack([np.zeros(Z), _STEP * np.eye(Z), z, -z])))
        centre, moved, drawn = np.split(np.transpose([*found.values()]), [1, Z + 1])
        ratio, df = local.widening(np.nan_to_num(moved - centre), vcov)
        factor = np.where(np.isnan(moved).any(axis=0), 1.0, ratio * _student(df, rng.standard_normal((len(drawn), 1))))
        plain.append(dict(zip(found, drawn.T, strict=True)))
        spread.append(dict(zip(found, (centre + (drawn - centre) * factor).T, strict=True)))
    first, second = (
        {name: np.concatenate([own[name] for own in parts]) for name in parts[0]} for parts in (plain, spread)
    )
    return first, second


def _student(df: np.ndarray, z: np.ndarray) -> np.ndarray:
    """The factor that makes a normal a Student t, from a standard normal z by Wilson and Hilferty's cube."""
    return np.asarray(np.maximum(1 - 2 / (9 * df) + z * np.sqrt(2 / (9 * df)), 0.05) ** -1.5)
