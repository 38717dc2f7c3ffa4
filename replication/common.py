"""Running studies with checkpoints, and writing Markdown."""

from __future__ import annotations

import argparse
import os
import platform
import re
import shutil
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from fiducial_breaks import studies

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"


class Runner:
    """Runs named studies on all cores, and adds up the time that they took when they were first run."""

    def __init__(self, name: str, seed: int, resume: bool) -> None:
        self.folder, self.seed, self.seconds = ROOT / ".replication" / name, seed, 0.0
        if not resume:
            shutil.rmtree(self.folder, ignore_errors=True)
        self.folder.mkdir(parents=True, exist_ok=True)

    def __call__(self, title: str, designs: Any, methods: Any = None, **options: Any) -> xr.Dataset:
        folder, began = self.folder / re.sub(r"\W+", "_", title), time.monotonic()
        found = studies.run(designs, methods, random_seed=self.seed, n_jobs=-1, checkpoint=folder, **options)
        if not (record := folder.with_suffix(".seconds")).exists():
            record.write_text(str(time.monotonic() - began))
        self.seconds += float(record.read_text())
        print(f"{title}: {float(record.read_text()):.0f} s", flush=True)
        return found

    def timing(self) -> str:
        return f"The simulations took {self.seconds / 60:.0f} minutes on {os.cpu_count()} cores ({platform.machine()})"


def parser(description: str | None) -> argparse.ArgumentParser:
    found = argparse.ArgumentParser(description=description)
    found.add_argument("--resume", action="store_true", help="keep what an earlier run finished")
    return found


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(str(cell).replace("|", r"\|") for cell in line) + " |" for line in lines)


def write(name: str, blocks: Iterable[str]) -> None:
    (DOCS / name).write_text("\n\n".join(blocks) + "\n", encoding="utf-8")
    print(f"Wrote docs/{name}")
