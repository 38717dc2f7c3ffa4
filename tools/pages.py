"""Writing the manual's generated pages."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(str(cell).replace("|", r"\|") for cell in line) + " |" for line in lines)


def write(name: str, blocks: Iterable[str]) -> None:
    (DOCS / name).write_text("\n\n".join(blocks) + "\n", encoding="utf-8")
    print(f"Wrote docs/{name}")
