"""Running a peer in R. R times its own work, so its start-up and the files are left out."""

from __future__ import annotations

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import Absent

_MISSING = 42
_FRAME = """
if (!suppressMessages(require({package}, quietly = TRUE))) quit(status = {missing})
data <- read.csv("data.csv")
work <- function() {work}
times <- numeric({repeats})
for (i in seq_along(times)) times[i] <- system.time(found <- work())[["elapsed"]]
write.table({answer}, "answer.txt", row.names = FALSE, col.names = FALSE)
write(median(times), "seconds.txt")
"""


def in_r(package: str, data: pd.DataFrame, work: str, answer: str, repeats: int) -> tuple[np.ndarray, float]:
    """The matrix `answer`, made of what `work` has `found` in the `data`, and the median of the times."""
    absent = Absent(f"install r-cran-{package.lower()}")
    if not (rscript := shutil.which("Rscript")):
        raise absent
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        data.to_csv(folder / "data.csv", index=False)
        script = _FRAME.format(package=package, missing=_MISSING, work=work, answer=answer, repeats=repeats)
        (folder / "peer.R").write_text(script)
        done = subprocess.run([rscript, "peer.R"], cwd=folder, capture_output=True, text=True)
        if done.returncode:
            raise absent if done.returncode == _MISSING else RuntimeError(done.stderr)
        return np.loadtxt(folder / "answer.txt", ndmin=2), float((folder / "seconds.txt").read_text())
