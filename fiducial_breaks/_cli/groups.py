"""Lets commands share groups of options: a parameter that is a dataclass stands for its fields."""

from __future__ import annotations

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

from typer import Option

from fiducial_breaks._effort import set_limits


@dataclasses.dataclass(frozen=True)
class Limits:
    max_hours: Annotated[float | None, Option(help="Refuse work estimated to take longer.  [default: 1]")] = None
    max_gigabytes: Annotated[float | None, Option(help="Refuse work that needs more memory.")] = None


def expanded(command: Callable[..., None]) -> Callable[..., None]:
    """The command with its groups spelled out for Typer, run within the limits that every command takes."""
    own = inspect.signature(command, eval_str=True).parameters
    groups: dict[str, Any] = {n: p.annotation for n, p in own.items() if dataclasses.is_dataclass(p.annotation)}
    fields = {n: inspect.signature(g, eval_str=True).parameters for n, g in (groups | {"limits": Limits}).items()}
    flat = [
        field.replace(kind=field.KEYWORD_ONLY)
        for name in (*own, "limits")
        for field in (fields[name].values() if name in fields else [own[name]])
    ]

    @functools.wraps(command)
    def run(**given: Any) -> None:
        built = {name: group(**{field: given.pop(field) for field in fields[name]}) for name, group in groups.items()}
        before = set_limits(hours=given.pop("max_hours"), gigabytes=given.pop("max_gigabytes"))
        try:
            command(**given, **built)
        finally:
            set_limits(**before)

    run.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return run
