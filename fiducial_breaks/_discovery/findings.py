"""What the posterior says: each listed break's kinds, size and sets, and the likeliest background."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fiducial_breaks._discovery.matching import Match
from fiducial_breaks._discovery.observed import Observed
from fiducial_breaks._discovery.posterior import Posterior, Table
from fiducial_breaks._discovery.scales import NAMES, Scale
from fiducial_breaks._discovery.setting import KINDS
from fiducial_breaks._results.density import highest_density
from fiducial_breaks._results.sets import Curve, DateSet
from fiducial_breaks._results.tables import Subject

_DOUBT = 0.9  # the most of a joint statement's risk that goes to breaks which may not be there


@dataclass(frozen=True, eq=False)
class Break:
    """One break that `discover` found.

    Attributes
    ----------
    estimate
        Its likeliest date, the last observation of the old regime.
    set : DateSet
        The most probable dates, given that the break is there.
    probability : float
        That it is there.
    kinds : tuple of str
        What changed, from ``"level"``, ``"slope"``, ``"variance"`` and ``"coefficients"``.
    size : dict
        The posterior median of each change, in the data's units: of the ``level``, of the ``slope`` per period, and of
        a coefficient under its regressor's name. For the ``variance`` it is the new standard deviation over the old.
    start, end : DateSet or None
        For a gradual change: the last date at the old level, and the first at the new. Its `estimate` is then the
        middle, and its `set` the dates at which it was probably under way.
    """

    estimate: Any
    set: DateSet
    probability: float
    kinds: tuple[str, ...]
    size: dict[str, float]
    start: DateSet | None = None
    end: DateSet | None = None

    @property
    def gradual(self) -> bool:
        """Whether the level moved over several periods."""
        return self.start is not None

    def __repr__(self) -> str:
        kinds, date = " and ".join(self.kinds), self.set._row()["estimate"]
        when = f"{'gradually around' if self.gradual else 'after'} {date}"
        return f"Break({kinds} {when}, set {self.set._text()}, probability {self.probability:.2f})"


class Background(NamedTuple):
    """What most of some draws say about all but the breaks."""

    scale: Scale
    trend: bool
    curve: int
    unit_root: bool
    order: int
    pacf: np.ndarray
    nu: float
    sigma: float

    @classmethod
    def of(cls, draws: Table, among: np.ndarray | float = 1.0) -> Background:
        weight = draws["weight"] * among
        weight = weight * (draws["scale"] == np.bincount(draws["scale"], weight).argmax())
        trend, unit_root = (bool(np.average(own, weights=weight) > 0.5) for own in (draws["trend"], unit_roots(draws)))
        scale = Scale(NAMES[draws["scale"][weight.argmax()]], float(draws["shift"][weight.argmax()]))
        alike = weight * (unit_roots(draws) == unit_root)
        order = int(median(draws["order"], alike))
        pacf = np.average(draws["pacf"], axis=0, weights=alike)[:order]
        curve = int(np.bincount(draws["curve"], weight).argmax())
        return cls(
            scale, trend, curve, unit_root, order, pacf, median(draws["nu"], weight), median(draws["sigma"], alike)
        )

    @property
    def correlation(self) -> float:
        return float(self.pacf[0]) if self.order else 0.0

    @property
    def wanders(self) -> bool:
        """Then the series' changes say more than its mean."""
        return self.unit_root or self.correlation > 0.95

    def whiten(self, values: np.ndarray) -> np.ndarray:
        from scipy.signal import lfilter

        lags = np.zeros(0)
        for r in self.pacf:
            lags = np.r_[lags - r * lags[::-1], r]
        return lfilter(np.r_[1, -lags], 1, values)[..., len(lags) :]


def unit_roots(draws: Table) -> np.ndarray:
    return np.any(draws["pacf"][:, :1] == 1, axis=1)


def counts(posterior: Posterior) -> np.ndarray:
    """Each draw's number of breaks."""
    return np.bincount(posterior.events["draw"], minlength=len(posterior.draws["weight"]))


def median(values: np.ndarray, weights: np.ndarray) -> float:
    return float(quantiles(values, weights, [0.5])[0])


def quantiles(values: np.ndarray, weights: np.ndarray, shares: Sequence[float]) -> np.ndarray:
    order = np.argsort(values)
    return values[order[np.searchsorted(np.cumsum(weights[order]), weights.sum() * np.array(shares))]]


class Sides(NamedTuple):
    """One parameter before and after a break, in the data's units, in each draw in which the break is of its kind."""

    kind: str
    before: np.ndarray
    after: np.ndarray
    weight: np.ndarray

    @property
    def change(self) -> np.ndarray:
        return self.after / self.before if self.kind == "variance" else self.after - self.before


