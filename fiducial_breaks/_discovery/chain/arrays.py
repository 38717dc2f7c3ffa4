"""The arrays that the sampler's kernels take.

The series is z = x'β + seasons + u, in units of a first guess at its noise. The q coefficients β jump at the mean's
dates; u is an autoregression whose innovations are Student t, with a variance that jumps at dates of its own. What is
observed is z itself, an interval that holds it, or z plus an outlier. A date is the first row of a new regime.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fiducial_breaks._jit import tiny

MEAN, VARIANCE = range(2)  # the two sets of dates
START, ORDER, TAIL, SIDE = range(4)  # in State.choices
SCALE, RATE, PENDING, SEASONAL = range(4)  # in State.reals


class Model(NamedTuple):
    """Data and priors. P is the highest order of autoregression, and O the number of ways to jump."""

    x: np.ndarray  # (q, P + T + P), padded with zeros; the first row is the intercept
    clock: int  # the row of x that is the time, from 0 to 1; or 0
    y: np.ndarray  # (T,)
    low: np.ndarray  # (T,): with `high`, the interval that was observed; both are y where that is exact
    high: np.ndarray
    steps: np.ndarray  # (T,): the periods since the row before
    run: np.ndarray  # (T,): how many rows before this one are one period apart, up to P
    odd: np.ndarray  # the rows whose run is below P
    shortest: np.ndarray  # (2, 2): the fewest rows in a regime, and in the last one, for each set of dates
    log_counts: np.ndarray  # (2, T + 3): the log prior of one combination of so many dates
    together: float  # the factor by which the prior favours each date that is in both sets
    jumps: np.ndarray  # (O, q): each way's standard deviations; the clock's jump is a kink
    jump_means: np.ndarray  # (O,): the level's, in those standard deviations
    jump_weights: np.ndarray  # (O,)
    faint: float  # the signal-to-noise ratio at which a way loses half of its weight
    starts: np.ndarray  # (S, q): the same for the first regime's coefficients
    start_weights: np.ndarray
    order_weights: np.ndarray  # (P + 1,)
    unit_root: float  # its probability, given an autoregression
    flat: float  # the share of the prior of a later partial autocorrelation that is flat
    tails: np.ndarray  # degrees of freedom, with infinity for the normal
    tail_weights: np.ndarray
    shape: float  # of each regime's inverse gamma prior on the variance
    floor: float  # of that prior's scale
    outliers: np.ndarray  # (2,): the standard deviations of two equally likely kinds
    outlier_prior: tuple[float, float]  # the beta prior on their rate
    seasons: np.ndarray  # (M, P + T)
    groups: np.ndarray  # (G + 1,): where each group of seasonal columns starts
    group_sds: np.ndarray  # (G, N): the choices of a standard deviation, of which the first is zero
    group_weights: np.ndarray  # (G, N)
    edges: np.ndarray  # (T + 1,): cumulative weights for proposing dates


class State(NamedTuple):
    counts: np.ndarray  # (2,)
    dates: np.ndarray  # (2, most + 3), each set followed by T
    ways: np.ndarray  # (most + 3,): how the mean jumps at each of its dates
    beta: np.ndarray  # (most + 3, q): by regime
    variances: np.ndarray  # (most + 3,)
    choices: np.ndarray  # START, ORDER, TAIL; and which SIDE of the work belongs to this state
    reals: np.ndarray  # the variances' SCALE, the outliers' RATE, and two terms of the ledger in `sweep.py`
    pacf: np.ndarray  # (P,)
    z: np.ndarray  # (T,)
    mean: np.ndarray  # (T,): x'β
    season: np.ndarray  # (T,)
    effects: np.ndarray  # (M,)
    sizes: np.ndarray  # (G,): each group's choice
    mixing: np.ndarray  # (T,): the gamma weights that make the innovations Student t
    wild: np.ndarray  # (T,): 1 for an outlier


class Work(NamedTuple):
    """Scratch space. What depends on the autoregression has two sides, so that a proposal can be turned down."""

    lags: np.ndarray  # (2, P, T + P): each row's autoregressive coefficients
    spread: np.ndarray  # (2, T): its innovation's variance over that of a row with all its lags
    root: np.ndarray  # (2, T + P): the square root of its precision
    rows: np.ndarray  # (2, q + 1, T + P): x and the series, filtered and weighted
    sums: np.ndarray  # (2, q + 1, q + 1, T + 1): running sums of their products, lower triangle
    order: np.ndarray  # (2,)
    visible: np.ndarray  # (2, O): the share of its weight that each way keeps
    precision: np.ndarray  # (T,)
    series: np.ndarray  # (P + T + P,)
    table: np.ndarray  # (P + 1, P + 1): Levinson's recursion
    back: np.ndarray  # (most + 3, q + 1, q + 1)
    forms: np.ndarray  # (2, q + 1, q + 1)
    joint: np.ndarray  # (2q + 1, 2q + 1)
    vector: np.ndarray  # (2q + 1,)
    reach: np.ndarray  # (q, T)
    cross: np.ndarray  # (q, q + 1, T)
    information: np.ndarray  # (2, q + 1, q + 1, T)
    exponent: np.ndarray  # (O, T)
    weight: np.ndarray  # (O, T)
    boost: np.ndarray  # (T + 1,)
    dates: np.ndarray  # (most + 3,)
    ways: np.ndarray
    pacf: np.ndarray  # (P,)
    line: np.ndarray  # (3, more than T + P)
    halves: np.ndarray  # (T + 1,): log Γ(shape + n/2)
    filtered: np.ndarray  # (M + 1, T)
    gram: np.ndarray  # (2, M + 1, M + 1)
    odds: np.ndarray  # (M + N + 1,)


class Tally(NamedTuple):
    """Sums over the sweeps."""

    jumps: np.ndarray  # (O, T): the probability of each jump, given all else
    variances: np.ndarray  # (2, T): of a date of the variance; and of one that the mean does not share
    paths: np.ndarray  # (5, T): the mean, its square, the seasons, the innovations' scale, and being an outlier


def make_state(m: Model) -> State:
    T, q, most = len(m.y), len(m.x), len(m.y) // int(m.shortest.min()) + 3
    dates = np.zeros((2, most), np.int64)
    dates[:, 0] = T
    return State(
        counts=np.zeros(2, np.int64),
        dates=dates,
        ways=np.zeros(most, np.int64),
        beta=np.zeros((most, q)),
        variances=np.ones(most),
        choices=np.array([np.argmax(m.start_weights), np.argmax(m.order_weights > 0), 0, 0], np.int64),
        reals=np.array([max(1.0, m.floor), m.outlier_prior[0] / sum(m.outlier_prior), 0.0, 0.0]),
        pacf=np.zeros(len(m.order_weights) - 1),
        z=m.y.copy(),
        mean=np.zeros(T),
        season=np.zeros(T),
        effects=np.zeros(len(m.seasons)),
        sizes=np.zeros(len(m.group_sds), np.int64),
        mixing=np.ones(T),
        wild=np.zeros(T),
    )


def make_work(m: Model) -> Work:
    from scipy.special import gammaln

    T, q, P, M, most = (
        len(m.y),
        len(m.x),
        len(m.order_weights) - 1,
        len(m.seasons),
        len(m.y) // int(m.shortest.min()) + 3,
    )
    return Work(
        lags=np.zeros((2, P, T + P)),
        spread=np.ones((2, T)),
        root=np.zeros((2, T + P)),
        rows=np.zeros((2, q + 1, T + P)),
        sums=np.zeros((2, q + 1, q + 1, T + 1)),
        order=np.zeros(2, np.int64),
        visible=np.ones((2, len(m.jumps))),
        precision=np.ones(T),
        series=np.zeros(T + 2 * P),
        table=np.zeros((P + 1, P + 1)),
        back=np.zeros((most, q + 1, q + 1)),
        forms=np.zeros((2, q + 1, q + 1)),
        joint=np.zeros((2 * q + 1, 2 * q + 1)),
        vector=np.zeros(2 * q + 1),
        reach=np.zeros((q, T)),
        cross=np.zeros((q, q + 1, T)),
        information=np.zeros((2, q + 1, q + 1, T)),
        exponent=np.zeros((len(m.jumps), T)),
        weight=np.zeros((len(m.jumps), T)),
        boost=np.ones(T + 1),
        dates=np.zeros(most, np.int64),
        ways=np.zeros(most, np.int64),
        pacf=np.zeros(P),
        line=np.zeros((3, T + P + 1 + len(m.jumps))),
        halves=gammaln(m.shape + np.arange(T + 1) / 2),
        filtered=np.zeros((M + 1, T)),
        gram=np.zeros((2, M + 1, M + 1)),
        odds=np.zeros(M + m.group_sds.shape[1] + 1),
    )


def make_tally(m: Model) -> Tally:
    return Tally(np.zeros((len(m.jumps), len(m.y))), np.zeros((2, len(m.y))), np.zeros((5, len(m.y))))


@tiny
def last_date(m: Model, which: int, following: int) -> int:
    """The latest date that may come before the date `following`, which may be T."""
    return following - m.shortest[which, 1 if following == len(m.y) else 0]
