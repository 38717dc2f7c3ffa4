"""The two promises: programs written for a release keep working, and what it saved opens."""

import json
import shutil

import pytest
import xarray as xr

import fiducial_breaks as fb
from tools import release

pytestmark = [
    pytest.mark.filterwarnings("ignore::fiducial_breaks.BreakWarning"),
    pytest.mark.parametrize("record", sorted(release.RECORDS.iterdir()), ids=lambda folder: folder.name),
]


def test_every_call_still_binds(record):
    now = release.signatures()
    for name, before in json.loads((record / "signatures.json").read_text(encoding="utf-8")).items():
        positional = [p for p in before if p[1] == "POSITIONAL_OR_KEYWORD"]
        assert [p[0] for p in now[name][: len(positional)]] == [p[0] for p in positional], name
        current = {p[0]: p for p in now[name]}
        for parameter, kind, default in before:
            assert current[parameter][1] in (kind, "POSITIONAL_OR_KEYWORD"), (name, parameter)
            assert "empty" in default or current[parameter][2] == default, (name, parameter)
        added = set(current) - {p[0] for p in before}
        assert not [p for p in added if "empty" in current[p][2] and not current[p][1].startswith("VAR")], name


def test_no_option_flag_column_or_key_is_lost(record):
    before = (record / "names.txt").read_text(encoding="utf-8").splitlines()
    assert sorted(set(before) - set(release.names())) == []


def holds(now, before):
    if isinstance(before, dict):
        return all(holds(now[key], value) for key, value in before.items())
    return now == (pytest.approx(before) if isinstance(before, float) else before)


@pytest.mark.parametrize("name", ["exact", "robust_fiscal", "sampled_hours"])
def test_saved_distributions_open_whole(record, name):
    found, before = fb.load(record / f"{name}.nc"), json.loads((record / f"{name}.json").read_text(encoding="utf-8"))
    now = json.loads(found.to_json())
    probabilities = [[list(own.values()) for own in one.pop("probabilities").values()] for one in (now, before)]
    assert probabilities[0] == probabilities[1]
    assert holds(now, before)
    assert (found.idata is None) == (found.engine == "exact")
    assert found.plot().lines


@pytest.mark.parametrize("name", ["named", "model", "gapped"])
@pytest.mark.parametrize("version", [fb.__version__, "99.0"])
def test_checkpoints_resume(record, name, version, tmp_path, monkeypatch):
    monkeypatch.setattr("fiducial_breaks.studies._run.__version__", version)
    folder, design = shutil.copytree(record / name, tmp_path / name), release.studies()[name]
    lost, *kept = sorted(folder.glob("*.npz"))
    lost.unlink()
    stamps = [path.stat().st_mtime_ns for path in kept]
    resumed = fb.studies.run(design, checkpoint=folder, **release.STUDY)
    assert lost.exists()
    assert stamps == [path.stat().st_mtime_ns for path in kept]
    xr.testing.assert_equal(resumed, fb.studies.run(design, **release.STUDY))
