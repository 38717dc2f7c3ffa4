"""The papers' applications: rows of (what, theirs, ours)."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import fiducial_breaks as fb

Rows = Iterator[tuple[str, str, str]]
SEED = 1


class Data:
    """The original vintages where their folder is given, and otherwise the shipped example over the same dates."""

    def __init__(self, folder: Path | None) -> None:
        self.folder = folder

    def original(self, name: str) -> bool:
        return self.folder is not None and (self.folder / f"{name}.csv").exists()

    def __getitem__(self, name: str) -> pd.DataFrame:
        if self.folder is not None and self.original(name):
            return fb.read_table(self.folder / f"{name}.csv")
        end = {"us_gdp_2005": "2005Q2", "us_gdp_2003": "2002Q3", "us_gdp_2012": "2012Q1"}[name]
        return fb.datasets.load("us_gdp").loc[:end]


def _dates(fit: fb.BreakFit) -> str:
    return ", ".join(map(str, fit.dates.values()))


def _figures(values: Any, digits: int = 2) -> str:
    return ", ".join(f"{value:.{digits}f}" for value in np.ravel(values))


def eo_morley_2008(data: pd.DataFrame) -> Rows:
    growth = {
        "no break": (0, "-635.34"),
        "intercept": ("intercept", "1966Q1; -634.27"),
        "variance": ("variance", "1984Q1; -604.23"),
        "intercept and variance": (["intercept", "variance"], "1987Q1, 1983Q2; -603.14"),
    }
    level = {
        "no break": (0, "-630.88"),
        "kink": ("kink", "1968Q2; -626.20"),
        "variance": ("variance", "1983Q2; -599.85"),
        "kink and variance": (["kink", "variance"], "1969Q1, 1982Q4; -593.91"),
        "two kinks": ({"kink": 2}, "1958Q1, 1966Q4; -624.08"),
        "two variances": ({"variance": 2}, "1960Q4, 1982Q2; -597.72"),
    }
    forms = {3: ("growth(gdp) ~ 1", 1, growth), 4: ("400 * log(gdp) ~ trend", 2, level)}
    for number, (formula, ar, table) in forms.items():
        for what, (breaks, theirs) in table.items():
            fit = fb.BreakModel(formula, data, breaks, ar=ar).fit()
            yield (
                f"Table {number}, {what}: dates; log-likelihood",
                theirs,
                f"{_dates(fit)}; {fit.loglik:.2f}".lstrip("; "),
            )
    first = fb.BreakModel(forms[3][0], data, "variance", ar=1)
    second = fb.BreakModel(forms[4][0], data, ["kink", "variance"], ar=2)
    yield (
        "Table 3, variance: the two variances",
        "20.03, 3.63",
        _figures(first.fit().params[["sigma[1]", "sigma[2]"]] ** 2),
    )
    yield (
        "Table 4, kink and variance: the two slopes",
        "0.37, 0.29",
        _figures(second.fit().params[["trend[1]", "trend[2]"]]),
    )
    steps = fb.select_breaks(forms[3][0], data, ["intercept", "variance"], ar=1, textbook=True).steps.query("kept")
    yield (
        "Growth: breaks kept, supLR",
        "variance 62.20",
        ", ".join(f"{s.key} {s.statistic:.2f}" for s in steps.itertuples()),
    )
    steps = fb.select_breaks(forms[4][0], data, ["kink", "variance"], ar=2, textbook=True).steps.query("kept")
    yield (
        "Level: breaks kept, supLR",
        "variance 62.06, kink 10.11",
        ", ".join(f"{s.key} {s.statistic:.2f}" for s in steps.itertuples()),
    )
    sets = [
        (
            "Growth",
            first,
            "variance",
            {"fiducial": "1982Q1-1984Q4", "bootstrap_lr": "1982Q1-1985Q1", "bai": "1983Q2-1990Q2"},
        ),
        ("Level", second, "variance", {"fiducial": "1982Q3-1984Q2", "bootstrap_lr": "1982Q3-1984Q1"}),
        (
            "Level",
            second,
            "kink",
            {
                "fiducial": "1963Q2-1980Q4, 1981Q2-1982Q3, 1983Q2-1983Q3",
                "bootstrap_percentile": "1956Q2-1979Q4",
                "bootstrap_se": "1958Q3-1979Q3",
                "bootstrap_lr": "1960Q4-1987Q4",
            },
        ),
    ]
    for title, model, name, published in sets:
        for method, theirs in published.items():
            yield (
                f"{title}: 95% {method} set for {name}",
                theirs,
                str(model.confidence_sets(method, random_seed=SEED)[name]),
            )
    dist = second.fiducial()
    yield (
        "Level: P(kink before 1973Q1); median",
        "0.688; 1970Q4",
        f"{dist.prob_before('kink', '1973Q1'):.3f}; {dist.median['kink']}",
    )
    robust = first.robustness(random_seed=SEED).student_t.confidence_sets()["variance"]
    yield "Growth: Student-t set for variance", "the same or slightly tighter", str(robust)


def eo_morley_2014(data: pd.DataFrame) -> Rows:
    output = fb.BreakModel("growth(gdp) ~ 1", data, "all", ar=1)
    consumption = fb.BreakModel("growth(consumption) ~ 1", data, {"all": 2}, ar=2)
    system = fb.BreakModel(
        "growth(gdp) + growth(consumption) ~ lag(100 * log(consumption / gdp))", data, {"all": 4}, ar=2
    )
    ratio = system.fit().regimes.filter(like="long_run_ratio").columns[0]
    tables = {
        7: (
            output,
            "1983Q2",
            {"long_run_mean": "3.460, 2.712", "persistence": "0.330, 0.538", "sigma": "4.487, 2.195"},
        ),
        8: (
            consumption,
            "1958Q3, 1993Q3",
            {
                "long_run_mean": "3.067, 3.264, 1.976",
                "persistence": "-0.044, 0.511, 0.901",
                "sigma": "3.092, 1.841, 0.951",
            },
        ),
        9: (
            system,
            "1961Q3, 1972Q4, 1982Q4, 1996Q1",
            {
                "long_run_mean(growth(gdp))": "3.188, 4.225, 2.826, 2.875, 1.585",
                ratio: "-181.218, -188.367, -184.370, -188.825, -196.138",
                "persistence": "0.776, 0.783, 0.803, 0.807, 0.746",
                "sigma(growth(gdp))": "4.566, 3.068, 3.713, 1.496, 1.842",
                "sigma(growth(consumption))": "2.719, 1.571, 1.666, 1.273, 0.948",
            },
        ),
    }
    for number, (model, dates, columns) in tables.items():
        fit = model.fit()
        yield f"Table {number}: dates", dates, _dates(fit)
        for column, theirs in columns.items():
            yield (
                f"Table {number}: {'long_run_ratio' if column == ratio else column}",
                theirs,
                _figures(fit.regimes[column], 3),
            )
    for method, theirs in (("ilr", "1981Q4-1986Q1"), ("qu_perron", "1969Q1-1984Q1")):
        yield f"Output: 95% {method} set", theirs, str(output.confidence_sets(method)["all"])
    yield "System: length of the ilr set for the third date", "8", str(len(system.confidence_sets("ilr")["all_3"]))
    for series, theirs in (("gdp", "1, 1"), ("consumption", "2, 2")):
        chosen = fb.select_breaks(f"growth({series}) ~ 1", data, "all", method="kt", ar="bic", max_breaks=4)
        yield f"Lags and breaks by KT for {series}", theirs, f"{chosen.model.ar}, {chosen.n_breaks['all']}"


def dejong_liesenfeld_richard(data: pd.DataFrame) -> Rows:
    formula, model = "growth(gdp) ~ 1", fb.BreakModel("growth(gdp) ~ 1", data, "variance", ar=1)
    for on, theirs in (("intercept", "1.99; 0.79"), ("ar", "3.18; 0.52"), ("variance", "33.70; 0.00")):
        row = (
            fb.stability_tests(formula, data, on, ar=1, vcov="hetero", textbook=True, max_breaks=1)
            .to_frame()
            .loc["sup-Wald"]
        )
        yield f"Table I, {on}: sup-Wald; p-value", theirs, f"{row['statistic']:.2f}; {row['p_value']:.2f}"
    kernel = {"density": "kernel", "bandwidth": (1.737, 1.026)}
    rows: list[tuple[str, str, dict[str, Any], str]] = [
        (
            "Table I, least squares",
            "bai",
            {"residuals": "squared", "pooled": True},
            "1983Q2; 1979Q4-1986Q4; 1971Q1-1995Q3",
        ),
        ("Table III, one-shot", "dlr", {"update": "one_shot"}, "1984Q1; 1982Q3-1984Q1; 1981Q4-1984Q3"),
        ("Table III, sequential", "dlr", {}, "1984Q1; 1983Q1-1984Q1; 1982Q1-1984Q4"),
        ("Table V, one-shot", "dlr", {"update": "one_shot", **kernel}, "1983Q2; 1983Q1-1984Q2; 1981Q4-1985Q3"),
        ("Table V, sequential", "dlr", kernel, "1984Q1; 1983Q1-1984Q2; 1982Q1-1985Q1"),
    ]
    for what, method, options, theirs in rows:
        narrow, wide = (model.confidence_sets(method, level, **options)["variance"] for level in (0.67, 0.95))
        yield f"{what}: date; 67%; 95%", theirs, f"{wide.estimate}; {narrow}; {wide}"
        if method == "dlr":
            below = wide.curve["probability"].cumsum()
            ends = [below.index[below <= share][-1] for share in (0.165, 0.835, 0.025, 0.975)]
            yield f"{what}, ends rounded down", theirs.partition("; ")[2], "{}-{}; {}-{}".format(*ends)
    for errors, theirs in (("parametric", "1.737, 1.026"), ("resample", "1.515, 0.777")):
        s = model.confidence_sets("dlr", density="kernel", bandwidth="calibrate", errors=errors, random_seed=SEED)
        yield f"Bandwidths calibrated with {errors} errors", theirs, _figures(s["variance"].details["bandwidth"], 3)


def yamamoto(data: pd.DataFrame) -> Rows:
    data = data["1984Q4":"2013Q4"]
    steps = fb.select_breaks("growth(cpi) ~ 1", data, vcov="hac", pooled=True, textbook=True).steps
    yield "supF(1|0), supF(2|1)", "18.10, 3.96", _figures(steps["statistic"][:2])
    model = fb.BreakModel("growth(cpi) ~ 1", data, "intercept")
    yield "Date", "1998Q1", _dates(model.fit())
    published = {
        "elliott_muller": ("1993Q2-2001Q3", "almost the whole sample"),
        "yamamoto": ("1993Q3-2000Q2", "1993Q1-2000Q4"),
        "bai": ("1995Q1-2001Q2", "1993Q4-2002Q3"),
    }
    for method, pair in published.items():
        for level, theirs in zip((0.9, 0.95), pair, strict=True):
            yield (
                f"{level:.0%} {method} set",
                theirs,
                str(model.confidence_sets(method, level, vcov="hac", pooled=True)["intercept"]),
            )


# By paper: its data, its rows, and what explains the differences on the original vintage.
APPLICATIONS: dict[str, tuple[str, Callable[[pd.DataFrame], Rows], str]] = {
    "Eo and Morley (2008)": (
        "us_gdp_2005",
        eo_morley_2008,
        "Real GDP as of August 2005, from the Philadelphia Fed's Real-Time Data Set. The paper's fiducial sets are "
        "sampled and ours are integrated, and both sets of bootstraps are random. With two dates the paper's "
        "bootstraps hold one fixed, and ours estimate both again.",
    ),
    "Eo and Morley (2014)": (
        "us_gdp_2012",
        eo_morley_2014,
        "Real GDP as of May 2012. Our consumption is an index built from that vintage's nondurables and services: "
        "close to the authors' series, but with another level. That moves the long-run ratios, and decides a near tie "
        "for the first date of Table 8.",
    ),
    "DeJong, Liesenfeld and Richard (2006)": (
        "us_gdp_2003",
        dejong_liesenfeld_richard,
        "Real GDP as of February 2003. "
        "Our intervals end a quarter later, by rounding: they leave out at most half of the remainder on each"
        " side. The last date whose cumulative probability is below its target gives 15 of the 16 printed "
        "ends, but leaves out too much above. The paper's least-squares interval "
        "reaches 49 quarters to each side: the first regime's variance of the squared residuals would give 48, and "
        "we use the pooled one. The calibration's criterion is flat in the first bandwidth, which other seeds put "
        "between 1.3 and 3.3.",
    ),
    "Yamamoto (2014)": (
        "japan_core_cpi",
        yamamoto,
        "Japan's CPI less fresh food, from the Statistics Bureau, seasonally adjusted by STL. The paper uses the "
        "official adjusted series. "
        "The tests are the textbook ones. Our default test allows for more of the series' persistence, and does not "
        "reject at 5%.",
    ),
}
