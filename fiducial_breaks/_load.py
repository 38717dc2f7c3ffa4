"""Opening a saved result, with any draws in the form that the installed ArviZ takes."""

from __future__ import annotations

import os

from fiducial_breaks._discovery.result import Discovery
from fiducial_breaks._results.distribution import DateDistribution


def load(path: str | os.PathLike[str]) -> DateDistribution | Discovery:
    """Open a file that a result's `save` wrote, under any supported PyMC and ArviZ. Nothing in it is evaluated.

    Raises
    ------
    InputError
        If the file is missing, damaged, of another kind, or from a later release.
    """
    from fiducial_breaks._discovery.storage import FORMAT
    from fiducial_breaks._results.storage import DISTRIBUTION, read
    from fiducial_breaks._sampling.compat import of_groups

    if isinstance(saved := read(path, DISTRIBUTION, FORMAT), dict):
        return Discovery(**saved)
    found, groups = saved
    return DateDistribution(**found, idata=None if groups is None else of_groups(groups))
