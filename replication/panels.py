"""The evidence on panels."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import fiducial_breaks as fb
from replication.common import Runner
from tools.pages import markdown

RUNS = 1000


@dataclass(frozen=True)
class Design:
    """Each unit's shift is `mean` plus a normal of sd `spread`, if `scaled` times √(10/N). The noise's is one."""

    N: int = 10
    T: int = 50
    mean: float = 0.3
    spread: float = 0.3
    slope: float | None = None  # its change, on the same scale
    scaled: bool = True
    unbalanced: bool = False
    unequal: bool = False
    factor: float | None = None  # its autocorrelation
    rho: float = 0.0
    tails: float | None = None
    turbulent: bool = False  # whether the noise grows by 70% at the date
    lag: float = 0.0
    breaks: int = 1
    model: dict[str, Any] = field(default_factory=dict)
    vcov: str = "iid"

    def draw(self, rng: np.random.Generator) -> tuple[pd.DataFrame, list[int], float]:
        """The data, the true dates, and the first shift's mean over the units that have rows on both sides."""
        N, T, t, scale = self.N, self.T, np.arange(self.T)[:, None], (10 / self.N) ** (self.scaled / 2)
        dates = [
            int(T * (j + 1 + rng.uniform(-0.4, 0.4) / self.breaks) / (self.breaks + 1)) for j in range(self.breaks)
        ]
        u = (
            rng.standard_t(self.tails, (T + 30, N)) * np.sqrt(1 - 2 / self.tails)
            if self.tails
            else rng.standard_normal((T + 30, N))
        )
        y, x = (
            _coloured(u, self.rho) * np.exp(self.unequal * rng.uniform(-1.2, 1.2, N)),
            rng.standard_normal((T, N)) + rng.standard_normal(N),
        )
        y *= 1 + 0.7 * self.turbulent * (t > dates[0])
        if self.factor is not None:
            f = _coloured(rng.standard_normal((T + 30, 1)), self.factor)
            y, x = y + f * rng.normal(1, 0.5, N), x + f * rng.normal(0.5, 0.5, N)
        shifts = scale * (self.mean + self.spread * rng.standard_normal((self.breaks, N)))
        y += 3 * rng.standard_normal(N) + x * (self.slope is not None)
        for j, date in enumerate(dates):
            y += (-1) ** j * (t > date) * (shifts[j] + scale * (self.slope or 0) * x)
        y = lfilter([1], [1, -self.lag], y, axis=0, zi=self.lag * y[:1] / (1 - self.lag))[0] if self.lag else y
        present = np.ones((T, N), bool)
        if self.unbalanced:
            first, last = (rng.integers(0, T // 2 - 3, N) * (rng.random(N) < 0.5) for _ in range(2))
            first[0] = last[0] = 0
            present = (t >= first) & (t < T - last) & ((rng.random((T, N)) > 0.1) | (np.arange(N) == 0))
        rows, both = np.nonzero(present), present[: dates[0] + 1].any(axis=0) & present[dates[0] + 1 :].any(axis=0)
        data = pd.DataFrame({"time": rows[0], "unit": rows[1], "y": y[rows], "x": x[rows]})
        return data, dates, shifts[0, both].mean() if self.slope is None else scale * self.slope

    @property
    def arguments(self) -> dict[str, Any]:
        return {"formula": "y ~ 1" if self.slope is None else "y ~ x", "unit": "unit", "time": "time"} | self.model


def _coloured(u: np.ndarray, rho: float) -> np.ndarray:
    return lfilter([np.sqrt(1 - rho**2)], [1, -rho], u, axis=0)[30:]


_AVERAGES = {"factors": True}
SETS = {
    "balanced": Design(),
    "shifts of mean zero": Design(mean=0, spread=0.6),
    "shifts three times as large": Design(mean=0.9, spread=0.9),
    "weak shifts": Design(mean=0.1, spread=0.2),
    "12 periods": Design(T=12, mean=0.5, spread=0.5),
    "unbalanced": Design(unbalanced=True),
    "unequal variances": Design(unequal=True),
    "both, with t(5) errors": Design(unbalanced=True, unequal=True, tails=5),
    "a pooled slope changes": Design(mean=0, spread=0, slope=0.3),
    "the same, with the units' own slopes": Design(mean=0, spread=0, slope=0.3, model={"slopes": "unit"}),
    "the noise grows by 70% too": Design(turbulent=True),
    "a lag of 0.5": Design(lag=0.5, model={"ar": 1}),
    "two dates": Design(mean=0.5, spread=0.5, breaks=2),
    "a factor, ignored": Design(spread=0.6, factor=0.5),
    "a factor; factors=True": Design(spread=0.6, factor=0.5, model=_AVERAGES),
    "the same, unbalanced and unequal": Design(spread=0.6, factor=0.5, unbalanced=True, unequal=True, model=_AVERAGES),
    "a factor in x too; factors=True": Design(slope=0.4, factor=0.5, model=_AVERAGES),
    "a factor, which drowns the shifts; hac": Design(spread=0.6, factor=0.5, vcov="hac"),
    "a factor, shifts of 1.5; hac": Design(mean=1.5, spread=0.5, scaled=False, factor=0.5, vcov="hac"),
    "an independent factor, shifts of 1; hetero": Design(mean=1, spread=0.5, scaled=False, factor=0.0, vcov="hetero"),
    "AR(0.5) errors; hac": Design(mean=0.5, spread=0.5, rho=0.5, vcov="hac"),
}
TESTS = {
    "independent errors": Design(),
    "unbalanced, unequal, t(5)": Design(unbalanced=True, unequal=True, tails=5),
    "a slope too": Design(slope=0),
    "the noise grows by 70%": Design(turbulent=True),
    "a lag of 0.5": Design(lag=0.5, model={"ar": 1}),
    "a factor; factors=True": Design(factor=0.5, model=_AVERAGES),
    "an independent factor; hetero": Design(factor=0.0, vcov="hetero"),
    "a factor; hac": Design(factor=0.5, vcov="hac"),
    "AR(0.5) errors; hac": Design(rho=0.5, vcov="hac"),
}


def covered(design: Design, rng: np.random.Generator) -> dict[str, Any]:
    warnings.simplefilter("ignore", fb.BreakWarning)
    data, dates, size = design.draw(rng)
    model = fb.PanelModel(
        data=data, breaks={"intercept" if design.lag else "coefficients": design.breaks}, **design.arguments
    )
    changes, bai = model.changes(vcov=design.vcov), model.confidence_sets("bai", vcov=design.vcov, diagnose=False)
    table = changes.to_frame().loc[model.date_names[0]]
    row = table.loc["x"] if design.slope is not None else table.iloc[0]
    found = {f"holds {j}": date in own for j, (date, own) in enumerate(zip(dates, changes.sets.values(), strict=True))}
    return found | {
        "length": np.mean([len(own) for own in changes.sets.values()]),
        "bai": dates[0] in bai[model.date_names[0]],
        "size": row["lower"] <= size <= row["upper"],
        "warns": any(hasattr(own, "cause") for own in changes.warnings),
    }


def rejected(design: Design, rng: np.random.Generator) -> dict[str, bool]:
    warnings.simplefilter("ignore", fb.BreakWarning)
    options = design.arguments | {"vcov": design.vcov, "diagnose": False, "replications": 59, "random_seed": rng}
    found = fb.stability_tests(data=design.draw(rng)[0], **options)
    return {"rejects": found.to_frame()["p_value"].iloc[-1] <= 0.05}


def section(run: Runner, runs: int = RUNS) -> Iterator[str]:
    yield "## Panels"
    yield (
        "Panels of 50 periods, with a date near the middle. Unless stated, the units' shifts have a mean and a spread "
        "of 0.3 to 0.6 standard deviations for 10 units, and a third of that for 100. That is so small that the sets "
        "are long, and most warnings say that there is little evidence; the weak shifts cannot be told from none. "
        "Unbalanced panels have late starts, early ends and 10% of gaps; unequal standard deviations span a factor of "
        "11. The factor is as large as the noise and AR(0.5), with loadings around one. Each cell has 10 units, and "
        "then 100. The method was shaped with pilots of these designs in view, on other seeds."
    )
    rows = []
    for name, design in SETS.items():
        both = [
            run.each(f"panel {name} {N}", functools.partial(covered, replace(design, N=N)), runs).mean()
            for N in (10, 100)
        ]
        sets = ", ".join(f"{own.filter(like='holds').min():.3f} [{own['length']:.1f}]" for own in both)
        rows.append([name, sets, *(", ".join(f"{own[what]:.3f}" for own in both) for what in ("bai", "size", "warns"))])
    yield markdown(["design", "fiducial set", "Bai's interval", "interval for the change", "any warning"], rows)
    yield "The 5% test, from 59 simulated samples: how often it rejects without a break, and with one of 0.3."

    def shares(name: str, size: float, count: int) -> str:
        trials = {N: functools.partial(rejected, replace(TESTS[name], N=N, mean=size, spread=size)) for N in (10, 100)}
        found = (
            run.each(f"panel test {name} {N} {size:.0%}", own, count)["rejects"].mean() for N, own in trials.items()
        )
        return ", ".join(f"{share:.3f}" for share in found)

    rows = [[name, shares(name, 0, runs), shares(name, 0.3, runs // 4)] for name in TESTS]
    yield markdown(["design", "size", f"power, in {runs // 4} runs"], rows)
