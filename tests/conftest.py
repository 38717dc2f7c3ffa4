from pathlib import Path

import matplotlib
import pandas as pd
import pymc  # noqa: F401  (it binds standard error on import, which must not happen inside one test's capture)
import pytest
from hypothesis import settings

import fiducial_breaks as fb

matplotlib.use("Agg")
settings.register_profile("quick", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("quick")

SHARED = Path(__file__).parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The path of a file of check data, which may not be redistributed and so lies beside the checkout."""

    def find(name):
        if not (SHARED / name).exists():
            pytest.skip(f"{name} may not be redistributed, and is not in ../shared")
        return SHARED / name

    return find


@pytest.fixture(scope="session")
def reference(shared):
    def load(name):
        frame = pd.read_csv(shared(f"reference/{name}.csv"))
        return frame.set_index(pd.PeriodIndex(frame.pop("date"), freq="M" if name == "seatbelt" else "Q"))

    return load


@pytest.fixture(scope="session")
def gdp():
    return fb.datasets.load("us_gdp").loc[:"2019Q4"]


@pytest.fixture(scope="session")
def moderation(gdp):
    return fb.BreakModel("growth(gdp) ~ 1", gdp, ar=1, breaks="variance")


@pytest.fixture(scope="session")
def nile():
    return fb.BreakModel("flow ~ 1", fb.datasets.load("nile"), "intercept")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
