"""Dates written as text."""

from __future__ import annotations

import pandas as pd

from fiducial_breaks._errors import InputError

_PERIODS = {r"\d{4}": "Y", r"\d{4}-?Q[1-4]": "Q", r"\d{4}-\d{2}": "M"}


def parse_dates(labels: pd.Index) -> pd.Index:
    """Periods or timestamps from years, quarters, months or ISO dates."""
    text = labels.astype(str).str.strip()
    try:
        for pattern, frequency in _PERIODS.items():
            if text.str.fullmatch(pattern).all():
                return pd.PeriodIndex(text, freq=frequency)
        return pd.to_datetime(text, format="ISO8601")
    except ValueError:
        raise InputError(
            f"Cannot read labels such as {text[0]!r} as dates. Write them like 1984, 1984Q1, 1984-01 or "
            "1984-01-31, or name another column with time=."
        ) from None
