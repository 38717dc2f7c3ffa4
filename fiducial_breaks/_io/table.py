"""Reading a table from a file."""

from __future__ import annotations

import os

import pandas as pd

from fiducial_breaks._errors import InputError
from fiducial_breaks._io.dates import parse_dates


def read_table(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Read a CSV file whose first column holds the dates."""
    try:
        frame = pd.read_csv(path, index_col=0)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {error}") from None
    return frame.set_axis(parse_dates(frame.index)).sort_index()
