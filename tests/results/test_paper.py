"""Tables and figures for a paper."""

import itertools
import shutil
import subprocess

import matplotlib.pyplot as plt
import numpy as np
import pytest

import fiducial_breaks as fb

pytestmark = pytest.mark.filterwarnings("ignore::fiducial_breaks.BreakWarning")

NAME = "Real gross domestic product, billions of chained dollars & 100% seasonally_adjusted (Δ)"


@pytest.fixture(scope="module")
def model(gdp):
    data = gdp.rename(columns={"gdp": NAME})
    return fb.BreakModel(f"growth(`{NAME}`) ~ 1", data, ["intercept", "variance"], ar=1)


def test_latex_has_readable_names_and_the_digits_asked_for(model, nile):
    text = model.changes().regimes.to_latex("95% of it", "tab:gdp", digits=2)
    for part in (r"\caption{95\% of it}", r"\label{tab:gdp}", "Regime 3", "lag 1 & 0.35 &", r"$\sigma$", "T = 290"):
        assert part in text
    assert r"\_" not in text + model.fit().to_latex() + nile.compare(["elliott_muller"]).to_latex()
    assert nile.fit().to_latex().startswith(r"\begin{tabular}")
    with pytest.raises(fb.InputError, match="label"):
        nile.fit().to_latex(label="a}b")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="TeX is not installed")
def test_latex_compiles(model, nile, gdp, tmp_path):
    system = fb.BreakModel(f"y + `{NAME}` ~ 1", 1e-6 * gdp.set_axis(["y", NAME], axis=1), "all", ar=1)
    results = [model.fit(), model.fiducial(), fb.change_tests(model), nile.compare(["bai", "elliott_muller"])]
    results += [own for m in (model, system) for own in (m.changes(), m.changes().regimes, m.forecast(2))]
    tables = "\\clearpage\n".join(own.to_latex(NAME, f"tab:a_{i}") for i, own in enumerate(results))
    head = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "a.tex").write_text(head + tables + r"\end{document}", encoding="utf-8")
    done = subprocess.run(["pdflatex", "-halt-on-error", "a.tex"], cwd=tmp_path, capture_output=True, check=False)
    assert done.returncode == 0, done.stdout[-1000:]


@pytest.mark.parametrize("resized", [False, True])
def test_plots_stay_legible_in_a_column(model, nile, resized):
    for result in (model.fit(), model.fiducial(), model.forecast(8), nile.compare(["fiducial", "ilr"])):
        ax = result.plot(None if resized else plt.subplots(figsize=(3.4, 2.8))[1])
        ax.figure.set_size_inches(3.4, 2.8)
        ax.figure.canvas.draw()
        texts = [own for panel in ax.figure.axes for own in (panel.yaxis.label, panel._left_title, *panel.texts)]
        texts = [own for own in (*texts, *ax.get_legend().get_texts()) if own.get_text()]
        boxes = [own.get_window_extent() for own in texts]
        assert min(own.get_fontsize() for own in texts) >= 7
        assert all(ax.figure.bbox.padded(1).contains(*corner) for box in boxes for corner in box.corners())
        assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


def test_plots_show_regimes_and_dates(nile, model, tmp_path):
    flow = fb.datasets.load("nile")["flow"]
    nile.fiducial().save(tmp_path / "nile.nc")
    for result in (nile.fit(), nile.confidence_sets("bai"), fb.load(tmp_path / "nile.nc")):
        ax = result.plot()
        np.testing.assert_allclose(ax.lines[1].get_ydata()[[0, -1]], [flow[:28].mean(), flow[28:].mean()])
        assert [own.get_text() for own in ax.texts] == ["1898"]
    assert len({own.get_color() for own in model.fit().plot().texts}) == 2
