"""The code's own shape."""

import ast
import graphlib
import math
from pathlib import Path

import numpy as np
import pytest
import statsmodels.api as sm
from brute import total_variation
from scipy.special import expit

import fiducial_breaks as fb
from fiducial_breaks._likelihood.families import FAMILIES
from fiducial_breaks._likelihood.families.base import LOG, MM, Family, M

ROOT = Path(fb.__file__).parent


def test_there_is_no_import_circle():
    """Imports within functions, and those for type checkers, count too."""
    files = {
        ".".join(p.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__"): p
        for p in ROOT.rglob("*.py")
    }
    graph = {name: set() for name in files}
    for name, path in files.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                wanted = (f"{node.module}.{alias.name}" for alias in node.names)
                graph[name] |= {own if own in files else node.module for own in wanted} & set(files)
            elif isinstance(node, ast.Import):
                graph[name] |= {alias.name for alias in node.names} & set(files)
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(files) > 100


def logit_density(y, mean, _, __, derivatives, out):
    for t in range(len(y)):
        p = 1 / (1 + math.exp(-mean[t]))
        out[t, LOG] = y[t] * mean[t] - math.log1p(math.exp(mean[t]))
        if derivatives:
            out[t, M], out[t, MM] = y[t] - p, -p * (1 - p)


@pytest.mark.filterwarnings("ignore::fiducial_breaks.BreakWarning")
def test_a_family_is_one_definition_and_one_line(monkeypatch):
    family = Family(
        "logit",
        "a logit link",
        logit_density,
        pymc=lambda pm, mean, *_: (pm.Bernoulli, {"logit_p": mean}),
        draw=lambda rng, mean, *_: (rng.random(mean.shape) < expit(mean)).astype(float),
        scaled=False,
        discrete=True,
        start=lambda y, _: 2 * y - 1,
        mean=expit,
    )
    monkeypatch.setitem(FAMILIES, "logit", family)
    rng, late = np.random.default_rng(0), np.arange(300) >= 150
    x = rng.normal(size=300)
    data = {"y": rng.random(300) < expit(x + 2 * late - 1), "x": x}
    model = fb.BreakModel("y ~ x", data, "intercept", family="logit")
    theirs = sm.Logit(data["y"], np.c_[~late, late, x]).fit(disp=False)
    fit = model.fit(dates={"intercept": 149})
    np.testing.assert_allclose([*fit.params, *fit.std_errors], [*theirs.params, *theirs.bse], rtol=1e-4)
    plain, robust = (model.fiducial(vcov=vcov, draws=500, random_seed=1) for vcov in ("iid", "hetero"))
    assert total_variation(plain.probabilities["intercept"], robust.probabilities["intercept"]) < 0.1
    assert set(model.simulate(random_seed=1)["y"]) == {0, 1}
