"""Prints each dependency at the lowest version that pyproject.toml allows, for pip."""

import tomllib

from tools.pages import ROOT

if __name__ == "__main__":
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    print(*(line.replace(">=", "==") for line in project["dependencies"]), sep="\n")
