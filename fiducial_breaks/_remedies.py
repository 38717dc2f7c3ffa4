"""Remedies as data, and their wording: as arguments in Python, and as flags in the command."""

from __future__ import annotations

import contextlib
import contextvars
import json
import shlex
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from fiducial_breaks._errors import Diagnosis

_COMMANDS = {"discover": "discover", "select_breaks": "select", "BreakModel": "date"}
in_flags: contextvars.ContextVar[bool] = contextvars.ContextVar("in_flags", default=False)


class Remedy(NamedTuple):
    """The same call with these arguments changed; or another `call` with them. `outcome` is what it gives, if known."""

    purpose: str
    arguments: Mapping[str, Any]
    call: str | None = None
    outcome: str = ""

    def __str__(self) -> str:
        words = spell(**self.arguments)
        if self.call and in_flags.get():
            words = f"the command {_COMMANDS[self.call]}" + f" and {words}" * bool(words)
        elif self.call:
            words = f"fb.{self.call}(...{', ' * bool(words)}{words})"
        return f"{self.purpose} with {words}" + f", which gives {self.outcome}" * bool(self.outcome)


def diagnosis(cause: str, finding: str, remedies: Sequence[Remedy]) -> Diagnosis:
    advice = "; or ".join(map(str, remedies))
    found = Diagnosis(finding + f" {advice[:1].upper()}{advice[1:]}." * bool(advice))
    found.cause = cause
    found.remedies = tuple(({"call": own.call} if own.call else {}) | dict(own.arguments) for own in remedies)
    return found


@contextlib.contextmanager
def flagging(flags: bool = True) -> Iterator[None]:
    """Word the remedies within the block for the command."""
    token = in_flags.set(flags)
    try:
        yield
    finally:
        in_flags.reset(token)


def spell(**arguments: Any) -> str:
    """The arguments as the user would type them."""
    if not in_flags.get():
        return ", ".join(f"{name}={_python(value)}" for name, value in arguments.items())
    formula = [f"the formula {_quoted(arguments.pop('formula'))}"] if "formula" in arguments else []
    words = " ".join(map(_quoted, flags(arguments)))
    return " and ".join([*formula, *[words] * bool(words)])


def flags(arguments: Mapping[str, Any]) -> list[str]:
    found: list[str] = []
    for name, value in arguments.items():
        flag = name.replace("_", "-")
        if name == "priors":
            found += [word for key, own in value.items() for word in ("--prior", f"{key}={own}")]
        elif isinstance(value, Mapping):
            found += [word for key, count in value.items() for word in (f"--{flag}", key + f":{count}" * (count != 1))]
        elif isinstance(value, list) and name != "ar":
            found += [word for own in value for word in (f"--{flag}", own)]
        elif isinstance(value, bool) and name in ("trend", "season"):
            found += [f"--{flag}", "yes" if value else "no"]
        elif isinstance(value, bool):
            found.append(f"--{'no-' * (not value)}{flag}")
        else:
            found += [f"--{flag}", ",".join(map(str, value)) if isinstance(value, list) else str(value)]
    return found


def _python(value: Any) -> str:
    return repr(value) if value is None or isinstance(value, bool) else json.dumps(value, ensure_ascii=False)


def _quoted(word: str) -> str:
    safe = shlex.quote(word)
    return safe if safe == word or {*word} & {*'"$`\\!'} else f'"{word}"'
