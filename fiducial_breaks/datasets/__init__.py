"""Public example data."""

from __future__ import annotations

from importlib import resources

import pandas as pd

from fiducial_breaks._checks import check_choice

__all__ = ["load"]

_FREQUENCIES = {"us_gdp": "Q", "nile": "Y", "coal": "Y"}


def load(name: str) -> pd.DataFrame:
    """Load an example as a DataFrame indexed by periods.

    Parameters
    ----------
    name
        ``"us_gdp"``: US real GDP (``gdp``) and real personal consumption (``consumption``), billions of chained
        2012 dollars, 1947Q1-2022Q3. Bureau of Economic Analysis; FRED series GDPC1 and PCECC96 of October 2022;
        public domain.

        ``"nile"``: annual ``flow`` of the Nile at Aswan, 1871-1970. Cobb (1978); public domain.

        ``"coal"``: British coal-mine explosions with ten or more deaths (``disasters``), per year, 1851-1962.
        Counted from the dates in Jarrett (1979).
    """
    check_choice("example", name, _FREQUENCIES)
    with resources.files(__name__).joinpath(f"{name}.csv").open(encoding="utf-8") as file:
        frame = pd.read_csv(file, dtype={"date": str})
    frame.index = pd.PeriodIndex(frame.pop("date"), freq=_FREQUENCIES[name], name="date")
    return frame
