"""The readings that a series is tried under: each scale, and two variations that the series may suggest."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import gammaln

from fiducial_breaks._discovery.edges import clearest_date, dense_dates, despiked, step_sizes
from fiducial_breaks._discovery.observed import Observed
from fiducial_breaks._discovery.options import Beliefs, Known
from fiducial_breaks._discovery.scales import grain_of, scales_of, spread
from fiducial_breaks._discovery.setting import EXPONENTIAL, LEVEL, STRAIGHT, Setting, curved, make_setting

_CURVE = 0.3  # the prior odds of a trend that is curved on the noise's scale
_EQUAL_STEPS = 0.005
_FEWEST_STEPS = 5
_EQUAL = 6.0  # such a step, over its standard deviation


def make_settings(observed: Observed, known: Known, beliefs: Beliefs) -> list[Setting]:
    grain = grain_of(observed.y, known)
    plain = [make_setting(observed, known, beliefs, scale, grain) for scale in scales_of(observed, known, grain)]
    bent = [_with_curve(own, observed, curve) for own in plain for curve in (STRAIGHT, EXPONENTIAL)]
    return [own for own in (*plain, *map(_with_equal_steps, plain), *bent) if own is not None]


def _with_curve(setting: Setting, observed: Observed, curve: int) -> Setting | None:
    """A trend that is straight or exponential in the data's units, while the noise is even on another scale.

    Counts are the usual case. The curve is fitted first, and then takes the place of time.
    """
    m, y, T = setting.model, observed.y, len(observed.y)
    if (
        not m.clock
        or observed.written
        or (curve == setting.curve and not setting.scale.shift)
        or y.min() < 0
        or y.max() < 1.5 * y.min()
    ):
        return None
    P, z = len(m.order_weights) - 1, despiked(setting.plain)
    time, ends = m.x[m.clock, P : P + T], np.log([own.mean() + 1e-3 * y.mean() for own in np.array_split(y, 4)[::3]])
    if abs(ends[1] - ends[0]) < 0.2:
        return None
    from scipy.optimize import least_squares

    limits = ends.min() - 30, ends.max() + 30

    def path(logs: np.ndarray, step: np.ndarray) -> np.ndarray:
        mean = curved(logs[:2].clip(*limits), curve, time)
        return (setting.scale.forward(mean * np.exp(logs[2].clip(-9, 9) * step)) - setting.centre) / setting.unit

    step: np.ndarray = np.zeros(T)
    for _ in range(2):  # the second time with the clearest step, which would bend the curve
        logs = least_squares(lambda logs, step: path(logs, step) - z, [*ends, 0], max_nfev=30, args=[step]).x
        if step.any() or not (date := clearest_date(z - path(logs, step))):
            break
        step = 1.0 * (np.arange(T) >= date)
    clock = path(logs, 0 * step) + 1e-9 * time
    bent, straight = (_residuals(z, np.ones(T), own, step, own * step) for own in (clock, time))
    if T * np.log(straight.var() / bent.var()) < 4 or np.diff(bent).var() < 0.15 * bent.var():  # the second wanders
        return None
    setting = replace(setting, curve=curve, bend=tuple(logs[:2].clip(*limits)))
    x, trending = m.x.copy(), m.starts[:, m.clock] > 0.01
    x[m.clock, P : P + T], prior = setting.clock(time), m.start_weights[trending].sum()
    model = m._replace(x=x, starts=m.starts[trending], start_weights=m.start_weights[trending] / prior)
    return replace(setting, model=model, log_weight=setting.log_weight + np.log(_CURVE * prior))


def _residuals(z: np.ndarray, *columns: np.ndarray) -> np.ndarray:
    X = np.transpose(columns)
    return z - X @ np.linalg.lstsq(X, z, rcond=1e-10)[0] + 1e-6 * (np.arange(len(z)) % 2)


def _with_equal_steps(setting: Setting) -> Setting | None:
    """The reading in which the level moves often, and by about the same amount each time, if the series suggests it.

    There, small spurious breaks have no place, so many breaks can be given a fair prior: one that falls only with
    the square of their number. The amount is taken from the data, which `_EQUAL_STEPS` pays for.
    """
    m, plain, effects, T = setting.model, setting.plain, setting.effects, len(setting.plain)
    if all(cycle.prior < 0.5 for cycle in setting.cycles):  # the steps themselves may have looked like a cycle
        plain, effects = plain + effects @ m.seasons[:, m.seasons.shape[1] - T :], 0 * effects
    dates = dense_dates(plain, m.shortest[0, 0])
    if len(dates) < _FEWEST_STEPS:
        return None
    moves = np.abs(step_sizes(plain, dates))
    size = float(np.median(moves))
    if spread(moves) > 0.4 * size or size < 1:
        return None
    counts, h = np.arange(T + 3), m.shortest[0, 0]
    slack = np.maximum(T - h * (counts + 1), 0)
    ways = gammaln(slack + counts + 1) - gammaln(counts + 1) - gammaln(slack + 1)
    prior = (
        np.log(_EQUAL_STEPS * _FEWEST_STEPS)
        + np.minimum(-2 * np.log(counts + 1), 5.0 * (counts - _FEWEST_STEPS) - 3)
        - ways
    )
    jumps = np.zeros((2, len(m.x)))
    jumps[:, 0] = size / _EQUAL
    model = m._replace(
        log_counts=np.array([prior, m.log_counts[1]]),
        jumps=jumps,
        jump_means=np.array([-_EQUAL, _EQUAL]),
        jump_weights=np.full(2, 0.5),
    )
    return replace(setting, model=model, plain=plain, effects=effects, kinds=np.full(2, LEVEL))
