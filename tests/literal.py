"""Slow, literal transcriptions of the papers' statistics. Nothing here imports the library."""

import numpy as np
from scipy import linalg, stats


def ols(y, X):
    return y - X @ np.linalg.lstsq(X, y)[0]


def long_run(v, vcov):
    """White's estimator, or that of Andrews (1991) with the prewhitening of Andrews and Monahan (1992)."""
    v = v.reshape(len(v), -1)
    T, k = v.shape
    if vcov == "hetero":
        return v.T @ v / T
    size = np.sqrt((v**2).mean(axis=0))
    v = v / size
    left, values, right = np.linalg.svd(np.linalg.lstsq(v[:-1], v[1:])[0].T)
    A = left @ np.diag(np.minimum(values, 0.97)) @ right
    e = v[1:] - v[:-1] @ A.T
    rho = np.array([np.clip(x[1:] @ x[:-1] / (x[:-1] @ x[:-1]), -0.99, 0.99) for x in e.T])
    sigma2 = ((e[1:] - rho * e[:-1]) ** 2).mean(axis=0)
    alpha = np.sum(4 * rho**2 * sigma2**2 / (1 - rho) ** 8) / np.sum(sigma2**2 / (1 - rho) ** 4)
    bandwidth, J = 1.3221 * (alpha * len(e)) ** 0.2, e.T @ e / max(T - 1 - k, 1)
    for j in range(1, len(e)):
        x, gamma = j / bandwidth, e[j:].T @ e[:-j] / max(T - 1 - k, 1)
        z = 6 * np.pi * x / 5
        J += 25 / (12 * np.pi**2 * x**2) * (np.sin(z) / z - np.cos(z)) * (gamma + gamma.T)
    D = np.diag(size) @ np.linalg.inv(np.eye(k) - A)
    return D @ J @ D.T


def elliott_muller(y, X, Z, vcov, pooled, break_date=None):
    """U(T_m) by date, as in section 3 of Yamamoto (2014); with a `break_date`, V(T_m) of section 4."""
    (T, k), p, t, found = X.shape, Z.shape[1], np.arange(1, len(y) + 1)[:, None], {}
    for Tm in range(p + 2 * k + 1, T - p - 2 * k):
        regressors = [X * (t <= Tm), X * (t > Tm), Z]
        u = noise = ols(y, np.hstack(regressors))
        if break_date is not None and abs(Tm - break_date) >= k:
            noise = ols(y, np.hstack([*regressors, X * (t > break_date)]))
        found[Tm] = 0.0
        for rows in (slice(0, Tm), slice(Tm, T)):
            x, e = (X, noise) if pooled else (X[rows], noise[rows])
            omega = np.mean(e**2) * x.T @ x / len(x) if vcov == "iid" else long_run(x * e[:, None], vcov)
            sums = np.cumsum((X * u[:, None])[rows], axis=0)
            found[Tm] += sum(s @ np.linalg.inv(omega) @ s for s in sums) / len(sums) ** 2
    return found


def proposition_1(x, u, change, own, other):
    """Ψ and Γ² on one side, for x (rows, p, n) and residuals u (rows, n), with sample moments and no lags."""
    root, inverse = linalg.sqrtm(own).real, np.linalg.inv(other)
    B, eta = root @ inverse @ (other - own) @ np.linalg.inv(root), u @ np.linalg.inv(root)
    Q = np.mean([xt @ inverse @ xt.T for xt in x], axis=0)
    Pi = long_run(np.array([xt @ inverse @ root @ et for xt, et in zip(x, eta, strict=True)]), "hetero")
    Omega = long_run(np.array([(np.outer(et, et) - np.eye(len(own))).ravel() for et in eta]), "hetero")
    return np.trace(B @ B) / 2 + change @ Q @ change, B.ravel() @ Omega @ B.ravel() / 4 + change @ Pi @ change


def bai_distribution(x, xi, phi):
    """G(x) of Bai (1997), appendix B."""
    Phi, root = stats.norm.cdf, np.sqrt(abs(x))

    def product(exponent, z):
        return np.exp(exponent + stats.norm.logcdf(z))

    if x < 0:
        a, b = xi / phi * (1 + xi / phi) / 2, 0.5 + xi / phi
        c, d = phi * (phi + 2 * xi) / (xi * (phi + xi)), (phi + 2 * xi) ** 2 / ((phi + xi) * xi)
        first = -root * np.exp(x / 8) / np.sqrt(2 * np.pi) - c * product(-a * x, -b * root)
        return first + (d - 2 - x / 2) * Phi(-root / 2)
    a, b = (phi + xi) / 2, (2 * phi + xi) / (2 * np.sqrt(phi))
    c, d = xi * (2 * phi + xi) / ((phi + xi) * phi), (2 * phi + xi) ** 2 / ((phi + xi) * phi)
    first = 1 + xi / np.sqrt(2 * np.pi * phi) * root * np.exp(-(xi**2) * x / (8 * phi)) + c * product(a * x, -b * root)
    return first + (2 - d - xi**2 * x / (2 * phi)) * Phi(-xi / np.sqrt(phi) * root / 2)


def dlr(e, T1, T2, sequential, bandwidths=None):
    """The estimate and the probabilities (5) of DeJong, Liesenfeld and Richard (2006)."""

    def likelihoods(T1, T2):
        parts = e[:T1], e[T2:]
        if bandwidths is None:
            f = [stats.norm.logpdf(e, scale=np.sqrt(np.mean(part**2))) for part in parts]
        else:
            f = [
                np.log(stats.norm.pdf(e[:, None], part, h).mean(axis=1))
                for part, h in zip(parts, bandwidths, strict=True)
            ]
        return np.array([f[0][:j].sum() + f[1][j:].sum() for j in range(len(e) + 1)])

    dates = np.arange(T1 + 1, T2 + 1)
    while sequential and T1 < T2:
        L = likelihoods(T1, T2)
        T1, T2 = (T1 + 1, T2) if L[T1 + 1] < L[T2] or T1 + 1 == T2 else (T1, T2 - 1)
    p = np.exp(likelihoods(T1, T2)[dates] - likelihoods(T1, T2)[dates].max())
    return T1 if sequential else dates[np.argmax(p)], p / p.sum()


def dlr_wald(e, j):
    """Equation (2)."""
    T, first, second = len(e), e[:j] ** 2, e[j:] ** 2
    below = (T - j) / (j * T) * np.sum((first - first.mean()) ** 2) + j / ((T - j) * T) * np.sum(
        (second - second.mean()) ** 2
    )
    return j * (T - j) / T * (second.mean() - first.mean()) ** 2 / below


def arfima(T, d, phi, rng):
    """ARFIMA(1, d, 0) from a long moving average."""
    from scipy.signal import fftconvolve, lfilter

    k = np.arange(1, 5 * T)
    weights = np.r_[1, np.cumprod((k - 1 + d) / k)]
    return lfilter([1], [1, -phi], fftconvolve(rng.normal(size=6 * T + 99), weights, "valid"))[-T:]
