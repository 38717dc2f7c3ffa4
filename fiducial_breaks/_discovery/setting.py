"""One reading of the series: its scale, its units, and the priors that follow from them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from fiducial_breaks._discovery.chain.arrays import Model
from fiducial_breaks._discovery.cycles import Cycle, cycles_of, seasonal_fit
from fiducial_breaks._discovery.edges import edge_weights
from fiducial_breaks._discovery.observed import Observed
from fiducial_breaks._discovery.options import AUTO, Beliefs, Known
from fiducial_breaks._discovery.scales import NAMES, Grain, Scale, intervals, spread
from fiducial_breaks._errors import InputError

_MOST_LAGS = 60  # the time grows with their cube
KINDS = ("level", "slope", "variance", "coefficients")
LEVEL, SLOPE, VARIANCE, COEFFICIENTS = 1, 2, 4, 8  # as flags
STRAIGHT, EXPONENTIAL, PARABOLIC = range(3)  # a trend's shapes in the data's units, in the order of the scales

# The priors that are fixed. The manual's page on discovery gives the reasons.
ORDERS = (0.6, 0.25, 0.1, 0.05)
UNIT_ROOT = 0.25
FLAT = 0.05
TAILS = {np.inf: 0.6, 12.0: 0.1, 6.0: 0.12, 3.5: 0.1, 2.0: 0.05, 1.0: 0.03}
SHARES = {LEVEL: 0.7, SLOPE: 0.22, LEVEL | SLOPE: 0.08}
DRIFT = 0.5  # a further share, for a change of slope so large that it shows through a random walk
SMALLEST = 2.0
FAINT = 30.0
SHAPE = 1.5
TOGETHER = 0.25
_NIL = 1e-4  # the standard deviation of a slope that is not there


@dataclass(frozen=True, eq=False)
class Setting:
    """The model's series is (the scaled one - `centre`) / `unit`. Its columns are x less `origins`, over `spans`."""

    scale: Scale
    centre: float
    unit: float
    origins: np.ndarray
    spans: np.ndarray
    cycles: list[Cycle]
    effects: np.ndarray  # a first guess at the seasonal ones
    plain: np.ndarray  # the series in those units, less that guess and one at the regressors
    kinds: np.ndarray  # of each way to jump, as flags
    curve: int
    log_weight: float  # of the reading's prior, times the Jacobian of its scale
    model: Model
    bend: tuple[float, float] | None = None  # the logs of a curved trend's first and last values, in the data's units

    def clock(self, time: np.ndarray) -> np.ndarray:
        """The trend's column, at times that run from 0 to 1 over the sample."""
        if self.bend is None:
            return time
        path = self.scale.forward(curved(np.array(self.bend), self.curve, np.r_[0, 1, time])) / self.unit
        path += 1e-9 * np.r_[0, 1, time]
        return np.asarray((path[2:] - path[0]) / (path[1] - path[0]))


def curved(logs: np.ndarray, curve: int, time: np.ndarray) -> np.ndarray:
    """A positive trend between two values with these logs. A straight one levels off before it reaches zero."""
    if curve == EXPONENTIAL:
        return np.exp(logs[0] + (logs[1] - logs[0]) * time)
    first, last = np.exp(logs)
    return np.maximum(first + (last - first) * time, 0.1 * min(first, last))


