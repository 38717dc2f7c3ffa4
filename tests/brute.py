"""Slow, plain versions of the library's numbers. Nothing here imports it."""

import itertools
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.special import gammaln, logsumexp


def sample_data(T, seed, shift=1.0, spread=1.7):
    """A regressor and a response whose mean and variance both change."""
    rng, t = np.random.default_rng(seed), np.arange(1, T + 1)
    x = rng.normal(size=T)
    y = 0.5 * x + shift * (t > 0.35 * T) + rng.normal(size=T) * np.where(t > 0.6 * T, spread, 1)
    return pd.DataFrame({"y": y, "x": x, "z": rng.normal(size=T)}, index=t)


def pair(T, seed):
    rng, t = np.random.default_rng(seed), np.arange(1, T + 1)
    errors = rng.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], T) * np.where(t > T / 2, 1.4, 1)[:, None]
    x, z = rng.normal(size=(2, T))
    return pd.DataFrame({"a": (t > T / 2) + x + errors[:, 0], "b": 3 * (errors[:, 1] - z), "x": x, "z": z}, index=t)


def total_variation(p, q):
    return 0.5 * np.abs(np.asarray(p) - np.asarray(q)).sum()


@dataclass
class Plain:
    """`keys` lists (names of columns, "variance" or "kink"; number of dates)."""

    y: np.ndarray
    columns: dict
    keys: list
    h: int
    constraint: np.ndarray = field(default=None)  # all coefficients = constraint @ the free ones

    def combinations(self):
        T = len(self.y)
        per_key = [
            [c for c in itertools.combinations(range(1, T), m) if np.diff([0, *c, T]).min() >= self.h]
            for _, m in self.keys
        ]
        return list(itertools.product(*per_key))

    def design(self, dates):
        """The regressors, and each row's regime of the variance."""
        t, blocks, regime = np.arange(1, len(self.y) + 1), [], np.zeros(len(self.y), int)
        for name, x in self.columns.items():
            own = next((d for (names, _), d in zip(self.keys, dates, strict=True) if name in names), ())
            blocks += [x * (np.searchsorted(own, t) == r) for r in range(len(own) + 1)]
        for (names, _), own in zip(self.keys, dates, strict=True):
            blocks += [np.maximum(t - date, 0) for date in own if "kink" in names]
            regime = np.searchsorted(own, t) if "variance" in names else regime
        X = np.array(blocks, dtype=float).reshape(len(blocks), len(t)).T
        return X if self.constraint is None else X @ self.constraint, regime

    def loglik(self, dates):
        X, regime = self.design(dates)
        counts, best = np.bincount(regime), -np.inf
        for start in [np.ones(len(counts)), *(np.eye(len(counts)) * 1e3 + 1)][: 1 + 3 * (len(counts) > 1)]:
            weights, value = start, -np.inf
            for _ in range(500):
                root = np.sqrt(weights[regime])
                residuals = self.y - X @ np.linalg.lstsq(X * root[:, None], self.y * root)[0]
                weights = counts / np.bincount(regime, residuals**2)
                before, value = value, 0.5 * counts @ (np.log(weights / (2 * np.pi)) - 1)
                if value - before < 1e-11:
                    break
            best = max(best, value)
        return best

    def optimum(self):
        value, dates = max((self.loglik(dates), dates) for dates in self.combinations())
        return [date for own in dates for date in own], value

    def integral(self, dates, step):
        """The log of the likelihood's integral, and the first two moments of the coefficients and the sigmas.

        The coefficients are integrated analytically, and every log sigma on one fixed, wide grid.
        """
        X, regime = self.design(dates)
        V, counts = regime.max() + 1, np.bincount(regime)
        axis = np.log(np.std(np.diff(self.y))) + np.arange(-4.5, 6.5, step)
        sigma = np.exp(np.array(list(itertools.product(axis, repeat=V))))
        Z = np.column_stack([X, self.y])
        gram = np.tensordot(sigma**-2, [Z[regime == r].T @ Z[regime == r] for r in range(V)], 1)
        A, b = gram[:, :-1, :-1], gram[:, :-1, -1]
        inverse = np.linalg.inv(A)
        beta = np.einsum("gij,gj->gi", inverse, b)
        logs = -np.log(sigma) @ (counts - 1) - 0.5 * (np.linalg.slogdet(A)[1] + gram[:, -1, -1] - (beta * b).sum(1))
        total = logsumexp(logs)
        first = np.column_stack([beta, sigma])
        second = first**2 + np.column_stack([np.einsum("gii->gi", inverse), 0 * sigma])
        return total, np.exp(logs - total) @ first, np.exp(logs - total) @ second

    def separate_integral(self, dates):
        """The textbook closed form, for regimes that share nothing."""
        X, regime = self.design(dates)
        total = 0.0
        for r in range(regime.max() + 1):
            Xr, yr = X[regime == r], self.y[regime == r]
            Xr = Xr[:, Xr.any(axis=0)]
            df, ssr = len(yr) - Xr.shape[1] - 1, np.sum((yr - Xr @ np.linalg.lstsq(Xr, yr)[0]) ** 2)
            total += gammaln(df / 2) - df / 2 * np.log(ssr) - 0.5 * np.linalg.slogdet(Xr.T @ Xr)[1]
        return total

    def marginals(self, logs):
        """Each date's probabilities, from the log integral of each combination."""
        dates = np.array([[date for own in c for date in own] for c in self.combinations()])
        weights = np.exp(np.array(logs) - logsumexp(logs))
        return [np.bincount(column, weights)[column.min() :] for column in dates.T]

    def fiducial(self, step=0.1):
        """The dates' probabilities, and the parameters' means and standard deviations."""
        logs, first, second = zip(*(self.integral(dates, step) for dates in self.combinations()), strict=True)
        weights = np.exp(np.array(logs) - logsumexp(logs))
        mean = weights @ np.array(first)
        return self.marginals(logs), mean, np.sqrt(weights @ np.array(second) - mean**2)


