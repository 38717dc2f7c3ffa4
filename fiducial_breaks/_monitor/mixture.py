"""The default detector: a likelihood ratio for a change, averaged over its date, its size and its direction.

Each row is predicted from all before it. Without a change the standardised errors are independent and normal, so the
ratio is a martingale that starts at one, and by Ville's inequality it ever reaches 1/α with a chance of at most α.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from fiducial_breaks._jit import kernel

SIZES = np.array([-2, -1, -0.5, -0.25, -0.125, 0.125, 0.25, 0.5, 1, 2])  # in standard deviations of the error
_PLAIN = 2.0  # larger errors are drawn in, so that the tails of Student's t(4) become those of a normal
_WILDEST = 4.0  # and no single row can raise the alarm
_MEMORY, _CALM = 0.9, 1.3  # of the local variance, and how far it may pass the usual one without counting
_MOST_LAGS = 4
DOF, LOCAL, BEFORE, SEEN = range(4)


class State(NamedTuple):
    """All that is kept of the past."""

    root: np.ndarray  # the triangular factor of the regressors, the errors' lags and the error
    lags: np.ndarray  # the last errors, the latest first
    odds: np.ndarray  # (direction, size): in logs, the likelihood ratios summed over the dates so far
    scalars: np.ndarray


def begin(X: np.ndarray, e: np.ndarray, directions: int, serial: bool) -> State:
    """From the history's regressors and residuals. AIC chooses how many lags of those join the regression."""

    def fit(p: int, first: int) -> np.ndarray:
        rows = np.column_stack([X[first:], *(e[first - lag : -lag] for lag in range(1, p + 1)), e[first:]])
        return np.asarray(np.linalg.qr(np.vstack([rows, 1e-6 * np.eye(rows.shape[1])]), mode="r"))

    most = int(np.clip((len(e) - X.shape[1]) // 25, 1, _MOST_LAGS))
    p = serial * min(range(1, most + 1), key=lambda p: (len(e) - most) * math.log(abs(fit(p, most)[-1, -1])) + p)
    scalars = np.array([len(e) - X.shape[1] - 2 * p, 1.0, 0.0, 0.0])
    return State(fit(p, p), e[::-1][:p].copy(), np.full((directions, len(SIZES)), -np.inf), scalars)


@kernel
def advance(
    state: State,
    X: np.ndarray,
    e: np.ndarray,
    directions: np.ndarray,
    shares: np.ndarray,
    n: int,
    local: bool,
    learning: int,
    threshold: float,
    out: np.ndarray,
) -> None:
    """Take in rows, in place. For each, `out` gets its standardised error, the same drawn in, and the log ratio.

    The model learns from the first `learning` rows, until the ratio reaches the threshold. The prior gives the
    chance n / (n + t) to a change after more than t rows.
    """
    root, lags, odds, scalars = state
    K, P = X.shape[1], len(root) - 1
    row, solved = np.empty(P + 1), np.empty(P)
    for t in range(len(e)):
        expected, leverage = 0.0, 0.0
        for i in range(P):
            row[i] = rest = X[t, i] if i < K else lags[i - K]
            for j in range(i):
                rest -= root[j, i] * solved[j]
            solved[i] = rest / root[i, i]
            expected += solved[i] * root[i, P]
            leverage += solved[i] ** 2
        dof, spread = scalars[DOF], math.sqrt(max(scalars[LOCAL] / _CALM, 1.0)) if local else 1.0
        error = abs(root[P, P]) * math.sqrt((1 + leverage) / dof)
        z = out[0, t] = (e[t] - expected) / error
        size = abs(z) / spread
        size = size if size <= _PLAIN else min(_PLAIN * math.sqrt(1 + 2 * math.log(size / _PLAIN)), _WILDEST)
        v = out[1, t] = math.copysign(math.sqrt((dof - 0.5) * math.log1p(size**2 / dof)), z)
        kept = math.copysign(size * spread, z)
        scalars[LOCAL] += (1 - _MEMORY) * ((kept - scalars[BEFORE]) ** 2 / 2 - scalars[LOCAL])
        scalars[BEFORE], row[P] = kept, expected + kept * error
        for i in range(len(lags) - 1, -1, -1):
            lags[i] = lags[i - 1] if i else row[P]
        now = math.log(n / (n + scalars[SEEN]) / (n + scalars[SEEN] + 1))
        scalars[SEEN] += 1
        total = math.log(n / (n + scalars[SEEN]))
        for d in range(len(odds)):
            for s in range(len(SIZES)):
                shift = SIZES[s] * directions[t, d]
                odds[d, s] = np.logaddexp(odds[d, s], now) + shift * (v - shift / 2)
                total = np.logaddexp(total, odds[d, s] + math.log(shares[d] / len(SIZES)))
        out[2, t] = total
        learning = 0 if total >= threshold else learning
        if t < learning:
            scalars[DOF] += 1
            for i in range(P + 1):  # Givens rotations
                length = math.hypot(root[i, i], row[i])
                cos, sin = root[i, i] / length, row[i] / length
                for j in range(i, P + 1):
                    root[i, j], row[j] = cos * root[i, j] + sin * row[j], cos * row[j] - sin * root[i, j]


def log_dates(v: np.ndarray, directions: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The log likelihood of a change after 0, 1, ... of these rows, with a standard normal prior on its size."""
    sums, squares = (np.cumsum(own[::-1], axis=0)[::-1] for own in (directions * v[:, None], directions**2))
    return np.asarray(logsumexp((sums**2 / (1 + squares) - np.log1p(squares)) / 2, b=shares, axis=1))
