"""In a long series the check for a gradual change looks only as far from the date as it must."""

import re

import numpy as np
import pytest

import fiducial_breaks as fb


@pytest.mark.parametrize("width", [1, 300, 30_000])
def test_a_ramp_of_any_width_is_found_in_its_place(width):
    t = np.arange(120_000)
    y = 1.5 * np.clip((t - 50_000) / width, 0, 1) + np.random.default_rng(0).standard_normal(len(t))
    found = [own for own in fb.BreakModel("y ~ 1", {"y": y}, 1).fiducial().warnings if "looks gradual" in own]
    assert len(found) == (width > 1)
    for own in found:
        ends = [*map(int, re.search(r"from about (\d+) to (\d+)", own).groups())]
        assert ends == pytest.approx([50_000, 50_000 + width], abs=width / 4)