def plain(data, terms, keys, h, ar=0, constraint=None):
    y = data["y"].to_numpy()
    T = len(y) - ar
    known = {"intercept": np.ones(T), "trend": np.arange(1.0, T + 1)} | {c: data[c].to_numpy()[ar:] for c in data}
    columns = {term: known[term] for term in terms} | {f"ar{j}": y[ar - j : -j] for j in range(1, ar + 1)}
    return Plain(y[ar:], columns, keys, h, constraint)


# Every kind of one or two dates: (formula, breaks, lags, the same for `plain`).
KINDS = {
    "mean": ("y ~ 1", 1, 0, ["intercept"], [(["intercept"], 1)]),
    "partial": ("y ~ x", "x", 1, ["intercept", "x"], [(["x"], 1)]),
    "slope with a jump": ("y ~ trend", "trend", 0, ["intercept", "trend"], [(["trend"], 1)]),
    "variance": ("y ~ x", "variance", 1, ["intercept", "x"], [(["variance"], 1)]),
    "variance alone": ("y ~ 0", "variance", 0, [], [(["variance"], 1)]),
    "all": ("y ~ x", "all", 0, ["intercept", "x"], [(["intercept", "x", "variance"], 1)]),
    "shared": ("y ~ 1", ("intercept", "variance"), 1, ["intercept"], [(["intercept", "variance"], 1)]),
    "kink": ("y ~ trend", "kink", 1, ["intercept", "trend"], [(["kink"], 1)]),
    "two means": ("y ~ x", {"intercept": 2}, 0, ["intercept", "x"], [(["intercept"], 2)]),
    "two of coefficients": ("y ~ x", 2, 0, ["intercept", "x"], [(["intercept", "x"], 2)]),
    "two keys": ("y ~ 1", ["intercept", "ar"], 1, ["intercept"], [(["intercept"], 1), (["ar1"], 1)]),
    "two kinks": ("y ~ trend", {"kink": 2}, 0, ["intercept", "trend"], [(["kink"], 2)]),
    "mean and variance": (
        "y ~ 1",
        ["intercept", "variance"],
        0,
        ["intercept"],
        [(["intercept"], 1), (["variance"], 1)],
    ),
    "kink and variance": (
        "y ~ trend",
        ["kink", "variance"],
        0,
        ["intercept", "trend"],
        [(["kink"], 1), (["variance"], 1)],
    ),
    "two variances": ("y ~ 1", {"variance": 2}, 0, ["intercept"], [(["variance"], 2)]),
    "two shared": ("y ~ x", {("intercept", "variance"): 2}, 0, ["intercept", "x"], [(["intercept", "variance"], 2)]),
}