def sides_of(own: Match, posterior: Posterior, observed: Observed) -> tuple[tuple[str, ...], list[tuple[str, Sides]]]:
    """The break's kinds; and its level, slope, standard deviation and coefficients, whether or not those change."""
    events = {key: values[own.events] for key, values in posterior.events.items()}
    draws = {key: values[events["draw"]] for key, values in posterior.draws.items()}
    weight, has = draws["weight"], (events["kinds"] >> np.arange(len(KINDS))[:, None] & 1).astype(bool)
    shares = has @ weight / weight.sum()
    kinds = tuple(KINDS[i] for i, share in enumerate(shares) if share > 0.5 or i == shares.argmax())
    # Noise with a unit root carries the series far from its mean, so a change is measured where the series is.
    value, sides = observed.y[events["date"] - 1], np.array([events["before"], events["after"]])
    for code in np.unique(draws["scale"]):
        at = draws["scale"] == code
        scale, levels = Scale(NAMES[code], float(draws["shift"][at][0])), sides[:, at, 0]
        old = np.where(unit_roots(draws)[at], scale.forward(value[at]), levels[0])
        sides[:, at] *= scale.gain(old)[:, None]
        sides[:, at, 0] = scale.back(levels - levels[0] + old)
    found = []
    for i, name in enumerate([*KINDS[:3], *observed.regressors]):
        kind = KINDS[min(i, 3)]
        found.append((name, Sides(kind, *sides[:, :, i], weight * (has[min(i, 3)] if kind in kinds else 1))))  # type: ignore[call-arg]
    return kinds, found


def listed_break(
    name: str, own: Match, posterior: Posterior, observed: Observed, subject: Subject, level: float
) -> Break:
    kinds, sides = sides_of(own, posterior, observed)
    size = {key: median(one.change, one.weight) for key, one in sides if one.kind in kinds}
    found = date_set(name, own, subject, level, highest_density(own.p, level))
    ends = [
        date_set(f"{name}_{end}", own._replace(p=p, ends=None), subject, level, highest_density(p, level))
        for end, p in zip(("start", "end"), () if own.ends is None else own.ends, strict=False)
    ]
    return Break(found.estimate, found, own.probability, kinds, size, *ends)


def date_set(
    name: str, own: Match, subject: Subject, level: float, inside: np.ndarray, method: str = "posterior"
) -> DateSet:
    details: dict[str, Any] = {"probability": float(own.p @ inside), "break_probability": own.probability}
    if own.ends is not None:
        details["gradual"] = tuple(subject.calendar.text(own.first - 1 + int(np.argmax(p))) for p in own.ends)
    curve = Curve(own.first, {"probability": own.p})
    return DateSet(name, method, level, subject, own.first + np.flatnonzero(inside), own.date, curve, details)


def joint_members(matches: Sequence[Match], posterior: Posterior, level: float) -> dict[int, np.ndarray]:
    """Short sets that all hold a break with probability `level` or more.

    The chance that a break is not there uses up part of the risk, so the most doubtful may get no set. Half of the
    rest is shared among the dates by Bonferroni's bound, and half is kept against the faults of the model.
    """
    weight, draw = posterior.draws["weight"], posterior.events["draw"]
    present, risk = np.ones(len(weight), bool), 1 - level
    kept: list[int] = []
    for j in sorted(range(len(matches)), key=lambda j: -matches[j].probability):
        together = present & np.isin(np.arange(len(weight)), draw[matches[j].events])
        if weight @ ~together <= _DOUBT * risk:
            present, kept = together, sorted([*kept, j])
    if not kept:
        return {}
    inside = highest_density(np.concatenate([matches[j].p for j in kept]), len(kept) - (risk - weight @ ~present) / 2)
    parts = np.split(inside, np.cumsum([len(matches[j].p) for j in kept])[:-1])
    return dict(zip(kept, parts, strict=True))


def unseen(observed: Observed, background: Background, trends: bool) -> float:
    """A shift in mid-sample that would be found about half the time, on the background's scale.

    It must stand out from the noise by the ratio at which its Bayes factor makes up for the prior odds, and by a lower
    one from a straight trend, which has to pay for itself too. The ratios come from simulations.
    """
    T = len(observed.y)
    columns = np.array([np.arange(T) >= T // 2, observed.calendar.elapsed, np.ones(T), *observed.X.T])
    columns[1:] /= np.abs(columns[1:]).max(axis=1, keepdims=True)
    step, *others = background.whiten(columns)
    errors = []
    for own in (np.transpose(others[1:]), np.transpose(others)):
        errors.append(background.sigma / np.linalg.norm(step - own @ np.linalg.lstsq(own, step, rcond=1e-8)[0]))
    ratio = 5.5 if background.unit_root else 3.55 + 1.8 * max(background.correlation, 0)
    if background.trend:
        return float(ratio * errors[1])
    return float(ratio * max(errors[0], 0.6 * errors[1] * trends))
