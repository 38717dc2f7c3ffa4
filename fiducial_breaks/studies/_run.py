"""Running a study."""

from __future__ import annotations

import functools
import os
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fiducial_breaks._analysis.resampling import root_seed
from fiducial_breaks._checks import Seed, check_count, check_level
from fiducial_breaks._effort import check_cost, showing
from fiducial_breaks._errors import InputError, listing, warn
from fiducial_breaks._jit import compiling
from fiducial_breaks._model import BreakModel
from fiducial_breaks._version import __version__
from fiducial_breaks._workers import Workers
from fiducial_breaks.studies._catalogue import design as named
from fiducial_breaks.studies._checkpoint import Checkpoint, Chunk
from fiducial_breaks.studies._dataset import summarise
from fiducial_breaks.studies._design import Design, Methods, from_model
from fiducial_breaks.studies._replication import Cell, obstacle, read_methods

if TYPE_CHECKING:
    import xarray as xr

_PROBES = 20  # samples tried before a design is taken to be broken rather than unlucky


def run(
    designs: Design | BreakModel | str | Sequence[Design | str],
    methods: Methods | None = None,
    *,
    level: float | Sequence[float] = 0.95,
    replications: int = 1000,
    random_seed: Seed = None,
    n_jobs: int = 1,
    client: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Measure how methods cover the true dates, by simulation.

    Each replication has a random stream of its own, so the numbers do not depend on how the work is divided.

    Parameters
    ----------
    designs
        Designs, or names from `design_names`; or a `BreakModel`, to simulate from its fit.
    methods
        Names of methods, or a dict from labels to options, such as ``{"robust": {"method": "ilr", "vcov": "hac"}}``.
        By default each design's own. ``"sup_wald"``, ``"least_squares_squared"`` and ``"least_squares_absolute"``
        estimate a variance date without a set.
    level
        One level or several.
    n_jobs, client
        Processes on this machine (-1 for all cores), or a Dask client or scheduler address.
    checkpoint
        A folder in which finished chunks are kept. The same call resumes from it, and another study is refused.

    Returns
    -------
    xarray.Dataset
        By ``design``, ``procedure`` (the method, a name that xarray keeps for itself), ``level`` and ``date``:
        ``coverage``; the mean ``length``, ``uncut_length``, ``capped_length`` (uncut, but at most T) and
        ``admissible_length`` (within the trimming); the share of ``empty`` sets; the estimate's ``bias``, ``sd`` and
        ``error_quantile``, in rows; and the ``rejection`` rate of the date at each ``offset`` from the truth. Each has
        its Monte Carlo standard error in ``..._mcse``. ``failures`` counts replications that raised an error, which
        count as not covering, and ``note`` gives the first such error or the reason why a method does not apply.
    """
    check_count("replications", replications, 2)
    levels = list(dict.fromkeys(np.atleast_1d(level).tolist()))
    for own in levels or [None]:
        check_level(own)
    workers, store = Workers(n_jobs, client), None if checkpoint is None else Checkpoint(checkpoint)
    seed = store.seed if store and store.seed is not None and random_seed is None else root_seed(random_seed)
    with showing(progress), workers:
        cells, skipped = zip(*(_prepare(own, methods, levels, seed) for own in _designs(designs)), strict=True)
        if not any(cell.plan for cell in cells):
            raise InputError(f"No method applies: {'; '.join(f'{label}: {why}' for label, why in skipped[0].items())}.")
        size = min(max(replications // 20, 1), 100)
        done = store.count() / (len(cells) * -(-replications // size)) if store else 0
        seconds = replications * (1 - done) * sum(map(_seconds, cells)) / workers.count if done < 1 else 0
        check_cost(seconds, "The study", "Use fewer replications or more workers")
        attrs = {"replications": replications, "fiducial_breaks": __version__}
        if store:
            study = {
                "seed": seed,
                "replications": replications,
                "levels": levels,
                "version": __version__,
                "designs": [cell.design.name for cell in cells],
                "methods": [repr(cell.plan) for cell in cells],
            }
            if began := store.claim(study, [cell.digests for cell in cells]):
                attrs["begun_by"] = began
                warn(f"Release {began} began this checkpoint, and its finished replications are kept as they are.")
        keys = [(i, first) for i in range(len(cells)) for first in range(0, replications, size)]
        chunks: dict[tuple[int, int], Chunk] = {key: found for key in keys if store and (found := store.load(key))}
        tasks = {
            (i, a): functools.partial(cells[i].run, a, min(a + size, replications))
            for i, a in keys
            if (i, a) not in chunks
        }
        for key, chunk in workers.run(tasks, "Simulating"):
            chunks[key] = chunk
            if store:
                store.save(key, chunk)
    by_cell = [[chunks[key] for key in keys if key[0] == i] for i in range(len(cells))]
    found = summarise(cells, by_cell, skipped, attrs)
    if failures := int(found["failures"].sum()):
        first = found["note"].values[found["failures"].values > 0][0]
        warn(f"{failures:,} runs of a method failed, and count as not covering. The first: {first}")
    return found


def _designs(given: Any) -> list[Design]:
    found: list[Design] = []
    for own in given if isinstance(given, list | tuple) else [given]:
        if not isinstance(own, str | BreakModel | Design):
            raise InputError(f"A design is a Design, a name or a BreakModel, not {type(own).__name__}.")
        found += named(own) if isinstance(own, str) else [from_model(own) if isinstance(own, BreakModel) else own]
    names = [own.name for own in found]
    if not names or len(set(names)) < len(names):
        raise InputError(f"Give at least one design, each with a name of its own. Got: {listing(names) or 'none'}.")
    return found


def _prepare(design: Design, methods: Methods | None, levels: list[float], seed: int) -> tuple[Cell, dict[str, str]]:
    """The cell, and the methods that do not apply to it with their reasons."""
    plan = read_methods(design.methods if methods is None else methods)
    for replication in range(_PROBES):
        try:
            analysis, truth = design._draw(Cell.stream(design, seed, replication))
            break
        except Exception:  # counted when the replication runs
            if replication == _PROBES - 1:
                raise
    skipped = {
        label: f"does not apply: {why}" for label, (name, _) in plan.items() if (why := obstacle(name, analysis))
    }
    kept = {label: own for label, own in plan.items() if label not in skipped}
    spec = analysis.spec
    return Cell(design, kept, levels, spec.date_names, spec.T, seed, Cell.fingerprint(analysis, truth)), skipped


def _seconds(cell: Cell) -> float:
    """The cost of a replication. The first run meets bad options, and compiles before any worker has to."""
    with showing(False), compiling():
        cell.run(0, 1, strict=True)
        began = time.perf_counter()
        cell.run(1, 2)
    return time.perf_counter() - began
