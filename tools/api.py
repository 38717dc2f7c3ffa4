"""Writes docs/api.md from the docstrings."""

from __future__ import annotations

import functools
import inspect
import re
from collections.abc import Iterator
from typing import Any

import fiducial_breaks as fb
from tools.pages import DOCS

PAGE = DOCS / "api.md"
_LISTS = ("Parameters", "Attributes", "Returns", "Raises")
_SHARED = ("summary", "to_latex", "to_json")


def _prose(doc: str) -> Iterator[str]:
    """A NumPy docstring as Markdown."""
    lead, *sections = re.split(r"^(\w+)\n-{3,}\n", doc.replace("``", "`"), flags=re.M)
    yield lead.strip()
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        if title in _LISTS:
            items = re.findall(r"^(\S.*)\n((?: .*\n?|\n)*)", body, flags=re.M)
            yield f"{title}:\n\n" + "\n".join(f"- `{name}`: {' '.join(text.split())}" for name, text in items)
        else:
            yield f"```pycon\n{inspect.cleandoc(body.removeprefix('::'))}\n```"


def _call(name: str, target: Any) -> str:
    given = [p for p in inspect.signature(target).parameters.values() if p.name != "self"]
    if any(p.name.startswith("_") or p.name == "subject" for p in given):  # a result, which users do not construct
        return name
    return name + str(inspect.Signature([p.replace(annotation=p.empty) for p in given]))


def _entry(name: str, target: Any) -> Iterator[str]:
    yield f"## {name}"
    own = isinstance(target, type)
    if not (own and (issubclass(target, Exception) or hasattr(target, "to_latex") or target is fb.Break)):
        yield f"`{_call(name, target.__init__ if own else target)}`"
    yield from _prose(inspect.getdoc(target) or "")
    for member, value in vars(target).items() if own else ():
        attribute = isinstance(value, property | functools.cached_property)
        if not member.startswith("_") and (attribute or inspect.isfunction(value)) and value.__doc__:
            yield f"### `.{member if attribute else _call(member, value)}`"
            yield from _prose(inspect.cleandoc(value.__doc__))


def page() -> str:
    public = {f"fb.{name}": getattr(fb, name) for name in fb.__all__ if callable(getattr(fb, name))}
    public |= {"fb.datasets.load": fb.datasets.load}
    public |= {f"fb.studies.{name}": getattr(fb.studies, name) for name in fb.studies.__all__}
    lead = (
        "`make docs` writes this page from the docstrings. After `import fiducial_breaks as fb`, start with "
        f"[`fb.discover`](#fbdiscover). Every result also has {', '.join(f'`{name}()`' for name in _SHARED)}."
    )
    return "\n\n".join(["# API reference", lead, *(block for pair in public.items() for block in _entry(*pair))]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
