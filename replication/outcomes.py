"""The evidence on the sizes of changes, and on forecasts."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import fiducial_breaks as fb
from replication.common import Runner
from replication.noise import autoregression
from tools.pages import markdown

RUNS, STEPS, FUTURES = 1000, 8, 100
SHIFTS, SHARES = (0, 0.5, 1, 1.5, 2), (0.1, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95)
QUIET = {"diagnose": False, "draws": 4000}


def _table(frame: pd.DataFrame) -> str:
    return markdown(list(frame), frame.to_numpy().tolist())


def _covered(model: fb.BreakModel, parameter: str, truth: float, vcovs: tuple[str, ...]) -> dict[str, Any]:
    found = {}
    for vcov in vcovs:
        row = model.changes(vcov=vcov, **QUIET).to_frame().droplevel(0).loc[parameter]
        found |= {vcov: row["lower"] <= truth <= row["upper"], f"{vcov} width": row["upper"] - row["lower"]}
    return found


def _shift(size: float, rho: float, rng: np.random.Generator) -> dict[str, Any]:
    y = size * (np.arange(200) >= rng.integers(60, 141)) + autoregression(rng, rho, 200)
    model, vcov = fb.BreakModel("y ~ 1", {"y": y}, "intercept"), "hac" if rho else "iid"
    fit = model.fit(vcov=vcov)
    known = abs(fit.params.iloc[1] - fit.params.iloc[0] - size) <= 1.96 * np.hypot(*fit.std_errors.iloc[:2])
    return _covered(model, "intercept", size, ("iid", "hac") if rho else ("iid",)) | {"known": known}


def _other(name: str, rng: np.random.Generator) -> dict[str, Any]:
    after, x, e = np.arange(200) >= rng.integers(60, 141), autoregression(rng, 0.5, 200), rng.standard_normal(200)
    lagged = np.zeros(200)
    for t in range(200):
        lagged[t] = 0.6 * after[t] + 0.6 * lagged[t - 1] + e[t]
    y, formula, key, options, parameter, truth, vcov = {
        "sd doubles, t(5) errors": (
            rng.standard_t(5, 200) * (1 + after),
            "y ~ 1",
            "variance",
            {},
            "sigma",
            2,
            "hetero",
        ),
        "slope +0.7, noise that grows with x": (
            0.7 * x * after + e * np.hypot(0.5, x),
            "y ~ x",
            1,
            {},
            "x",
            0.7,
            "hetero",
        ),
        "long-run mean +1.5, with a lag of 0.6": (lagged, "y ~ 1", 1, {"ar": 1}, "long_run_mean", 1.5, "hetero"),
        "kink of 0.04, AR(0.5) errors": (0.04 * np.cumsum(after) + x, "y ~ trend", "kink", {}, "trend", 0.04, "hac"),
        "overdispersed counts, rate +3": (
            rng.poisson((4 + 3 * after) * rng.gamma(4, 0.25, 200)),
            "y ~ 1",
            1,
            {"family": "poisson"},
            "mean",
            3,
            "hetero",
        ),
    }[name]
    found = _covered(fb.BreakModel(formula, {"y": y, "x": x}, key, **options), parameter, truth, ("iid", vcov))
    return {"plain": found["iid"], "robust": found[vcov], "vcov": vcov}


def _tests(vcov: str, rng: np.random.Generator) -> dict[str, Any]:
    """Only the variance changes."""
    x, after = autoregression(rng, 0.7, 200, 2), np.arange(200) >= 100
    e = autoregression(rng, 0.5, 200) if vcov == "hac" else rng.standard_t(7, 200) * np.hypot(1, x[:, 0])
    model = fb.BreakModel("y ~ a + b", {"y": e * (1 + 3 * after), "a": x[:, 0], "b": x[:, 1]}, "all")
    tables = {own: fb.change_tests(model, vcov=own, diagnose=False).to_frame().droplevel(0) for own in ("iid", vcov)}
    return {
        f"{row} {own}": table["p_value"][row] < 0.05 for own, table in tables.items() for row in ("a", "coefficients")
    }


def changes(run: Runner) -> Iterator[str]:
    yield "## The size of a change"
    yield (
        "How often the 95% interval of `changes()` holds a shift in the mean, at T = 200, with the date drawn from "
        "rows 60 to 140. The shift is in the errors' standard deviations, and brackets hold the mean width. The last "
        "column is the usual interval, which takes the best date as known, under the right `vcov`."
    )
    rows = {}
    for rho, size in [*((0.0, size) for size in (0.3, 0.5, 1, 2)), *((0.5, size) for size in (0.5, 1, 1.5, 2))]:
        own = run.each(
            f"shift {size} {rho}", functools.partial(_shift, size, rho), 2 * RUNS if size < 1 > 2 * rho else RUNS
        ).mean()
        cells = {f'`vcov="{v}"`': f"{own[v]:.3f} ({own[f'{v} width']:.2f})" if v in own else "" for v in ("iid", "hac")}
        rows["AR(0.5)" if rho else "independent", f"{size:g}"] = cells | {"date taken as known": f"{own['known']:.3f}"}
    yield _table(pd.DataFrame(rows).T.rename_axis(["errors", "shift"]).reset_index())
    yield "The first two rows have 2,000 replications. Other changes, at the same T and dates:"
    names = ["sd doubles, t(5) errors", "slope +0.7, noise that grows with x", "long-run mean +1.5, with a lag of 0.6"]
    names += ["kink of 0.04, AR(0.5) errors", "overdispersed counts, rate +3"]
    found = {name: run.each(name, functools.partial(_other, name), RUNS) for name in names}
    table = [
        (name, f"{own['plain'].mean():.3f}", f"{own['robust'].mean():.3f}", own["vcov"][0])
        for name, own in found.items()
    ]
    yield _table(pd.DataFrame(table, columns=["change", "plain", "robust", "its `vcov`"]))
    yield (
        "How often `change_tests` rejects at 5% that a slope, or all three coefficients, stayed the same where only "
        "the variance changed. The regressors are AR(0.7), and T = 200."
    )
    table = []
    for vcov, errors in (("hetero", "heteroskedastic t(7)"), ("hac", "AR(0.5)")):
        own = run.each(f"change tests {vcov}", functools.partial(_tests, vcov), RUNS).mean()
        table += [(errors, v, f"{own[f'a {v}']:.3f}", f"{own[f'coefficients {v}']:.3f}") for v in ("iid", vcov)]
    yield _table(pd.DataFrame(table, columns=["errors", "`vcov`", "one slope", "all coefficients"]))


def _noise(rng: np.random.Generator, T: int, nu: float = 1e9) -> np.ndarray:
    """One sample's errors, followed in each column by those of another future."""
    errors = rng.standard_t(nu, (T + STEPS, FUTURES))
    errors[:T] = errors[:T, :1]
    return errors


