"""What one replication measures."""

from __future__ import annotations

import hashlib
import itertools
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fiducial_breaks._analysis import variance_dates
from fiducial_breaks._analysis.analysis import Analysis
from fiducial_breaks._analysis.leastsquares import plain_residuals
from fiducial_breaks._checks import check_choice
from fiducial_breaks._errors import InputError, describe_error
from fiducial_breaks._methods.table import METHODS, check_options, run_method
from fiducial_breaks._results.tables import Subject
from fiducial_breaks.studies._checkpoint import Chunk
from fiducial_breaks.studies._design import Design, Methods, Truth

ESTIMATORS = ("sup_wald", "least_squares_squared", "least_squares_absolute")  # dates without sets
MEASURES = ("coverage", "length", "uncut_length", "capped_length", "admissible_length", "empty", "error")
OFFSETS = np.arange(-50, 51)

Plan = dict[str, tuple[str, dict[str, Any]]]  # label -> method, options


def read_methods(methods: Methods) -> Plan:
    named = (
        methods
        if isinstance(methods, Mapping)
        else {name: {} for name in ([methods] if isinstance(methods, str) else methods)}
    )
    if not named or not all(isinstance(options, Mapping) for options in named.values()):
        raise InputError('methods must be names, or a dict such as {"robust": {"method": "ilr", "vcov": "hac"}}.')
    plan = {}
    for label, given in named.items():
        options = dict(given)
        check_choice("method", name := options.pop("method", label), (*METHODS, *ESTIMATORS))
        check_options(f"The method {name}", options, METHODS[name].defaults if name in METHODS else ())
        if {"random_seed", "n_jobs"} & set(options):
            raise InputError("A study gives each replication its own random_seed and n_jobs. Give them to run().")
        plan[label] = name, options
    return plan


def obstacle(name: str, analysis: Analysis) -> str | None:
    return METHODS["dlr" if name in ESTIMATORS else name].obstacle(analysis.spec)


@dataclass(frozen=True, eq=False)
class Cell:
    """A design with the methods that apply to it."""

    design: Design
    plan: Plan
    levels: Sequence[float]
    names: Sequence[str]
    T: int
    seed: int
    digests: Sequence[str]  # of a sample and its model, so that a checkpoint can tell two designs of one name apart

    @staticmethod
    def stream(design: Design, seed: int, replication: int) -> np.random.Generator:
        return np.random.default_rng([seed, zlib.crc32(design.name.encode()), replication])

    @staticmethod
    def fingerprint(analysis: Analysis, truth: Truth) -> list[str]:
        """The first leaves out the model's notices. Release 1.0.0 included its own, which may be any of today's."""
        regression, weights = analysis.spec.regression, analysis.spec.measure.log_weights.values()
        # Single precision, so that another machine's rounding is not taken for another design.
        data = b"".join(np.ascontiguousarray(a, np.float32).tobytes() for a in (regression.y, regression.X, *weights))
        notices = analysis.notices[:6]
        some = (own for count in range(len(notices) + 1) for own in itertools.combinations(notices, count))
        texts = (f"{Subject.of(analysis.spec, own).description} {truth}" for own in some)
        return [hashlib.sha256(data + text.encode()).hexdigest() for text in texts]

    def run(self, first: int, stop: int, strict: bool = False) -> Chunk:
        """Replications `first` up to `stop`. A failure is recorded with its message; if `strict`, bad options raise."""
        shape = (len(self.plan), len(self.levels), len(self.names))
        measures = np.full((stop - first, *shape, len(MEASURES)), np.nan, np.float32)
        kept, errors = np.zeros((*shape, len(OFFSETS)), np.int32), np.full((stop - first, len(self.plan)), "", object)
        for i, replication in enumerate(range(first, stop)):
            rng = self.stream(self.design, self.seed, replication)
            try:
                analysis, truth = self.design._draw(rng)
            except Exception as error:  # the user's generator may raise anything
                errors[i] = describe_error(error)
                continue
            seed = int(rng.integers(2**63))
            for m, (name, options) in enumerate(self.plan.values()):
                try:
                    measures[i, m], inside = self._measure(analysis, truth, name, options | {"random_seed": seed})
                    kept[m] += inside
                except Exception as error:
                    if strict and type(error) is InputError:
                        raise
                    errors[i, m] = describe_error(error)
        return {"measures": measures, "kept": kept, "errors": errors.astype(str)}

    def _measure(
        self, analysis: Analysis, truth: Truth, name: str, options: dict[str, Any]
    ) -> tuple[np.ndarray, np.ndarray]:
        space = analysis.spec.space
        found = np.full((len(self.levels), len(truth), len(MEASURES)), np.nan)
        inside = np.zeros((len(self.levels), len(truth), len(OFFSETS)), bool)
        if name in ESTIMATORS:
            date = variance_dates.estimates(plain_residuals(analysis.surface), np.array(space.support(0)))[name]
            found[..., -1] = np.nan if truth[0] is None else date - truth[0]
            return found, inside
        for i, level in enumerate(self.levels):
            for j, s in enumerate(run_method(analysis, name, level, options | {"diagnose": False}).values()):
                members, support, true = s._members, space.support(j), truth[j]
                if analysis.spec.along:
                    low, high, place = analysis.subject.placed(analysis.spec, [support[0], support[-1], true or 0])
                    support, true = range(low, high + 1), place or None
                admissible = np.count_nonzero((members >= support.start) & (members < support.stop))
                if true is not None:
                    inside[i, j, members[np.abs(members - true) <= OFFSETS[-1]] - true - OFFSETS[0]] = True
                covered = admissible == len(support) if true is None else inside[i, j, -OFFSETS[0]]
                error = np.nan if true is None else s._estimate - true
                lengths = len(s), s.uncut_length, min(s.uncut_length, space.T), admissible
                found[i, j] = covered, *lengths, not len(s), error
        return found, inside
