"""Running studies with checkpoints."""

from __future__ import annotations

import argparse
import contextlib
import re
import shutil
import time
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from joblib import Parallel, delayed

from fiducial_breaks import studies
from tools.pages import DOCS, ROOT


class Runner:
    """Runs named studies on all cores."""

    def __init__(self, name: str, seed: int, resume: bool) -> None:
        self.folder, self.seed = ROOT / ".replication" / name, seed
        if not resume:
            shutil.rmtree(self.folder, ignore_errors=True)
        self.folder.mkdir(parents=True, exist_ok=True)

    def __call__(self, title: str, designs: Any, methods: Any = None, **options: Any) -> xr.Dataset:
        with self._timed(title) as folder:
            return studies.run(
                designs, methods, random_seed=self.seed, n_jobs=-1, checkpoint=folder, progress=False, **options
            )

    def each(self, title: str, trial: Callable[[np.random.Generator], dict[str, Any]], count: int) -> pd.DataFrame:
        """The outcomes of `count` trials, each on its own random stream."""
        with self._timed(title) as stem:
            if not (path := stem.with_suffix(".csv")).exists():
                rngs = (np.random.default_rng([self.seed, zlib.crc32(title.encode()), i]) for i in range(count))
                pd.DataFrame(Parallel(-1)(map(delayed(trial), rngs))).to_csv(path, index=False)
            return pd.read_csv(path)

    @contextlib.contextmanager
    def _timed(self, title: str) -> Iterator[Path]:
        stem, began = self.folder / re.sub(r"\W+", "_", title), time.monotonic()
        yield stem
        print(f"{title}: {time.monotonic() - began:.0f} s", flush=True)


def parser(description: str | None) -> argparse.ArgumentParser:
    found = argparse.ArgumentParser(description=description)
    found.add_argument("--resume", action="store_true", help="keep what an earlier run finished")
    found.add_argument("--only", action="append", help="run the sections whose titles hold this word; keep the rest")
    return found


def assemble(page: str, sections: dict[str, Callable[[], Iterable[str]]], only: list[str] | None) -> list[str]:
    """The blocks of each section by its title: written anew, or as the page has them."""
    present = re.split(r"^(?=## )", (DOCS / page).read_text(encoding="utf-8"), flags=re.MULTILINE) if only else []
    kept, blocks = {text.partition("\n")[0].removeprefix("## "): text.rstrip() for text in present}, []
    for title, write in sections.items():
        blocks += write() if not only or any(word.lower() in title.lower() for word in only) else [kept[title]]
    return blocks
