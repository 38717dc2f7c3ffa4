"""Which parameters changed at a date? The likelihood-ratio tests of Eo and Morley (2014), section 4."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import chdtrc, chdtri, fdtrc, fdtri

from fiducial_breaks._analysis.analysis import Analysis
from fiducial_breaks._analysis.influence import Influence
from fiducial_breaks._analysis.moments import check_moments
from fiducial_breaks._analysis.resampling import Replication
from fiducial_breaks._checks import Seed, check_flag
from fiducial_breaks._diagnostics.case import Question
from fiducial_breaks._diagnostics.table import diagnose as run_diagnostics
from fiducial_breaks._effort import showing
from fiducial_breaks._errors import InputError, listing, warn
from fiducial_breaks._likelihood.surface import Surface
from fiducial_breaks._model import BreakModel
from fiducial_breaks._results.display import percent
from fiducial_breaks._results.tables import correlation_names, parameter_names
from fiducial_breaks._results.tests import BreakTests
from fiducial_breaks._spec.dates import Dates
from fiducial_breaks._spec.keys import Key
from fiducial_breaks._spec.priors import Priors
from fiducial_breaks._spec.sizes import check_vcov
from fiducial_breaks._spec.spec import Spec
from fiducial_breaks._stability.reference import Verdict, against_draws, null_draws
from fiducial_breaks._stability.statistics import Options, has_wald


def change_tests(
    model: BreakModel,
    *,
    level: float = 0.95,
    vcov: Literal["iid", "hetero", "hac"] = "iid",
    diagnose: bool = True,
    replications: int | None = None,
    errors: Literal["parametric", "resample", "wild"] | None = None,
    random_seed: Seed = None,
    n_jobs: int = 1,
    progress: bool | None = None,
) -> BreakTests:
    """Test, at each estimated date, which of the parameters that may change there did change.

    Each row holds one term, the lags, all coefficients or the variance equal across one date, and compares the
    likelihoods. The dates are taken as known, which is sound where something else clearly changes at the date.
    P-values are chi-square. Under another `vcov` the statistic is a robust Wald one, and they are from an F law that
    allows for the noise in its variance. With `replications` they are from a bootstrap of the restricted model.
    `diagnose` checks the model against the data.
    """
    if not isinstance(model, BreakModel) or not model.date_names:
        raise InputError("change_tests needs a BreakModel with at least one break.")
    check_flag("diagnose", diagnose)
    spec = (analysis := model._analysis.in_rows()).spec
    check_vcov(spec, vcov)
    options = Options(level, vcov, False, errors, Replication(replications, random_seed, n_jobs))
    check_moments(vcov, False)
    (options if options.bootstrapped else replace(options, vcov="iid")).check(spec, spec.keys)
    rows, sentences, settled = {}, [], []
    with showing(progress):
        for j, name in enumerate(spec.date_names):
            if j - 1 in spec.space.starts:
                continue
            date, changed = spec.places.text(analysis.optimum.dates[j] - 1), []
            for what, null, dates, df, contrasts in _nulls(spec, analysis.optimum.dates, j):
                if not df:
                    settled.append(f"{what} at {date}")
                    continue
                verdict = _test(analysis, Analysis(Surface.of(null)).at(dates), spec.key_of(j), df, contrasts, options)
                rows[name, what] = {"date": date, "df": df, **verdict._asdict()}
                changed += [what] * verdict.rejects(level)
            sentences.append(f"at {date} in {listing(changed) or 'nothing'}")
    table = pd.DataFrame(rows.values(), index=pd.MultiIndex.from_tuples(rows, names=["break", "parameters"]))
    verdict_text = f"At {percent(1 - level)}, the change is significant {'; '.join(sentences)}."
    note = "The dates are taken as known. Where only the tested parameters change, the p-value is too small."
    untested = [f"The model's restrictions leave nothing to test in {listing(settled, 40)}."] * bool(settled)
    plain = (
        {"replications": None, "errors": None} if options.bootstrapped and (spec.n > 1 or not has_wald(spec)) else {}
    )
    question = Question("changes", options.allowed, switch=plain)
    doubts = run_diagnostics(analysis, analysis.estimate, question) if diagnose else []
    warn(*doubts)
    return BreakTests(analysis.subject, table, verdict_text, [note, *untested], doubts)


def _test(full: Analysis, null: Analysis, key: Key, df: int, contrasts: np.ndarray, options: Options) -> Verdict:
    def wald(surface: Surface) -> tuple[float, float]:
        return Influence(surface, surface.estimate(full.optimum.dates)).wald(contrasts, df, options.vcov)

    def statistic(move: Callable[[Surface], Surface]) -> float:
        if options.vcov != "iid":
            return wald(move(full.surface))[0]
        wide, narrow = ((own := move(one.surface)).value(one.optimum.dates) + own.constant for one in (full, null))
        return max(2 * (wide - narrow), 0.0)

    if options.bootstrapped:
        return against_draws(statistic(lambda own: own), null_draws(null, key, options, statistic), options.level)
    if options.vcov == "iid":
        value = statistic(lambda own: own)
        return Verdict(value, float(chdtri(df, 1 - options.level)), float(chdtrc(df, value)))
    value, rows = wald(full.surface)
    return Verdict(value, float(df * fdtri(df, rows, options.level)), float(fdtrc(df, rows, value / df)))


def _nulls(spec: Spec, dates: Dates, j: int) -> Iterator[tuple[str, Spec, Dates, int, np.ndarray]]:
    """For each group of parameters: the model in which it does not change at date j, its dates, and the df.

    Last come the changes, as combinations of a fit's parameters. There are no degrees of freedom where the model's
    own restrictions force the change, or rule it out.
    """
    regression, spec = spec.regression, replace(spec, priors=Priors(), date_weights={}, barred={})
    groups: dict[str, list[int]] = {}
    for i in spec.changes_at(j):
        regressor = regression.regressors[spec.coefficients[i].regressor]
        prefix = f"{regression.responses[regressor.equation]} ~ " * (spec.n > 1)
        term = f"`{regressor.term}`" if regressor.term in ("ar", "coefficients", "variance") else regressor.term
        groups.setdefault(prefix + ("ar" if regressor.lags or regressor.lagged else term), []).append(i)
    if len(groups) > 1:
        groups["coefficients"] = spec.changes_at(j)
    unit, every = np.eye(len(spec.coefficients) + 1), np.eye(len(parameter_names(spec) + correlation_names(spec)))
    for what, group in groups.items():
        rules = spec.restrictions.adding(unit[group] - unit[np.subtract(group, 1)]) or spec.restrictions
        df = len(rules.matrix) - len(spec.restrictions.matrix)
        yield what, replace(spec, restrictions=rules), dates, df, every[group] - every[np.subtract(group, 1)]
    if (key := spec.key_of(j)).variance:
        k, own = spec.space.key[j], spec.space.of_key(spec.space.key[j])
        rest = [replace(key, variance=False)] * bool(key.regressors)
        keys = [
            *spec.keys[:k],
            *rest,
            *spec.keys[k + 1 :],
            *[Key("variance", key.count - 1, variance=True)] * (key.count > 1),
        ]
        kept = [date for i, date in enumerate(dates) if rest or i not in own] + [dates[i] for i in own if i != j]
        starts = (len(spec.coefficients), spec.n), (len(parameter_names(spec)), spec.n * (spec.n - 1) // 2)
        old = [(first + (j - own.start) * size + i, size) for first, size in starts for i in range(size)]
        contrasts = np.array([every[i + size] - every[i] for i, size in old])
        yield "variance", replace(spec, keys=tuple(keys)), tuple(kept), len(contrasts), contrasts
