"""Records what a release promises: its names, signatures, flags and JSON keys, and the files that it writes.

Run it once for each release. tests/test_releases.py holds every later version to all the records.
"""

from __future__ import annotations

import contextlib
import inspect
import io
import json
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import typer

import fiducial_breaks as fb
from fiducial_breaks._cli.app import app, main
from fiducial_breaks._methods.table import METHODS
from tools.pages import ROOT

RECORDS = ROOT / "tests" / "fixtures" / "releases"
STUDY = {"methods": ["fiducial", "bai"], "replications": 4, "random_seed": 1}

_COMMANDS = (
    "date flow~1 --example nile",
    "date flow~1 --example nile --method ilr",
    "discover --example nile",
    "select flow~1 --example nile",
    "study em08_mean --set T=40 --method bai --replications 4 --random-seed 1",
    "scan y~1 --example nile",
)


def _nile() -> fb.BreakModel:
    return fb.BreakModel("flow ~ 1", fb.datasets.load("nile"), "intercept")


def _noise(index: pd.Index) -> pd.DataFrame:
    y = np.random.default_rng(0).standard_normal(len(index)) + 3 * (np.arange(len(index)) > len(index) // 2)
    return pd.DataFrame({"y": y}, index)


def _signature(target: Any) -> list[list[str]]:
    parameters = inspect.signature(target).parameters.values()
    return [[p.name, p.kind.name, repr(p.default)] for p in parameters if p.name != "self"]


def signatures() -> dict[str, list[list[str]]]:
    """Every public name, with the parameters of those that users call."""
    found: dict[str, list[list[str]]] = {}
    for module in (fb, fb.datasets, fb.studies):
        for name in module.__all__:
            target, path = getattr(module, name), f"{module.__name__}.{name}"
            built = isinstance(target, type) and not issubclass(target, Exception) and not hasattr(target, "to_json")
            called = target.__init__ if built else target
            found[path] = _signature(called) if inspect.isfunction(called) else []
            for base in target.__mro__ if isinstance(target, type) else ():
                for member in vars(base) if base.__module__.startswith(fb.__name__) else ():
                    if not member.startswith("_"):
                        own = getattr(target, member)
                        found[f"{path}.{member}"] = _signature(own) if inspect.isfunction(own) else []
    return found


def _options() -> Iterator[str]:
    for name, method in METHODS.items():
        yield from (f"method {name} {option}={value!r}" for option, value in method.defaults.items())
    yield from (f"design {name}" for name in fb.studies.design_names())
    for name, command in typer.main.get_command(app).commands.items():
        for p in command.params:
            yield from (f"flag {name} {flag}={p.default!r}" for flag in (*p.opts, *p.secondary_opts))


def _keys(value: Any, path: str) -> Iterator[str]:
    """The paths into a JSON value. Dates that serve as keys are left out."""
    yield path
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _keys(item, f"{path}/{'*' if key.isdigit() else key}")
    elif isinstance(value, list):
        for item in value:
            yield from _keys(item, path)


def _outputs() -> Iterator[str]:
    model, data = _nile(), fb.datasets.load("nile")
    study = fb.studies.run(model, **STUDY)
    results = {
        "fit": model.fit(),
        "exact": model.fiducial(vcov="hac"),
        "sampled": model.sample(100, random_seed=1),
        "sets": model.confidence_sets(),
        "set": model.confidence_sets("bai")["intercept"],
        "comparison": model.compare(replications=39, random_seed=1),
        "robustness": model.robustness(draws=100, random_seed=1),
        "selection": fb.select_breaks("flow ~ 1", data),
        "discovery": fb.discover(data),
        "stability": fb.stability_tests("flow ~ 1", data, max_breaks=2),
        "changes": fb.change_tests(model),
        "study": fb.studies.table(study),
    }
    for name, result in results.items():
        yield from _keys(json.loads(result.to_json()), f"json {name}")
        yield from (f"column {name} {column}" for column in result.to_frame().columns)
        yield from (f"attribute {name} {member}" for member in dir(result) if not member.startswith("_"))
    yield from (f"variable study {name}" for name in study.variables)
    yield from (f"variable draws {name}" for name in results["sampled"].idata["posterior"].variables)
    yield from (f"column scan {column}" for column in fb.scan(data).columns)
    yield from (f"column scan discover {column}" for column in fb.scan(data, method="discover").columns)
    for command in _COMMANDS:
        with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.suppress(SystemExit):
            main([*command.split(), "--json"])
        yield from _keys(json.loads(printed.getvalue()), f"json {command}")


def names() -> list[str]:
    """The options, flags, attributes, columns and JSON keys, each as a line of text."""
    return sorted({*_options(), *_outputs()})


def distributions() -> dict[str, fb.DateDistribution]:
    fiscal = pd.period_range("1990Q1", periods=40, freq="Q-MAR")
    hours = pd.date_range("2021-10-30", periods=40, freq="h", tz="Europe/Berlin")
    return {
        "exact": _nile().fiducial(),
        "robust_fiscal": fb.BreakModel("y ~ 1", _noise(fiscal), ["intercept", "variance"]).fiducial(vcov="hac"),
        "sampled_hours": fb.BreakModel("y ~ 1", _noise(hours), 1).sample(50, chains=2, random_seed=1),
    }


def studies() -> dict[str, Any]:
    """What each checkpoint is a study of."""
    gdp, days = fb.datasets.load("us_gdp").loc[:"2019Q4"], pd.bdate_range("2020-01-01", periods=120)
    return {
        "named": fb.studies.design("em08_serial", T=40),
        "model": fb.BreakModel("growth(gdp) ~ trend", gdp, "variance", ar=2),
        "gapped": fb.BreakModel("y ~ 1", _noise(days.delete(range(30, 60))), 1),
    }


def record(folder: Path) -> None:
    folder.mkdir(parents=True)
    lines = (f"{json.dumps(name)}: {json.dumps(own)}" for name, own in signatures().items())
    (folder / "signatures.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
    (folder / "names.txt").write_text("\n".join(names()) + "\n", encoding="utf-8")
    for name, found in distributions().items():
        found.save(folder / f"{name}.nc")
        (folder / f"{name}.json").write_text(json.dumps(json.loads(found.to_json())) + "\n", encoding="utf-8")
    for name, design in studies().items():
        fb.studies.run(design, checkpoint=folder / name, **STUDY)


if __name__ == "__main__":
    warnings.simplefilter("ignore", fb.BreakWarning)
    record(RECORDS / fb.__version__)
