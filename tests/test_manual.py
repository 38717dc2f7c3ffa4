"""The README and the manual: their examples run and print what they show, and their links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

import fiducial_breaks as fb
from fiducial_breaks._cli import main
from fiducial_breaks._methods.table import METHODS
from tools import api

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
TEXTS = {name: path.read_text(encoding="utf-8") for name, path in PAGES.items()}
COMMANDS = re.findall(r"^fiducial-breaks (.*)", "".join(TEXTS.values()), flags=re.M)

pytestmark = pytest.mark.filterwarnings("ignore::fiducial_breaks.BreakWarning")


@pytest.mark.parametrize("name", [name for name, text in TEXTS.items() if "```python" in text])
def test_python_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = []
    scope = {"print": lambda *values: printed.append(" ".join(map(str, values)))}
    for code, shown in re.findall(r"```python\n(.*?)```(?:\s*```text\n(.*?)\n```)?", TEXTS[name], flags=re.S):
        printed.clear()
        exec(code, scope)
        assert "\n".join(printed).startswith(shown)
        assert bool(printed) == bool(shown)


@pytest.mark.parametrize("command", COMMANDS)
def test_commands(command, tmp_path, monkeypatch, gdp):
    monkeypatch.chdir(tmp_path)
    gdp["gdp"].rename("GDPC1").to_timestamp().to_csv("GDPC1.csv")
    with pytest.raises(SystemExit) as ended:
        main(shlex.split(command))
    assert ended.value.code == 0


@pytest.mark.parametrize("name", PAGES)
def test_links(name):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", TEXTS[name]):
        target = PAGES[name].parent / (file or name)
        assert target.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), flags=re.M)
            assert anchor in [re.sub(r"[^\w\- ]", "", title).lower().replace(" ", "-") for title in titles]


def test_the_manual_is_complete():
    assert api.page() == TEXTS["api.md"], "Run make docs."
    assert [name for name in METHODS if f"`{name}`" not in TEXTS["methods.md"]] == []
    assert [name for name in fb.studies.design_names() if name.rstrip("23456") not in TEXTS["studies.md"]] == []
