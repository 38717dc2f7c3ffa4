"""Executes the notebooks, and with --store keeps their outputs."""

from __future__ import annotations

import shutil
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import nbformat
from nbclient import NotebookClient

FOLDER = Path(__file__).parents[1] / "notebooks"


def execute(path: Path) -> str:
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copytree(FOLDER / "data", Path(scratch, "data"))
        NotebookClient(notebook, timeout=600, record_timing=False, store_widget_state=False).execute(cwd=scratch)
    if "--store" in sys.argv:
        for cell in notebook.cells:
            if cell.cell_type == "code":  # logs name the machine's paths, and the results repeat their own warnings
                cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
        nbformat.write(notebook, path)
    return f"Executed {path.name}"


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        for line in pool.map(execute, sorted(FOLDER.glob("*.ipynb"))):
            print(line, flush=True)
