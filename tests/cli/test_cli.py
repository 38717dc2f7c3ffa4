"""The command."""

import html
import json
import re
import shlex
import subprocess
import sys

import pytest

import fiducial_breaks as fb
from fiducial_breaks._cli import main
from fiducial_breaks._cli.app import app

GDP = ["date", "growth(gdp) ~ 1", "--example", "us_gdp", "--end", "2019Q4", "--ar", "1"]


@pytest.fixture
def run(capfd):
    def call(*arguments):
        with pytest.raises(SystemExit) as ended:
            main(list(map(str, arguments)))
        return ended.value.code, *capfd.readouterr()

    return call


def test_sampling_shows_its_progress_beside_the_result(tmp_path):
    options = ["--engine", "sampled", "--random-seed", 1, "--progress", "--plot", tmp_path / "plot.png"]
    command = [sys.executable, "-m", "fiducial_breaks", *GDP, "--breaks", "variance", *map(str, options)]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    out, err = done.stdout, done.stderr
    assert "1982Q1-1984Q4" in out
    assert "r_hat" in out
    assert "Progress" in err
    assert "Progress" not in out
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_json_from_a_file(run, tmp_path, gdp):
    gdp.to_csv(tmp_path / "gdp.csv")
    breaks = ["--breaks", "intercept:2", "--breaks", "variance"]
    status, out, _ = run(
        "date",
        "growth(gdp) ~ 1",
        tmp_path / "gdp.csv",
        "--ar",
        1,
        *breaks,
        "--json",
        "--draws",
        500,
        "--random-seed",
        1,
    )
    model = fb.BreakModel("growth(gdp) ~ 1", gdp, {"intercept": 2, "variance": 1}, ar=1)
    assert status == 0
    assert json.loads(out)["sets"] == json.loads(model.confidence_sets(draws=500, random_seed=1).to_json())["sets"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([*GDP, "--breaks", "mean"], "Unknown break key"),
        ([*GDP, "--breaks", "variance:9"], "at most 5 breaks"),
        ([*GDP, "--trim", "wide"], "trim must be"),
        ([*GDP, "--start", "2030"], "No rows"),
        ([*GDP, "--plot", "nowhere/plot.png"], "folder that exists"),
        (["date", "y ~ 1"], "either a data file or --example"),
        (["date", "y ~ 1", "absent.csv"], "absent.csv"),
    ],
)
def test_errors_are_one_message(run, arguments, message):
    status, out, err = run(*arguments)
    assert (status, out, err.count("Error: ")) == (2, "", 1)
    assert message in err