def make_setting(observed: Observed, known: Known, beliefs: Beliefs, scale: Scale, grain: Grain) -> Setting:
    z, low, high = intervals(observed.y, scale, grain)
    T, centre, elapsed = len(z), float(np.median(z)), observed.calendar.elapsed
    cycles = cycles_of(observed, z - centre, known.season)
    trend = True if observed.trend else known.trend
    origins = np.r_[0.0, [0.0] * bool(trend), observed.X.mean(axis=0)]
    spans = np.r_[1.0, [elapsed[-1]] * bool(trend), observed.X.std(axis=0)]
    x = (np.array([np.ones(T), *[elapsed] * bool(trend), *observed.X.T]) - origins[:, None]) / spans[:, None]
    fixed = np.concatenate([x[1 + bool(trend) :], *(cycle.columns for cycle in cycles)])
    effects = seasonal_fit(fixed, z - centre) if len(fixed) else np.zeros(0)
    plain = z - centre - effects @ fixed
    widths = (high - low)[np.isfinite(low)]
    coarse = float(np.median(widths)) if len(widths) else 0.0
    changes = np.diff(plain)
    unit = max(spread(changes) / np.sqrt(2) or changes.std() / np.sqrt(2), coarse / 3, 1e-5 * np.ptp(z))
    extent = float(np.ptp(z) / unit)

    if known.ar != AUTO and T // 4 > _MOST_LAGS < known.ar:
        raise InputError(
            f"discover takes at most {_MOST_LAGS} lags, not ar={known.ar}. For a cycle of that length give "
            f"season={known.ar} (--season {known.ar}), and leave ar out."
        )
    order_weights = np.array(ORDERS) if known.ar == AUTO else np.eye(known.ar + 1)[-1]
    P, shortest = len(order_weights) - 1, max(3, len(order_weights) - 1)
    if T < 4 * P and known.ar != AUTO:
        raise InputError(f"{T} rows are too few for ar={P}. Use at most ar={min(T // 4, _MOST_LAGS)}.")
    steps = _steps(observed)
    run = np.minimum(np.arange(T) - np.maximum.accumulate(np.where(steps > 1, np.arange(T), 0)), P)
    sizes = beliefs.size * _ladder(SMALLEST, max(extent / 2, 18.0))
    slopes = beliefs.size * _ladder(6.0, max(3.0, float(np.quantile(np.abs(changes), 0.75) / unit)) * T)
    jumps, weights, kinds = _jumps(sizes, slopes if trend else None, observed.X.shape[1])
    starts, start_weights = _starts(extent, slopes, trend, beliefs.trend, observed.X.shape[1])
    tails = {nu: own for nu, own in TAILS.items() if known.family != ("normal" if nu < np.inf else "student_t")}
    outliers = 0.0 if known.family == "normal" else beliefs.outliers
    seasons, groups, group_sds, group_weights = _seasons(cycles, elapsed, effects[observed.X.shape[1] :] / unit)
    counts, odds = np.arange(T + 3), (beliefs.breaks * (1 + DRIFT * bool(trend)), max(beliefs.variance_breaks, 1e-300))
    log_counts = np.outer(np.log(odds) - np.log(T), counts)
    log_counts[0] += gammaln(counts + 1)  # which makes the count geometric, not Poisson
    log_counts[0, 1:] += np.log(np.clip(np.sqrt(T / 100), 0.75, 1.3))  # a long series has had more time to change
    model = Model(
        x=np.pad(x, ((0, 0), (P, P))),
        clock=int(bool(trend)),
        y=(z - centre) / unit,
        low=(low - centre) / unit,
        high=(high - centre) / unit,
        steps=steps,
        run=run,
        odd=np.flatnonzero(run < P),
        shortest=np.array([[shortest, 2], [4, 4]]),
        log_counts=log_counts,
        together=max(TOGETHER * T, 2.0),
        jumps=jumps,
        jump_means=np.zeros(len(jumps)),
        jump_weights=weights,
        faint=FAINT,
        starts=starts,
        start_weights=start_weights,
        order_weights=order_weights,
        unit_root=UNIT_ROOT,
        flat=FLAT,
        tails=np.array([*tails]),
        tail_weights=np.array([*tails.values()]) / sum(tails.values()),
        shape=SHAPE,
        floor=max(1e-4, (coarse / unit / 4) ** 2),
        outliers=np.array([8.0, max(extent, 24.0)]),
        outlier_prior=(float(outliers > 0), 1 / outliers - 1 if outliers else 1.0),
        seasons=np.pad(seasons, ((0, 0), (P, 0))),
        groups=groups,
        group_sds=group_sds,
        group_weights=group_weights,
        edges=np.r_[0.0, np.cumsum(edge_weights(plain / unit))],
    )
    exact = low == high
    jacobian = float(np.sum(scale.log_slope(observed.y[exact])) - exact.sum() * np.log(unit))
    guess = np.zeros(len(seasons))
    guess[: len(effects) - observed.X.shape[1]] = effects[observed.X.shape[1] :] / unit
    return Setting(
        scale,
        centre,
        unit,
        origins,
        spans,
        cycles,
        guess,
        plain / unit,
        kinds,
        NAMES.index(scale.name),
        jacobian,
        model,
    )


