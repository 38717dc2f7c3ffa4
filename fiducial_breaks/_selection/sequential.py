"""Testing one more break at a time."""

from __future__ import annotations

import itertools
from typing import Any

import pandas as pd

from fiducial_breaks._selection.ladder import Counts, Ladder
from fiducial_breaks._spec.dates import Dates
from fiducial_breaks._stability import reference
from fiducial_breaks._stability.reference import Verdict
from fiducial_breaks._stability.statistics import Options

Tests = dict[int, tuple[Dates, Verdict]]  # by key: all dates with the new ones, and the test of those


def sequential_tests(ladder: Ladder, options: Options) -> tuple[Counts, pd.DataFrame]:
    """The numbers of breaks that the tests keep, and a row for each test."""
    counts, form = ladder.none, ladder.form(options.vcov)
    dates: Dates = ()
    rows: list[dict[str, Any]] = []
    for step in itertools.count(1):
        null = ladder.fitted(counts) if len(counts) == 1 else ladder[counts].at(dates)
        found: Tests = {}
        for k in (k for k, most in enumerate(ladder.most) if counts[k] < most):
            position = sum(count > 0 for count in counts[:k])
            if result := reference.try_one_more(null, ladder[ladder.more(counts, k)], position, form, options):
                found[k] = result
        kept, name = _strongest(found, options.level), "supF" if form == "wald" else "supLR"
        for k, own in found.items():
            rows.append(_row(ladder, step, k, f"{name}({counts[k] + 1}|{counts[k]})", null.optimum.dates, own, kept))
        if kept is None and step == 1:
            found = _offsetting(ladder, found, options)
            kept = _strongest(found, options.level)
            rows += [_row(ladder, step, k, "UDmax", (), own, kept) for k, own in found.items()]
        if kept is None:
            break
        dates = found[kept][0]
        counts = ladder.more(counts, kept, len(dates) - sum(counts))
    return counts, pd.DataFrame(rows)


def _offsetting(ladder: Ladder, first: Tests, options: Options) -> Tests:
    null, found = ladder[ladder.none], {}
    for k, (_, verdict) in first.items():
        one = ladder[ladder.only(k, 1)]
        if result := reference.double_maximum(null, one, ladder.most[k], verdict.critical_value, options):
            found[k] = result
    return found


def _strongest(tests: Tests, level: float) -> int | None:
    ranks = {k: (v.p_value, -v.statistic / v.critical_value) for k, (_, v) in tests.items() if v.rejects(level)}
    return min(ranks, key=ranks.__getitem__, default=None)


def _row(
    ladder: Ladder, step: int, k: int, name: str, known: Dates, test: tuple[Dates, Verdict], kept: int | None
) -> dict[str, Any]:
    date = next(new for new, old in zip(test[0], [*known, 0], strict=False) if new != old)
    place = {"step": step, "key": ladder.keys[k].name, "test": name, "date": ladder.base.calendar.labels[date - 1]}
    return place | test[1]._asdict() | {"kept": k == kept}