def _world(name: str, rng: np.random.Generator, T: int = 120) -> tuple[Any, np.ndarray, np.ndarray]:
    """A model or a discovery, the future regressor, and many futures of the first response."""
    rows, x = np.arange(T + STEPS)[:, None], autoregression(rng, 0.5, T + STEPS)
    after, e = rows >= rng.integers(0.3 * T, 0.8 * T), _noise(rng, T)
    y, z = after + e * (1 + after * ("variance" in name)), _noise(rng, T) + 0.5 * e
    formula, key, options = "y ~ 1", "intercept", {}
    if "lag" in name:
        for t in range(1, T + STEPS):
            y[t] += 0.6 * y[t - 1] + 0.3 * z[t - 1] * ("system" in name)
        formula, options = "y + z ~ 1" if "system" in name else formula, {"ar": 1}
        key = ("intercept", "variance") if "variance" in name else key
    elif "seasons" in name:
        y, formula, key = y + x[:, None] * (1 + after) + 2 * (rows % 4 == 1), "y ~ x + season", ("intercept", "x")
    elif "kink" in name:
        y, formula, key = e + 0.05 * np.cumsum(after)[:, None], "y ~ trend", "kink"
    elif "Student" in name:
        y, options = after + _noise(rng, T, 4), {"family": "student_t"}
    elif "counts" in name:
        rate = np.tile(1 + 0.5 * after, FUTURES) * float(name.rpartition(" ")[2]) / 1.5
        y, options = np.r_[np.tile(rng.poisson(rate[:T, :1]), FUTURES), rng.poisson(rate[T:])], {"family": "poisson"}
    elif "no break" in name:
        y = e
    data = pd.DataFrame({"y": y[:T, 0], "z": z[:T, 0], "x": x[:T]}, pd.period_range("1990Q1", periods=T, freq="Q"))
    found = fb.discover(data["y"]) if "discover" in name else fb.BreakModel(formula, data, key, **options)
    return found, x[T:], y[T:]


def _coverage(name: str, rng: np.random.Generator) -> dict[str, float]:
    warnings.simplefilter("ignore", fb.BreakWarning)
    source, x, futures = _world(name, rng)
    options = {"draws": 4000} if "discover" in name else QUIET
    table = source.forecast(STEPS, {"x": x}, random_seed=rng, **options).to_frame()
    lower, upper = (table[end].to_numpy().reshape(STEPS, -1)[:, :1] for end in ("lower", "upper"))
    return {str(step): own for step, own in enumerate(((lower <= futures) & (futures <= upper)).mean(axis=1), 1)}


