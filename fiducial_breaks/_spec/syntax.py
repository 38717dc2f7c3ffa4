"""The text of formulas: splitting it, and finding the lags of a response in it."""

from __future__ import annotations

import ast
import functools
import re
from collections.abc import Iterable, Sequence
from typing import Any

from fiducial_breaks._errors import InputError

LagWeights = dict[tuple[int, int], float]  # (lag, response) -> weight


def split(text: str, separators: str) -> list[str]:
    """Split at the separators that stand outside brackets, quotes and backticks."""
    parts, depth, quote = [""], 0, ""
    for char in text:
        if quote:
            quote = "" if char == quote else quote
        elif char in "`'\"":
            quote = char
        elif char in separators and depth == 0:
            parts.append("")
            continue
        else:
            depth += (char in "([{") - (char in ")]}")
        parts[-1] += char
    return [part.strip() for part in parts]


def quote_names(formula: str | Sequence[str], columns: Iterable[object]) -> Any:
    """Put backticks around the names of columns that hold a space between words, which could mean nothing else."""
    names = sorted(
        (name for name in columns if isinstance(name, str) and re.search(r"\w \w", name) and "`" not in name), key=len
    )
    if not names or not isinstance(formula, str):
        return [quote_names(text, names) for text in formula] if names and isinstance(formula, list) else formula
    pattern = r"""`[^`]*`|'[^']*'|"[^"]*"|(?<!\w)(""" + "|".join(map(re.escape, reversed(names))) + r")(?!\w)"
    return re.sub(pattern, lambda found: f"`{found[1]}`" if found[1] else found[0], formula, flags=re.I)


def squeeze(name: str) -> str:
    """A name without the spaces and backticks that do not change what it means."""
    return re.sub(r"[\s`]", "", name)


def equations(formula: str | Sequence[str]) -> list[tuple[str, str]]:
    """One (response, right-hand side) pair per equation."""
    texts = [formula] if isinstance(formula, str) else formula
    if not isinstance(texts, Sequence) or not texts or not all(isinstance(text, str) for text in texts):
        raise InputError(f'formula must be text such as "y ~ 1", or a list of such, not {type(formula).__name__}.')
    found: list[tuple[str, str]] = []
    for text in (piece for line in texts for piece in split(line, ";") if piece):
        sides = split(text, "~")
        if len(sides) != 2 or not all(sides) or not all(split(sides[0], "+")):
            raise InputError(f'Cannot read the formula {text!r}. Write it like "y ~ 1" or "y ~ x + trend".')
        found += [(response, sides[1]) for response in split(sides[0], "+")]
    if not found:
        raise InputError('The formula is empty. Write it like "y ~ 1" or "y ~ x + trend".')
    if len({squeeze(response) for response, _ in found}) < len(found):
        raise InputError("A response occurs twice in the formula. Give each response one equation.")
    return found


@functools.lru_cache(maxsize=1024)
def _parse(code: str) -> ast.expr:
    quoted = re.sub(r"`([^`]*)`", lambda m: m[1] if m[1].isidentifier() else f"Q({m[1]!r})", code)
    return ast.parse(quoted.strip(), mode="eval").body


def names_in(code: str) -> list[str]:
    """The variables that an expression reads."""
    names, nodes = [], list(ast.walk(_parse(code)))
    called = {id(node.func) for node in nodes if isinstance(node, ast.Call)}
    called |= {id(node.value) for node in nodes if isinstance(node, ast.Attribute) and _module(node.value)}
    for node in nodes:
        if isinstance(node, ast.Name) and id(node) not in called:
            names.append(node.id)
        elif _call(node) == "Q":
            names.append(ast.literal_eval(node.args[0]))  # type: ignore[attr-defined]
    return names


def _module(node: ast.AST) -> bool:
    return isinstance(node, ast.Name) and node.id in ("np", "contr")


def _call(node: ast.AST) -> str | None:
    return node.func.id if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and node.args else None


def mentions(code: str, responses: Sequence[str]) -> bool:
    """Whether an expression contains one of the responses."""
    wanted = {ast.dump(_parse(response)) for response in responses}
    return any(ast.dump(node) in wanted for node in ast.walk(_parse(code)))


def lag_weights(code: str, responses: Sequence[str]) -> LagWeights | None:
    """An expression such as ``lag(diff(y))`` as a weighted sum of lags of the responses, where it is one."""
    index = {ast.dump(_parse(response)): e for e, response in enumerate(responses)}

    def combine(first: LagWeights | None, second: LagWeights | None, sign: float) -> LagWeights | None:
        if first is None or second is None:
            return None
        return {key: first.get(key, 0.0) + sign * second.get(key, 0.0) for key in first | second}

    def walk(node: ast.expr, lag: int) -> LagWeights | None:
        if (e := index.get(ast.dump(node))) is not None:
            return {(lag, e): 1.0}
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
            return combine(walk(node.left, lag), walk(node.right, lag), 1 if isinstance(node.op, ast.Add) else -1)
        if not isinstance(node, ast.Call) or _call(node) not in ("lag", "diff", "I"):
            return None
        extra = [*node.args[1:], *(keyword.value for keyword in node.keywords), ast.Constant(1)][0]
        if not (isinstance(extra, ast.Constant) and isinstance(extra.value, int)):
            return None
        now, before = walk(node.args[0], lag), walk(node.args[0], lag + extra.value)
        return {"I": now, "lag": before, "diff": combine(now, before, -1)}[str(_call(node))]

    return walk(_parse(code), 0)
