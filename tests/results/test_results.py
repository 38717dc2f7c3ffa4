"""Sets, queries, summaries and plots."""

import json

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from brute import sample_data
from hypothesis import given
from hypothesis import strategies as st

import fiducial_breaks as fb
from fiducial_breaks._results.density import equal_tails, highest_density

WEIGHTS = st.lists(st.integers(0, 9), min_size=1, max_size=12).filter(any).map(lambda w: np.array(w) / sum(w))
LEVELS = st.sampled_from([0.2, 0.5, 0.8, 0.95, 0.999])


@given(WEIGHTS, LEVELS)
def test_a_highest_density_set_is_the_smallest_that_keeps_ties(p, level):
    threshold = max(k for k in p if p[p >= k].sum() >= level - 1e-12)
    np.testing.assert_array_equal(highest_density(p, level), p >= threshold)


@given(WEIGHTS, LEVELS)
def test_equal_tails_are_as_large_as_allowed(p, level):
    (first, last), tail = equal_tails(p, level), (1 - level) / 2 + 1e-9
    assert p[:first].sum() <= tail < p[: first + 1].sum()
    assert p[last + 1 :].sum() <= tail < p[last:].sum()


def test_probability_queries(moderation):
    dist = moderation.fiducial()
    p = dist.probabilities["variance"]
    assert dist.prob_before("variance", "1984Q1") == pytest.approx(p[:"1983Q4"].sum())
    assert dist.prob_before("variance", pd.Timestamp("1984-02-10")) == dist.prob_before("variance", 1984)
    assert dist.prob_after("variance", "1983") == pytest.approx(p["1984Q1":].sum())
    assert dist.prob_between("variance", "1982Q3", "1983") == pytest.approx(p["1982Q3":"1983Q4"].sum())
    assert (dist.prob_before("variance", "1900"), dist.prob_before("variance", "2100")) == (0, pytest.approx(1))
    median = dist.median["variance"]
    assert dist.prob_before("variance", median) < 0.5 <= p[:median].sum()
    assert dist.mode == {"variance": p.idxmax()}


def test_a_set_in_pieces():
    model = fb.BreakModel("disasters ~ 1", fb.datasets.load("coal"), "intercept", family="poisson")
    s = model.confidence_sets()["intercept"]
    assert [(a.year, b.year) for a, b in s.intervals] == [(1886, 1893), (1896, 1896)]
    assert (len(s), 1896 in s, "1895" in s, "2000" in s) == (9, True, False, False)
    assert s.details["probability"] == pytest.approx(s.curve.loc[s.dates, "probability"].sum())
    assert list(s.to_frame().query("in_set").index) == list(s)
    assert len(model.confidence_sets(equal_tailed=True)["intercept"].intervals) == 1


def test_summaries_state_the_convention(moderation):
    for result in (moderation.fit(), moderation.fiducial(), moderation.confidence_sets()):
        text = " ".join(result.summary().split())
        assert "last observation of the old regime" in text
        assert "1983Q4 1984Q1" in text
    assert "integrated exactly" in repr(moderation.fiducial())
    assert "1958Q1-2009Q1" in repr(moderation)


def test_json_holds_the_numbers(moderation):
    dist = moderation.fiducial()
    record = json.loads(dist.to_json())
    assert record["sets"]["variance"]["intervals"] == [["1982Q1", "1984Q4"]]
    assert record["probabilities"]["variance"]["1983Q4"] == dist.probabilities["variance"]["1983Q4"]
    assert json.loads(moderation.fit().to_json())["params"]["ar1"] == moderation.fit().params["ar1"]


def test_users_text_stays_text():
    name = "<b>$\\bad{&_$\x1b[31m"
    model = fb.BreakModel(f"y ~ `{name}`", sample_data(60, seed=1).rename(columns={"x": name}), name)
    for result in (model.fit(), model.fiducial(), model.confidence_sets(), *model.confidence_sets().values()):
        assert "<b>" not in result._repr_html_()
        assert "\x1b" not in repr(result)
        assert r"\textless{}b\textgreater{}\$\textbackslash{}bad\{\&\_\$" in result.to_latex()
        result.plot().figure.canvas.draw()


def test_the_plot_puts_each_date_under_the_series(gdp):
    dist = fb.BreakModel("growth(gdp) ~ 1", gdp, ["intercept", "variance"], ar=1).sample(500, random_seed=1)
    figure, (left, right) = plt.subplots(1, 2)
    assert dist.plot(left, chains=True) is left
    figure.canvas.draw()
    first, second = figure.axes[2:]
    assert left.get_position().y0 > first.get_position().y0 > second.get_position().y0
    assert second.get_position().x1 < right.get_position().x0
    assert "variance: 95% fiducial set" in second.get_title("left")
    assert len(second.get_legend().get_texts()) == 4
    assert "1980" in [label.get_text() for label in second.get_xticklabels()]
