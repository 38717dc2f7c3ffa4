"""Missing values, unreadable cells, and files longer than the part that Python reads."""

import numpy as np
import pandas as pd
import pytest
from files import quietly
from hypothesis import given
from hypothesis import strategies as st

import fiducial_breaks as fb
from fiducial_breaks._io import text

NOISE = np.random.default_rng(0).normal(size=40).round(2)


def coded(code, values=NOISE):
    return ["date,y", *(f"{1950 + i},{code if i in (5, 9) else value}" for i, value in enumerate(values))]


@pytest.mark.parametrize(
    ("code", "above", "below"),
    [
        ("-99.99", "Missing data are indicated by -99.99 or -999.", ""),
        ("-999.0", "# missing_value = -999", ""),
        ("9999", "", "9999 means not available"),
        ("-7", "Gaps are coded as -7", ""),
        ("-99.9", "", "-99.9"),
    ],
)
def test_declared_codes(file, code, above, below):
    with pytest.warns(fb.BreakWarning, match="declares.*2 values of y"):
        assert fb.read_table(path := file(above, coded(code), below))["y"].count() == 38
    assert fb.read_table(path, missing=[])["y"].iloc[5] == float(code)


@pytest.mark.parametrize("note", ["Missing values: 2", "Gaps were filled for 1990 -1995", "Prices end in 99"])
def test_other_numbers_in_notes_are_no_codes(file, note):
    assert fb.read_table(file(note, coded(2, 3 * np.arange(40))))["y"].count() == 40


@pytest.mark.parametrize("code", [-999, -9.99, 9999.9, -32768, 1e20])
def test_likely_codes_stay_until_they_are_named(file, code):
    with pytest.warns(fb.BreakWarning, match=r"looks like a code.*missing=\["):
        assert fb.read_table(path := file(coded(code)))["y"].iloc[5] == code
    assert fb.read_table(path, missing=[code])["y"].count() == 38
    assert fb.read_table(path, missing=str(code))["y"].count() == 38


def test_nines_among_their_like_are_values(file):
    assert fb.read_table(file(coded(9.99, 7 + NOISE)))["y"].max() == 9.99


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("***", np.nan), ("1.39M", 1_390_000), ("-2.5k", -2500), ("4.1 bn", 4.1e9), ("3.5 b", 3.5), ("(1.5)", -1.5),
        ("2.5 [note 3]", 2.5), ("2.5¹", 2.5), ("$1 234.5", 1234.5), ("1.5E-3", 0.0015), ("\uff12\uff0e\uff15", 2.5),
    ],
)  # fmt: skip
def test_written_numbers(file, cell, value):
    np.testing.assert_equal(quietly(file(coded(cell)))["y"].iloc[5], value)


def test_an_unreadable_column_blocks_no_other_and_says_why_when_used(file):
    path = file("date,a,b", [f"{1950 + i},{x},{'<1' if i == 3 else x}" for i, x in enumerate(NOISE)])
    with pytest.warns(fb.BreakWarning, match="'<1' in b at line 5.*left out"):
        frame = fb.read_table(path)
    assert frame["a"].tolist() == NOISE.tolist()
    with pytest.raises(fb.InputError, match=r"b could not be read.*line 5"):
        fb.BreakModel("a ~ b", frame, 1)
    assert fb.read_table(path, missing=["<1"])["b"].count() == 39


@pytest.mark.parametrize("formula", ["Mkt-RF ~ 1", "y ~ Mkt-RF", "log(Vol.) ~ 1"])
def test_names_with_symbols_get_a_hint(formula):
    with pytest.raises(fb.InputError, match=r"backticks: `(Mkt-RF|Vol\.)`"):
        fb.BreakModel(formula, pd.DataFrame(dict.fromkeys(["y", "Mkt-RF", "RF", "Vol."], NOISE)), 1)


@pytest.fixture
def blocks(monkeypatch):
    """Makes a file of 2,000 rows one of many blocks."""
    monkeypatch.setattr(text, "_FIRST_BLOCK", 12_000)
    monkeypatch.setattr(text, "_BLOCK", 3000)


def long_frame():
    rng, index = np.random.default_rng(1), pd.date_range("2001-01-01", periods=2000, freq="h", name="date")
    frame = pd.DataFrame({"y": rng.normal(size=2000), "n": rng.integers(0, 5000, 2000).astype(float)}, index)
    frame.iloc[[700, 1500], 0] = np.nan
    return frame


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"date_format": "%Y-%m-%dT%H:%M:%S", "na_rep": "NA", "lineterminator": "\r\n"},
        {"date_format": "%d.%m.%Y %H:%M", "sep": ";", "decimal": ",", "encoding": "utf-16"},
        {"date_format": "%m/%d/%Y %I:%M %p", "quoting": 1, "na_rep": "***"},
        {"date_format": "%Y%m%d%H", "sep": " ", "na_rep": "."},
    ],
)
def test_long_files_round_trip(blocks, tmp_path, options):
    (frame := long_frame()).to_csv(path := tmp_path / "long.csv", **options)
    found = fb.read_table(path)
    assert list(found.index) == list(frame.index)
    np.testing.assert_array_equal(found, frame)


def test_times_with_zones_become_utc(blocks, tmp_path):
    frame = long_frame().shift(60, "D").tz_localize("UTC").tz_convert("Europe/Berlin")
    for write, name in ((frame.to_csv, "a.csv"), (frame.to_parquet, "a.parquet")):
        write(tmp_path / name)
        assert list(fb.read_table(tmp_path / name).index) == list(frame.index)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("2001-03-12 00:00:00,1.o,3", "'1.o' in y at line 1684"),
        ("2001-03-12 00:00:00,inf,3", "'inf' in y at line 1684"),
        ('2001-03-12 00:00:00,"1,5",3', "'1,5' in y at line 1684"),
        ("2001-03-12 00:00:00,1.5,1,234", "Line 1684 has more cells"),
        ("2001-02-30 00:00:00,1.5,3", "no such date.*line 1684"),
        ("2001-03-12 25:00:00,1.5,3", "in line 1684 as a date"),
        ("2001-01-01 00:00:00,1.5,3", "line 2 occurs again in line 1684"),
    ],
)
@pytest.mark.filterwarnings("error::fiducial_breaks.BreakWarning")
def test_a_fault_deep_in_a_file_is_named(blocks, file, line, message):
    lines = long_frame().to_csv(lineterminator="\n").splitlines()
    with pytest.raises((fb.InputError, fb.BreakWarning), match=message):
        fb.read_table(file(lines[:1000], "", "", lines[1000:1681], line, lines[1682:]))


@given(
    st.lists(st.sampled_from(["1.5", "12", "-0.125", "1e3", "", ".", "1,234.5", " 7 ", "2.5 p"]), min_size=1),
    st.integers(0, 9),
)
def test_blocks_do_not_change_what_is_read(tmp_path_factory, cells, label):
    rows = [f"{k:03};{1000 + i};{cells[i // 70 % len(cells)]};{i}.5" for k in (7, label + 10) for i in range(500)]
    (path := tmp_path_factory.mktemp("blocks") / "t.csv").write_text("\n".join(["id;year;y;x", *rows]))
    whole = quietly(path, where={"id": f"{label + 10:03}"})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text, "_FIRST_BLOCK", 5000)
        patch.setattr(text, "_BLOCK", 900)
        pd.testing.assert_frame_equal(quietly(path, where={"id": f"{label + 10:03}"}), whole)