def _steps(observed: Observed) -> np.ndarray:
    """Uneven steps are counted in short ones, so that a long one may bring a larger innovation."""
    steps = np.diff(observed.calendar.elapsed)
    if not observed.calendar.regular or np.mean(steps == 1) < 0.25:
        steps = steps / np.quantile(steps, 0.25)
    return np.r_[1.0, np.where(steps < 1.5, 1.0, steps)]


def _ladder(smallest: float, largest: float) -> np.ndarray:
    """Three to five standard deviations. Their mixture has the heavy tails that a change of unknown size needs."""
    return np.geomspace(smallest, largest, int(np.clip(np.ceil(np.log(largest / smallest) / np.log(5)) + 1, 3, 5)))


def _falling(count: int, ratio: float) -> np.ndarray:
    return (weights := ratio ** np.arange(count)) / weights.sum()


def _jumps(sizes: np.ndarray, slopes: np.ndarray | None, k: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ways in which the mean can jump: their standard deviations, their weights and their kinds."""
    clock, ways = [0.0] * (slopes is not None), []
    for size, weight in zip(sizes, _falling(len(sizes), 0.5), strict=True):
        ways.append(([size, *clock, *[0.0] * k], SHARES[LEVEL] * weight, LEVEL))
        if k:
            ways.append(([size, *clock, *[size] * k], 0.4 * weight, LEVEL | COEFFICIENTS))
            alone = np.eye(k) if k <= 4 else np.ones((1, k))
            ways += [([0.0, *clock, *own * size], 0.7 * weight / len(alone), COEFFICIENTS) for own in alone]
    if slopes is not None:
        ways += [([0.0, slope, *[0.0] * k], SHARES[SLOPE] / len(slopes), SLOPE) for slope in slopes]
        ways[-1] = (ways[-1][0], ways[-1][1] + DRIFT, SLOPE)
        both = [(sizes[0], slopes[1]), (sizes[1], slopes[-2]), (sizes[-1], slopes[-1])]
        ways += [([*pair, *[0.0] * k], SHARES[LEVEL | SLOPE] / len(both), LEVEL | SLOPE) for pair in both]
    jumps, weights, kinds = map(np.array, zip(*ways, strict=True))
    return jumps, weights / weights.sum(), kinds


def _starts(extent: float, slopes: np.ndarray, trend: object, prior: float, k: int) -> tuple[np.ndarray, np.ndarray]:
    """With a trend that may be absent, the first has none."""
    if not trend:
        return np.full((1, 1 + k), extent), np.ones(1)
    starts = np.array([[extent, slope, *[extent] * k] for slope in (_NIL, *slopes)])
    weights = np.r_[1 - prior, prior * _falling(len(slopes), 0.7)]
    weights[-1] += prior  # or a steep drift would rather begin with an early change of slope
    first = int(trend != AUTO)
    return starts[first:], weights[first:] / weights[first:].sum()


def _seasons(cycles: list[Cycle], elapsed: np.ndarray, effects: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each cycle is a group, and a strong one gets a second, in which its pattern drifts along a line."""
    groups, drifting, first = [], [], 0
    for cycle in cycles:
        size = float(np.sqrt(np.mean(effects[first : (first := first + len(cycle.columns))] ** 2)))
        sds = np.r_[0.0, np.geomspace(0.4, max(2 * size, 4.0), 3)]
        groups.append((cycle.columns, sds, cycle.prior))
        if size > 2 and len(elapsed) > 6 * len(cycle.columns):
            drifting.append((cycle.columns * (2 * elapsed / elapsed[-1] - 1), sds / 2, 0.3))
    groups += drifting
    columns = np.concatenate([np.zeros((0, len(elapsed))), *(own for own, _, _ in groups)])
    weights = [[max(1 - prior, 1e-300), *[prior / 3] * 3] for _, _, prior in groups]
    bounds = np.cumsum([0, *(len(own) for own, _, _ in groups)])
    return columns, bounds, np.reshape([sds for _, sds, _ in groups], (-1, 4)), np.reshape(weights, (-1, 4))