def test_an_exact_run_imports_nothing_heavy():
    code = f"""
import sys
from fiducial_breaks._cli import main
try:
    main({GDP!r})
finally:
    print(sorted({{"pymc", "arviz", "matplotlib", "dask"}} & set(sys.modules)))
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.endswith("[]\n")


def test_select(run, tmp_path):
    status, out, _ = run(
        "select",
        *GDP[1:],
        "--end",
        "2005Q2",
        "--on",
        "intercept",
        "--on",
        "variance",
        "--json",
        "--plot",
        tmp_path / "a.svg",
    )
    assert (status, json.loads(out)["n_breaks"]) == (0, {"intercept": 0, "variance": 1})


@pytest.mark.parametrize(("end", "expected"), [("1970", "1896-1899"), ("1897", "Breaks: none")])
def test_breaks_auto(run, end, expected):
    status, out, err = run("date", "flow ~ 1", "--example", "nile", "--end", end, "--breaks", "auto")
    assert status == 0
    assert expected in out
    assert "sequential tests find" in err


def test_other_methods(run):
    assert "1895-1902" in run("date", "flow ~ 1", "--example", "nile", "--method", "bai")[1]
    assert "yamamoto" in run("date", "flow ~ 1", "--example", "nile", "--method", "all", "--replications", 39)[1]


def test_study(run, tmp_path):
    options = ["--replications", 20, "--random-seed", 1, "--method", "ilr"]
    status, out, _ = run("study", "em14_mean", "--set", "T=50,80", *options, "--json", "--plot", tmp_path / "a.png")
    expected = fb.studies.run(fb.studies.design("em14_mean", T=[50, 80]), "ilr", replications=20, random_seed=1)
    assert (status, [row["length"] for row in json.loads(out)["rows"]]) == (
        0,
        expected["length"].values.ravel().tolist(),
    )
    assert "fitted model" in run("study", "flow ~ 1", "--example", "nile", *options)[1]
    assert "dlr_6" in run("study", "list")[1]


def test_scan(run, tmp_path, gdp):
    gdp.rename(columns={"consumption": "=1+1"}).to_csv(tmp_path / "in.csv")
    status, out, _ = run(
        "scan", "growth(y) ~ 1", tmp_path / "in.csv", "--ar", 1, "--breaks", "variance", "--csv", tmp_path / "out.csv"
    )
    assert status == 0
    assert "1982Q1-1984Q4" in out
    assert "\n'=1+1,variance" in (tmp_path / "out.csv").read_text()


def test_a_stacked_download(run, tmp_path):
    flow = fb.datasets.load("nile")["flow"]
    rows = [
        f"{geo};{year};{value * scale:.1f}".replace(".", ",")
        for geo, scale in (("DE", 1), ("FR", -2))
        for year, value in flow.items()
    ]
    (path := tmp_path / "long.csv").write_text("\n".join(["geo;year;Débit", *rows]), encoding="utf-16")
    status, out, err = run("date", "débit ~ 1", path)
    assert (status, out) == (2, "")
    assert "--where geo=DE" in err
    status, out, err = run("date", "débit ~ 1", path, "--where", "geo=FR", "--start", 1880, "--save", tmp_path / "a.nc")
    assert "100 annual rows" in err
    assert "Kept 91 rows" in err
    assert str(fb.load(tmp_path / "a.nc").confidence_sets()["coefficients"]) in out
    status, out, _ = run("scan", "Débit ~ 1", path, "--by", "geo", "--json")
    assert [(row["series"], row["set"]) for row in json.loads(out)["series"]] == [
        ("DE", "1896-1899"),
        ("FR", "1896-1899"),
    ]
    status, _, err = run("date", "débit ~ 1", path, "--csv", path)
    assert status == 2
    assert "would replace the data" in err


def test_the_report_is_self_contained_and_repeats_itself(run, tmp_path):
    data = fb.datasets.load("nile").rename(columns={"flow": "<script>$x^$"})
    data.to_csv(path := tmp_path / "nile.csv")
    page = tmp_path / "page.html"
    assert run("date", "`<script>$x^$` ~ 1", path, "--replications", 39, "--report", page)[0] == 0
    text = page.read_text(encoding="utf-8")
    for part in (
        "changed once, by more than chance",
        "fell from 1,097 to 851",
        "the old regime ended in 1896-1899",
        "Elliott-Müller",
        "Kurtosis",
        "SHA-256",
        "numpy",
    ):
        assert part in text
    assert text.index("fell from") < text.index("<img") < text.index("What changed") < text.index("Rival methods")
    assert "<script" not in text
    assert "&lt;script&gt;" in text
    assert re.findall(r'(?:src|href)="(.{10})', text) == ["data:image"] * 2
    command = shlex.split(html.unescape(re.search("<pre>(.*)</pre>", text)[1]))
    page.unlink()
    assert run(*command[1:])[0] == 0
    assert page.read_text(encoding="utf-8") == text


def test_the_limits_can_be_moved_for_one_run(run):
    status, _, err = run(*GDP, "--breaks", "variance", "--method", "conditional", "--max-hours", 1e-9)
    assert status == 2
    assert "--max-hours" in err
    assert fb.set_limits()["hours"] == 1


@pytest.mark.parametrize("command", [command.callback.__name__ for command in app.registered_commands])
def test_every_command_has_help(run, command):
    status, out, _ = run(command, "--help")
    assert (status, "--example" in out) == (0, command != "compile")  # which reads no data


def test_a_list_of_lags_and_seasons(run):
    status, out, _ = run("date", "growth(gdp) ~ season", "--example", "us_gdp", "--ar", "1,4", "--breaks", "variance")
    assert status == 0
    assert all(word in out for word in ("lags [1, 4]", "season[Q2]", "ar4"))


def test_a_file_alone_is_enough(run, tmp_path):
    fb.datasets.load("nile").to_csv(file := tmp_path / "nile.csv")
    outputs = [tmp_path / name for name in ("page.html", "plot.png", "found.nc", "table.csv")]
    flags = [part for pair in zip(("--report", "--plot", "--save", "--csv"), outputs, strict=True) for part in pair]
    code, out, _ = run(file, *flags)
    assert (code, "Found 1 break in flow, after 1898" in out) == (0, True)
    assert all(path.stat().st_size for path in outputs)
    page = html.unescape(outputs[0].read_text(encoding="utf-8"))
    assert "the level of flow fell from" in page
    assert run(*shlex.split(re.search("<pre>fiducial-breaks (.*)</pre>", page)[1]))[1] == out
    assert json.loads(run("discover", file, "--json")[1]) == json.loads(fb.load(outputs[2]).to_json())


def test_discover_takes_a_column_and_what_is_known(run, tmp_path):
    fb.datasets.load("nile").assign(other=range(100)).to_csv(file := tmp_path / "two.csv")
    assert "--column" in run(file)[2]
    assert "Did you mean 'flow'" in run(file, "--column", "flo")[2]
    assert "No such command" in run("selct")[2]
    found = json.loads(run(file, "--column", "flow", "--trend", "no", "--ar", 0, "--prior", "size=2", "--json")[1])
    assert (found["options"]["trend"], found["options"]["ar"], found["priors"]["size"]) == (False, 0, 2)
    assert "log(flow)" in run(file, "--formula", "log(flow) ~ 1")[1]
    table = json.loads(run("scan", "y ~ 1", file, "--method", "discover", "--json")[1])["series"]
    assert [row["any_break"] > 0.9 for row in table] == [True, False]


def test_forecasts_and_changes(run, tmp_path):
    data = fb.datasets.load("nile").assign(x=[i * i % 7 for i in range(100)])
    data[:95].to_csv(file := tmp_path / "past.csv")
    data[95:][["x"]].to_csv(future := tmp_path / "future.csv")
    given = ["forecast", file, "--formula", "flow ~ x", "--steps", 5, "--json"]
    assert "future values of x. Give them, in a file, with --future" in run(*given)[2]
    for more, source in (([], fb.discover), (["--breaks", 1], lambda *own: fb.BreakModel(*own, 1))):
        expected = source("flow ~ x", data[:95]).forecast(5, data[95:]).to_json()
        assert json.loads(run(*given, "--future", future, *more)[1]) == json.loads(expected)
    assert "in the formula" in run(*given, "--breaks", 1, "--trend", "yes")[2]
    assert "fell from 1,097 to 851" in run("date", "flow ~ 1", "--example", "nile", "--changes")[1]


@pytest.mark.parametrize("command", ["date", "select", "scan"])
def test_a_file_without_a_formula(run, tmp_path, command):
    fb.datasets.load("nile").to_csv(path := tmp_path / "nile.csv")
    status, _, err = run(command, path)
    assert (status, "The formula is missing" in err) == (2, True)
    assert "formula comes before the file" in run(command, path, "flow ~ 1")[2]


def test_missing_codes(run, tmp_path):
    nile = fb.datasets.load("nile")
    nile.iloc[:20] = -999
    nile.to_csv(path := tmp_path / "nile.csv")
    assert "(--missing=-999)" in run("date", "flow ~ 1", path)[2]
    assert "80 annual rows" in run("date", "flow ~ 1", path, "--missing=-999")[2]
    assert "like a code" not in run("date", "flow ~ 1", path, "--missing", "none")[2]


@pytest.mark.skipif(sys.platform != "linux", reason="caps the address space")
def test_too_many_lags_are_refused_under_a_cap_on_memory(tmp_path):
    (path := tmp_path / "y.csv").write_text("t,y\n" + "".join(f"{t},{t * t % 101}\n" for t in range(20_000)))
    command = shlex.join([sys.executable, "-m", "fiducial_breaks", "date", "y ~ 1", str(path), "--ar", "150"])
    done = subprocess.run(["sh", "-c", f"ulimit -v 3000000; OPENBLAS_NUM_THREADS=1 {command}"], capture_output=True)
    assert (done.returncode, b"past the limit of 0.636. Use fewer" in done.stderr) == (2, True)


def test_a_threshold_for_proportions_and_its_report(run, tmp_path):
    rows = [f"{dose},{10 + 30 * (dose > 6) + i},60" for dose in range(1, 13) for i in range(3)]
    (path := tmp_path / "doses.csv").write_text("\n".join(["dose,k,n", *rows]))
    options = ["--along", "dose", "--family", "binomial", "--trials", "n", "--report", tmp_path / "page.html"]
    status, out, err = run("date", "k ~ 1", path, *options, "--json")
    assert (status, json.loads(out)["mode"], "No dates" in err) == (0, {"coefficients": 6}, False)
    assert "Above dose = 6, the mean of k per trial rose from 0.18" in (tmp_path / "page.html").read_text("utf-8")


def test_importing_leaves_the_slow_parts_of_scipy_alone():
    code = "import sys, fiducial_breaks; print({'scipy.stats', 'scipy.signal'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "set()\n"
