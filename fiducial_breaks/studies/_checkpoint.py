"""The finished chunks of a study, kept in a folder.

The folder holds `study.json`, which says what study it belongs to, and one NumPy archive per chunk, without pickles.
"""

from __future__ import annotations

import json
import os
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fiducial_breaks._errors import InputError, listing, warn
from fiducial_breaks._io.atomic import replacing

FORMAT = 1

Chunk = dict[str, np.ndarray]


class Checkpoint:
    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self._folder = Path(folder).expanduser()
        self._manifest = self._folder / "study.json"
        self._saved: dict[str, Any] | None = None
        if self._manifest.exists():
            try:
                self._saved = dict(json.loads(self._manifest.read_text(encoding="utf-8")))
            except (ValueError, TypeError):
                raise InputError(f"{self._manifest} is damaged. Delete the folder to start the study afresh.") from None
            if self._saved.get("format") != FORMAT:
                raise InputError(f"The checkpoint {folder} is from a newer release. Upgrade, or name another folder.")
        elif self._folder.is_file() or any(not path.name.endswith(".partial") for path in self._folder.glob("*")):
            raise InputError(f"{folder} exists and is not a checkpoint. Name a new or an empty folder.")

    @property
    def seed(self) -> int | None:
        """The seed of the run to resume, if there is one."""
        return None if self._saved is None else self._saved.get("seed")

    def claim(self, study: dict[str, Any], digests: Sequence[Sequence[str]]) -> str | None:
        """Bind the folder to this study, or refuse if it belongs to another. Returns any other release that began it.

        `study["designs"]` are names. Each has several `digests`, any of which shows that it is the design saved.
        """
        saved = self._saved or {}
        known = dict(map(tuple, saved.get("designs", ())))
        designs = [
            [name, known[name] if known.get(name) in own else own[0]]
            for name, own in zip(study["designs"], digests, strict=True)
        ]
        study = json.loads(json.dumps({"format": FORMAT} | study | {"designs": designs}))
        began = saved.get("version") if saved.get("version") != study["version"] else None
        if self._saved is None:
            self._folder.mkdir(parents=True, exist_ok=True)
            with replacing(self._manifest) as partial:
                partial.write_text(json.dumps(study, indent=1), encoding="utf-8")
        elif different := [name for name in study if name != "version" and study[name] != saved.get(name)]:
            corrected = f" Or its model has been corrected since release {saved.get('version')} began it."
            raise InputError(
                f"The checkpoint {self._folder} belongs to another study: they differ in {listing(different)}."
                f"{corrected * (different == ['designs'])} Name another folder, or delete this one."
            )
        return began

    def count(self) -> int:
        """How many chunks are here."""
        return sum(1 for _ in self._folder.glob("design*.npz"))

    def _path(self, key: tuple[int, int]) -> Path:
        return self._folder / f"design{key[0]}-from{key[1]}.npz"

    def load(self, key: tuple[int, int]) -> Chunk | None:
        try:
            with open(self._path(key), "rb") as file, np.load(file, allow_pickle=False) as archive:
                return dict(archive)
        except FileNotFoundError:
            return None
        except (ValueError, EOFError, zipfile.BadZipFile):
            warn(f"{self._path(key)} is damaged, so its replications are run again.")
            return None

    def save(self, key: tuple[int, int], chunk: Chunk) -> None:
        with replacing(self._path(key)) as partial, open(partial, "wb") as file:
            np.savez(file, allow_pickle=False, **chunk)
