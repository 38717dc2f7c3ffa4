"""Values from the papers, from R's strucchange, and from an independent integration."""

import numpy as np
import pytest

import fiducial_breaks as fb


def dates(fit):
    return [str(date) for date in fit.dates.values()]


def test_gdp_without_a_break(reference):
    fit = fb.BreakModel("growth(gdp) ~ 1", reference("us_gdp_2005"), 0, ar=1).fit()
    assert (fit.nobs, round(fit.loglik, 2)) == (232, -635.29)
    assert fit.std_errors[["intercept", "ar1"]].round(2).tolist() == [0.32, 0.06]  # Eo and Morley (2008), Table 3
    assert round(fit.regimes.loc[1, "long_run_mean"], 2) == 3.38


def test_gdp_variance_break(reference):
    model = fb.BreakModel("growth(gdp) ~ 1", reference("us_gdp_2005"), "variance", ar=1)
    fit, dist = model.fit(), model.fiducial()
    assert (dates(fit), round(fit.loglik, 2)) == (["1984Q1"], -604.15)
    assert str(dist.confidence_sets()["variance"]) == "1982Q1, 1982Q3-1984Q4"
    assert dist.probabilities["variance"][["1982Q2", "1983Q4", "1984Q1"]].round(4).tolist() == [0.0177, 0.1655, 0.1849]


def test_gdp_kink_with_a_variance_break(reference):
    model = fb.BreakModel("I(400 * log(gdp)) ~ trend", reference("us_gdp_2005"), {"kink": 1, "variance": 1}, ar=2)
    fit, dist = model.fit(), model.fiducial()
    assert (dates(fit), round(fit.loglik, 2), fit.guaranteed) == (["1969Q1", "1982Q4"], -593.82, True)
    assert fit.params[["trend[1]", "trend[2]"]].round(2).tolist() == [0.37, 0.29]  # Table 4
    assert [str(s) for s in dist.confidence_sets().values()] == ["1961Q1-1983Q2", "1982Q3-1984Q2"]
    assert (dist.engine, round(dist.prob_before("kink", "1973Q1"), 3)) == ("exact", 0.731)


def test_gdp_example(moderation):
    s = moderation.confidence_sets()["variance"]
    assert (str(s.estimate), str(s)) == ("1983Q4", "1982Q1-1984Q4")


def test_gdp_example_through_2022():
    model = fb.BreakModel("growth(gdp) ~ 1", fb.datasets.load("us_gdp"), "variance", ar=1)
    assert str(model.confidence_sets()["variance"]) == "2010Q1-2011Q2"


def test_nile(nile):
    dist = nile.fiducial()
    assert round(dist.probabilities["intercept"]["1898"], 4) == 0.7599
    assert str(dist.confidence_sets()["intercept"]) == "1896-1899"


def test_coal():
    dist = fb.BreakModel("disasters ~ 1", fb.datasets.load("coal"), "intercept", family="poisson").fiducial()
    assert (dist.engine, round(dist.probabilities["intercept"]["1891"], 4)) == ("exact", 0.2421)
    assert str(dist.confidence_sets()["intercept"]) == "1886-1893, 1896"


def test_real_interest(reference):
    fits = [fb.BreakModel("rate ~ 1", reference("real_interest"), m).fit() for m in range(6)]
    assert [round(fit.ssr, 3) for fit in fits] == [1214.922, 644.996, 455.950, 445.182, 444.880, 449.639]
    assert dates(fits[3]) == ["1966Q4", "1972Q3", "1980Q3"]


def test_seatbelt(reference):
    data = reference("seatbelt")
    fit = fb.BreakModel("y ~ y1 + y12", data, 2, trim=18).fit()
    assert list(fit.dates.values()) == list(data.index[[45, 156]])
    assert round(fit.ssr, 7) == 0.2675731


def test_everything_breaking_once(reference):
    fit = fb.BreakModel("growth(gdp) ~ 1", reference("us_gdp_2012"), "all", ar=1).fit()
    assert dates(fit) == ["1983Q2"]
    table_7 = [[3.460, 0.330, 4.487], [2.712, 0.538, 2.195]]
    np.testing.assert_allclose(fit.regimes[["long_run_mean", "persistence", "sigma"]], table_7, atol=2e-3)


def test_vecm(reference):
    logs = 100 * np.log(reference("us_gdp_2012"))
    data = (4 * logs.diff()).set_axis(["dy", "dc"], axis=1).assign(gap=logs["consumption"] - logs["gdp"])
    with pytest.warns(fb.BreakWarning, match="Missing values at the ends"):
        fit = fb.BreakModel("dy + dc ~ lag(gap)", data, {"all": 4}, ar=2).fit()
    assert dates(fit) == ["1961Q3", "1972Q4", "1982Q4", "1996Q1"]
    # Table 9. This consumption series only approximates the authors', so their ratios and last growth rate differ.
    regimes = fit.regimes
    for r, row in regimes.iterrows():  # equation (16)
        b = {name.removesuffix(f"[{r}]"): value for name, value in fit.params.items()}
        lags = {y: sum(b[f"{y} ~ ar{j}({x})"] for j in (1, 2) for x in ("dy", "dc")) for y in ("dy", "dc")}
        matrix = [[-b[f"{y} ~ lag(gap)"], 1 - lags[y]] for y in lags]
        expected = np.linalg.solve(matrix, [b[f"{y} ~ intercept"] for y in lags])
        np.testing.assert_allclose(row[["long_run_ratio(lag(gap))", "long_run_mean(dy)"]].astype(float), expected)
    np.testing.assert_allclose(regimes["long_run_mean(dy)"][:4], [3.188, 4.225, 2.826, 2.875], atol=0.1)
    np.testing.assert_allclose(regimes["long_run_mean(dc)"], regimes["long_run_mean(dy)"])
    np.testing.assert_allclose(regimes["persistence"], [0.776, 0.783, 0.803, 0.807, 0.746], atol=0.04)
    np.testing.assert_allclose(regimes["sigma(dy)"], [4.566, 3.068, 3.713, 1.496, 1.842], atol=0.03)