def _errors(shift: float, rng: np.random.Generator, T: int = 100) -> dict[str, float]:
    warnings.simplefilter("ignore", fb.BreakWarning)
    share = rng.choice(SHARES)
    y = shift * (np.arange(T) >= round(share * T)) + rng.standard_normal(T)
    weights = np.r_[-np.log(1 - np.arange(1, T) / T), np.log(T)]
    found = {"discovery": fb.discover(y).forecast(1, draws=2000).to_frame()["mean"].item(), "full sample": y.mean()}
    for trim in (0.15, 0.05):
        chosen = fb.select_breaks("y ~ 1", {"y": y}, method="bic", trim=trim, diagnose=False).model
        found[f"last regime, trim {trim}"] = chosen.fit().regimes["intercept"].iloc[-1]
    found["robust weights"] = np.average(y, weights=weights)
    return {name: 1 + (own - shift) ** 2 for name, own in found.items()} | {"share": share}


def _autoregression_score(y: np.ndarray, actual: float) -> tuple[float, float]:
    """The log density and the error of the exact predictive law under Jeffreys's prior."""
    X, last = np.c_[np.ones(len(y) - 1), y[:-1]], np.array([1, y[-1]])
    beta, (ssr,), *_ = np.linalg.lstsq(X, y[1:])
    scale = np.sqrt(ssr / (len(X) - 2) * (1 + last @ np.linalg.solve(X.T @ X, last)))
    return stats.t.logpdf(actual, len(X) - 2, last @ beta, scale), actual - last @ beta


def _gdp() -> pd.DataFrame:
    growth, rows = 400 * np.log(fb.datasets.load("us_gdp")["gdp"]).diff().dropna(), []
    for quarter in pd.period_range("1990Q1", "2019Q4", freq="Q"):
        past, actual = growth[: quarter - 1], growth[quarter]
        with warnings.catch_warnings(action="ignore", category=fb.BreakWarning):
            found = fb.discover(past, progress=False).forecast(1, draws=200_000, progress=False)
        density = stats.norm.pdf(actual, found.paths.to_numpy(), 0.15).mean()
        rows.append([
            (np.log(density), actual - found.to_frame()["mean"].item()),
            _autoregression_score(past.to_numpy(), actual),
            _autoregression_score(past.to_numpy()[-41:], actual),
        ])  # fmt: skip
    scores, errors = np.transpose(rows)
    table = {
        "forecast": ["discovery", "AR(1) on all the past", "AR(1) on the last ten years"],
        "mean log score": [f"{own.mean():.3f}" for own in scores],
        "behind the discovery (s.e.)": [
            "",
            *(f"{own.mean():.3f} ({stats.sem(own):.3f})" for own in scores[0] - scores[1:]),
        ],
        "root mean squared error": [f"{np.sqrt(np.mean(own**2)):.3f}" for own in errors],
    }
    return pd.DataFrame(table)


def forecasts(run: Runner) -> Iterator[str]:
    yield "## Forecasts"
    yield (
        f"The coverage of 95% intervals by step, at T = 120, from 400 samples with {FUTURES} futures each, so to "
        "about 0.002. The models are right, and the mean shifts by one standard deviation at a date from 30% to 80% of "
        "the sample. A discovery knows none of that, and no new break comes. Intervals for counts are whole numbers, "
        "so those for small counts hold more than they need."
    )
    names = [
        "mean",
        "lag of 0.6",
        "lag, and the variance breaks too",
        "system with a lag",
        "regressor and seasons",
        "kink",
    ]
    names += [
        "Student t(4)",
        "counts around 30",
        "counts around 3",
        "discover: no break",
        "discover: mean",
        "discover: lag",
    ]
    table = pd.DataFrame(
        {name: run.each(f"forecast {name}", functools.partial(_coverage, name), 400).mean() for name in names}
    )
    yield _table(table.T.map("{:.3f}".format).rename_axis("model").reset_index())
    yield (
        "The mean squared error one step ahead, at T = 100, with noise of variance one, so that 1 is the least. "
        f"Each shift has 400 runs, at dates drawn from {', '.join(f'{own:.0%}' for own in SHARES)} of the sample. "
        "The last regime is that of the breaks which BIC chooses. The robust weights are Pesaran, Pick and "
        "Pranovich's (2013) for a break at an unknown date. The rivals know that only the mean can change."
    )
    runs = {shift: run.each(f"forecast errors {shift}", functools.partial(_errors, shift), 400) for shift in SHIFTS}
    everything = pd.concat(runs.values())
    groups = {f"shift {shift:g}": own for shift, own in runs.items()}
    groups |= {"dates up to 50%": everything.query("share <= 0.5"), "dates from 90%": everything.query("share >= 0.9")}
    table = pd.DataFrame(
        {name: own.drop(columns="share").mean() for name, own in (groups | {"all": everything}).items()}
    )
    gaps = everything.drop(columns="share").sub(everything["discovery"], axis=0).sem().rename("s.e. of the gap")
    yield _table(table.join(gaps).T.map("{:.3f}".format).rename_axis("runs").reset_index())
    yield (
        "US GDP growth at an annual rate, one quarter ahead for 1990-2019, each time from the data since 1947 up to "
        "the quarter before. The data are today's, not those known then. The discovery's density is smoothed from "
        "200,000 paths. A higher score is better."
    )
    yield _table(_gdp())
