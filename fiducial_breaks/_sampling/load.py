"""Opening a saved distribution, with its draws in the form that the installed ArviZ takes."""

from __future__ import annotations

import os

from fiducial_breaks._results.distribution import DateDistribution


def load(path: str | os.PathLike[str]) -> DateDistribution:
    """Open a file that `DateDistribution.save` wrote, under any supported PyMC and ArviZ. Nothing in it is evaluated.

    Raises
    ------
    InputError
        If the file is missing, damaged, of another kind, or from a later release.
    """
    from fiducial_breaks._results.storage import read
    from fiducial_breaks._sampling.compat import of_groups

    found, groups = read(path)
    return DateDistribution(**found, idata=None if groups is None else of_groups(groups))
