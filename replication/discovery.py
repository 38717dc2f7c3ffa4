"""The evidence on `discover`."""

from __future__ import annotations

import functools
import json
import re
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import fiducial_breaks as fb
from replication import signals
from replication.annotated import covering, f1
from replication.common import Runner
from replication.signals import Signal
from tools.pages import DOCS, markdown

RUNS = 500
_BINS = [0.5, 0.6, 0.7, 0.8, 0.9, 0.97, 1.0001]


def _discover(series: Any, **options: Any) -> fb.Discovery:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fb.BreakWarning)
        return fb.discover(series, progress=False, **options)


def _holding(signal: Signal, sets: Sequence[fb.DateSet]) -> list[bool]:
    return [bool(np.isin(signal.dates, own.dates + 1).any()) for own in sets]


def _trial(signal: Signal, rng: np.random.Generator) -> dict[str, Any]:
    found = _discover(signal.generate(rng), **signal.options)
    sets, right = [own.set for own in found.breaks], len(found.breaks) == len(signal.dates)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fb.BreakWarning)
        joint = list(found.confidence_sets(0.9, joint=True).values())
    return {
        "right": right,
        "kind": right and all(own.kinds == (signal.kind,) for own in found.breaks),
        "warned": bool(found.warnings),
        "sets": len(sets),
        "holding": sum(_holding(signal, sets)),
        "length": sum(map(len, sets)),
        "joint": len(joint),
        "joint holding": sum(_holding(signal, joint)),
        "joint length": sum(map(len, joint)),
    }


def _cell(run: Runner, signal: Signal) -> pd.DataFrame:
    return run.each(f"discover {signal.title} {signal.T}", functools.partial(_trial, signal), RUNS)


def _share(value: float, target: float | None, at_most: bool = False) -> str:
    missed = target is not None and (value > target if at_most else value < target)
    return f"{value:.{3 if value <= 1 else 2}f}" + " **missed**" * bool(missed)


def _sets(cell: pd.DataFrame, target: float | None) -> tuple[str, str]:
    count = max(cell["sets"].sum(), 1)
    return _share(cell["holding"].sum() / count, target), f"{cell['length'].sum() / count:.1f}"


def _unbroken(run: Runner) -> Iterator[str]:
    def row(own: Signal) -> str:
        return _share(_cell(run, own)["right"].mean(), own.target)

    yield (
        "### No break\n\nThe share of runs in which none is listed. The line rises by 4, and the seasons are a wave of "
        "12 rows and amplitude 3."
    )
    lines = [(own[0].title, *map(row, own), "0.93") for own in signals.PLAIN]
    lines += [(own.title, "", row(own), "", "0.90") for own in signals.WANDERING]
    for own in signals.UNFORESEEN:
        warned = _cell(run, own).query("not right")["warned"]
        lines.append(
            (own.title, "", row(own), "", f"not in the model; {warned.sum()} of the {len(warned)} others warn")
        )
    yield markdown(["series", "T = 50", "200", "1,000", "target"], lines)


def _broken(run: Runner) -> Iterator[str]:
    yield "### Breaks\n\nEvery listed set counts, those of false breaks too, and 0.92 of them are to hold a true date."
    lines = []
    for own in signals.BROKEN:
        cell = _cell(run, own)
        kind = _share(cell["kind"].mean(), None if own.kind == "level" else own.target)
        lines.append((own.title, _share(cell["right"].mean(), own.target), own.target, kind, *_sets(cell, 0.92)))
    yield markdown(["design", "right count", "target", "and only the right kind", "sets that hold", "length"], lines)


def _standard(run: Runner) -> Iterator[str]:
    lines, shares = [], []
    for own, theirs in signals.STANDARD:
        told, default = _cell(run, own.given(ar=0, trend=False)), _cell(run, own)
        shares.append([theirs, told["right"].mean(), default["right"].mean()])
        lines.append((own.title, theirs, *(_share(share, None) for share in shares[-1][1:]), *_sets(told, None)))
    theirs, told, default = np.mean(shares, axis=0)
    yield (
        "### The standard signals\n\nThe share of right counts on the signals of Fryzlewicz (2014), beside optimal "
        "partitioning (skchange's FPOP with the penalty 2 log T), which also takes the noise as independent. The last "
        "two columns are for `ar=0, trend=False`. The rules for equal steps, for staircases and for cycles without "
        "a name were written knowing `teeth10` and `stairs10`."
    )
    lines.append(("mean", f"{theirs:.2f}", _share(told, theirs), _share(default, None), "", ""))
    yield markdown(["signal", "FPOP", "`ar=0, trend=False`", "default", "sets that hold", "length"], lines)


