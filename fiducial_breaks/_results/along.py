"""Results in a model's own dates, which count rows, as results at the distinct values of a variable."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fiducial_breaks._results.density import Marginal
from fiducial_breaks._results.distribution import DateDistribution
from fiducial_breaks._results.sets import Curve, DateSet
from fiducial_breaks._results.tables import Subject
from fiducial_breaks._spec.spec import Spec


def _kept(subject: Subject, spec: Spec, name: str, first: int, count: int) -> tuple[int, np.ndarray]:
    """Of `count` dates from `first` on, those that split no tie; and the first one's place in the calendar."""
    k = spec.space.key[spec.date_names.index(name)]
    kept = np.flatnonzero(replace(spec, barred={}).allowed(k)[first : first + count])
    return int(subject.placed(spec, [first + kept[0]])[0]), kept


def placed_distribution(spec: Spec, found: DateDistribution) -> DateDistribution:
    if not spec.along:
        return found
    marginals = {}
    for name, own in found._marginals.items():
        first, kept = _kept(found._subject, spec, name, own.first, len(own.p))
        batches, logs = (None if values is None else values[..., kept] for values in (own.batches, own.logs))
        marginals[name] = Marginal(first, own.p[kept], batches, logs)
    return replace(found, _marginals=marginals, _widths={})


def placed_set(spec: Spec, s: DateSet) -> DateSet:
    if not spec.along:
        return s
    columns = s._curve.columns
    first, kept = _kept(s._subject, spec, s.name, s._curve.first, len(next(iter(columns.values()))))
    members = s._subject.placed(spec, np.intersect1d(s._members, s._curve.first + kept))
    curve = Curve(first, {name: values[kept] for name, values in columns.items()})
    return replace(s, _members=members, _estimate=int(s._subject.placed(spec, [s._estimate])[0]), _curve=curve)