def _joint(run: Runner) -> Iterator[str]:
    yield (
        "### Joint sets\n\nThe design of Gavioli-Akilagun and Fryzlewicz (arXiv 2307.03639) with four breaks, at 90%. "
        "The targets are 3.5, 30 and 0.87. In their tables, Bai and Perron's sets with Bonferroni's bound have 3.88, "
        "17 and 0.86 under normal noise, and 3.77, 17 and 0.06 under AR(1); their own have 1.87, 63 and 1.00 there. "
        "How our sets divide the risk was settled after a pilot on this design."
    )
    lines = []
    for own in signals.JOINT:
        cell = _cell(run, own)
        length, every = cell["joint length"].sum() / cell["joint"].sum(), cell["joint"] == cell["joint holding"]
        found = _share(cell["joint holding"].mean(), 3.5)
        lines.append((own.title, found, _share(length, 30, at_most=True), _share(every.mean(), 0.87)))
    yield markdown(["noise", "true breaks found", "length", "every set holds one"], lines)


def _claims(broken: bool, rng: np.random.Generator) -> dict[str, Any]:
    """A break is real if a true one, which no surer break has taken, lies in its 99% set or within five rows."""
    signal = signals.mixed(rng, broken)
    found, left, claims = _discover(signal.generate(rng)), set(signal.dates), []
    pairs = zip(found.breaks, found.confidence_sets(0.99).values(), strict=True)
    for own, wide in sorted(pairs, key=lambda pair: -pair[0].probability):
        near = [date for date in left if date - 1 in wide or abs(date - 1 - own.estimate) <= 5]
        left -= set(sorted(near, key=lambda date: abs(date - 1 - own.estimate))[:1])
        claims.append((own.probability, bool(near)))
    return {"claims": json.dumps(claims)}


def _unseen(noise: str, rng: np.random.Generator) -> dict[str, Any]:
    y = signals.NOISES[noise](rng, 200)
    if not (stated := re.search(r"A shift of about ([\d.]+) ", " ".join(_discover(y).summary().split()))):
        return {"found": np.nan}
    other = signals.NOISES[noise](rng, 200) + float(stated[1]) * (np.arange(200) >= 100)
    return {"found": float(bool(_discover(other).breaks))}


def _calibration(run: Runner) -> Iterator[str]:
    ax = (figure := Figure((4.6, 3.8), layout="constrained")).subplots()
    ax.plot([0.5, 1], [0.5, 1], color="#b4b4b4")
    claims, lines = [], []
    for broken, label, style in ((True, "3 in 4 break", "o-"), (False, "3 in 8 break", "s--")):
        trials = run.each(f"discover mixed {broken}", functools.partial(_claims, broken), 3 * RUNS)
        claims += [claim for own in trials["claims"] for claim in json.loads(own)]
        frame = pd.DataFrame(claims, columns=["stated", "real"])
        groups = frame.groupby(pd.cut(frame["stated"], _BINS, right=False), observed=True)
        (stated, real), count = groups.mean().to_numpy(float).T, groups.size().to_numpy()
        ax.errorbar(stated, real, 2 * np.sqrt(real * (1 - real) / count), fmt=style, label=label)
        lines.append([label, *(f"{a:.2f}: {b:.2f} ({n})" for a, b, n in zip(stated, real, count, strict=True))])
    ax.legend(frameon=False)
    ax.set(xlabel="stated probability of a break", ylabel="share that are real")
    figure.savefig(DOCS / "images" / "calibration.png", dpi=90)
    yield (
        f"### Calibration\n\nFrom {3 * RUNS:,} series with up to three shifts of 0.3 to 2, under the six plain kinds "
        "of noise above. A listed break is real if a true one, which no surer break has taken, lies in its 99% set or "
        "within five rows of it. That is lenient where a set is long. Three in four of these series break, and the "
        "second curve adds as many again without a break. In both, **the probabilities err low**. Bars reach two "
        "standard errors.\n\n![Calibration](images/calibration.png)"
    )
    yield markdown(["stated: real (breaks)", *(f"from {low}" for low in _BINS[:-1])], lines)
    shares = []
    for noise in ("normal", "AR(0.7)", "a random walk"):
        found = run.each(f"discover unseen {noise}", functools.partial(_unseen, noise), RUNS // 2)["found"]
        shares.append(f"{found.mean():.2f} under {noise.replace('normal', 'normal noise')}")
    yield (
        "Where no break is found, the summary names a shift that would go unseen half the time. Added to a fresh "
        f"series, that shift is found in a share of {', '.join(shares)} ({RUNS // 2} runs each). Its "
        "formula's constants were fitted to pilots of these three."
    )


def _told(found: fb.Discovery) -> str:
    breaks = (f"{' and '.join(own.kinds)} after {own.estimate} ({own.probability:.2f})" for own in found.breaks)
    return "; ".join(breaks) + f". Outliers: {', '.join(map(str, found.outliers)) or 'none'}"


def _real(reference: Path | None) -> Iterator[str]:
    series = {f"`{name}`": fb.datasets.load(name).iloc[:, 0] for name in ("us_gdp", "nile", "coal")}
    if reference:
        series["UK drivers killed or injured (Harvey and Durbin 1986)"] = fb.read_table(reference / "seatbelt.csv")["y"]
    yield "### Real series"
    yield markdown(["series", "found"], ((name, _told(_discover(own))) for name, own in series.items()))
    if not reference:
        yield "The annotated series were not run: `REFERENCE=folder` names a folder that holds them."
        return
    scores = {}
    for name, marks in json.loads((reference / "annotated" / "annotations.json").read_text()).items():
        y = pd.read_csv(reference / "annotated" / f"{name}.csv")["y"].to_numpy()
        runs = ([own.estimate + 1 for own in _discover(y, random_seed=seed).breaks] for seed in (None, 1, 2, 3, 4))
        scores[name] = [
            (covering(own, marks, len(y)), f1(own, marks), len(own), np.mean([*map(len, marks)])) for own in runs
        ]
    means, *others = np.mean([*scores.values()], axis=0)
    low, high = np.min(others, axis=0), np.max(others, axis=0)
    yield (
        "Twelve series of the Turing Change Point Dataset (van den Burg and Williams 2020), against the changes that "
        f"its volunteers marked: covering {_share(means[0], 0.68)} and F1 {_share(means[1], 0.72)}, with a margin of "
        f"five rows, for targets of 0.68 and 0.72. Four other seeds give {low[0]:.2f} to {high[0]:.2f}, and "
        f"{low[1]:.2f} to {high[1]:.2f}. Finding no break scores 0.54 and 0.62, binary segmentation 0.62 and 0.63, "
        "and one volunteer against the others 0.76 and 0.83. The volunteers mark the turns of wandering series, which "
        "`discover` puts down to persistence, and seldom the changes in variance that it lists. **These series were "
        "in view while the priors were chosen**, so others may score lower. We may not redistribute them: "
        "`REFERENCE=folder` names a folder with `annotated/` and `seatbelt.csv`."
    )
    lines = (
        (f"`{name}`", f"{a:.2f}", f"{b:.2f}", k, f"{marked:.1f}") for name, [(a, b, k, marked), *_] in scores.items()
    )
    yield markdown(["series", "covering", "F1", "breaks listed", "marked, on average"], lines)


def section(run: Runner, reference: Path | None) -> Iterator[str]:
    yield (
        f"## Discovery\n\n[`fb.discover`](discovery.md) with no options unless stated, in {RUNS} runs a cell, so a "
        "share near 0.9 has a standard error of 0.013. T is 200 unless stated, and sizes are in standard deviations "
        "of the noise itself, not of its innovations. The priors were chosen on other designs, with Laplace, uniform, "
        "logistic and other autoregressive noise. One, the odds of a first break, was raised after a pilot had "
        "missed the shift under AR(0.7)."
    )
    for part in (_unbroken, _broken, _calibration, _standard, _joint):
        yield from part(run)
    yield from _real(reference)
