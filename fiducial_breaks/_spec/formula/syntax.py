"""The text of formulas: splitting it, and finding the lags of a response in it."""

from __future__ import annotations

import ast
import copy
import functools
import keyword
import re
from collections.abc import Callable, Iterable, Sequence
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
def parse(code: str) -> ast.expr:
    quoted = re.sub(
        r"`([^`]*)`", lambda m: m[1] if m[1].isidentifier() and not keyword.iskeyword(m[1]) else f"Q({m[1]!r})", code
    )
    tree = ast.parse(quoted.strip(), mode="eval").body
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and not node.args and getattr(node.func, "id", "") in ("lag", "diff", "growth"):
            node.args = [word.value for word in node.keywords if word.arg == "x"]
            node.keywords = [word for word in node.keywords if word.arg != "x"]
    return tree


def variable(node: ast.AST) -> str | None:
    """The name, if this node is one, bare or quoted."""
    if called(node) == "Q":
        return str(ast.literal_eval(node.args[0]))  # type: ignore[attr-defined]
    return node.id if isinstance(node, ast.Name) else None


def operands(node: ast.AST) -> list[ast.AST]:
    """The children that may hold variables: not the names of functions and modules."""
    fixed = getattr(node, "func", None) if isinstance(node, ast.Call) else None
    if isinstance(node, ast.Attribute) and variable(node.value) in ("np", "contr"):
        return []
    return [child for child in ast.iter_child_nodes(node) if not (child is fixed and isinstance(child, ast.Name))]


def rebuilt(node: Any, change: Callable[[Any], Any]) -> Any:
    """A copy of the node with each of its operands changed."""
    open_, node = operands(node), copy.copy(node)
    for field, child in ast.iter_fields(node):
        if isinstance(child, list):
            setattr(node, field, [change(item) if item in open_ else item for item in child])
        elif child in open_:
            setattr(node, field, change(child))
    return node


def names_in(code: str | ast.AST) -> list[str]:
    """The variables that an expression reads, from left to right."""
    node = parse(code) if isinstance(code, str) else code
    name = variable(node)
    return [name] if name is not None else [own for child in operands(node) for own in names_in(child)]


def called(node: ast.AST) -> str | None:
    return node.func.id if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and node.args else None


def lag_weights(code: str, responses: Sequence[str]) -> LagWeights | None:
    """An expression such as ``lag(diff(y))`` as a weighted sum of lags of the responses, where it is one."""
    index = {ast.dump(parse(response)): e for e, response in enumerate(responses)}

    def combine(first: LagWeights | None, second: LagWeights | None, sign: float) -> LagWeights | None:
        if first is None or second is None:
            return None
        return {key: first.get(key, 0.0) + sign * second.get(key, 0.0) for key in first | second}

    def walk(node: ast.expr, lag: int) -> LagWeights | None:
        if (e := index.get(ast.dump(node))) is not None:
            return {(lag, e): 1.0}
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
            return combine(walk(node.left, lag), walk(node.right, lag), 1 if isinstance(node.op, ast.Add) else -1)
        if not isinstance(node, ast.Call) or called(node) not in ("lag", "diff", "I"):
            return None
        extra = [*node.args[1:], *(keyword.value for keyword in node.keywords), ast.Constant(1)][0]
        if not (isinstance(extra, ast.Constant) and isinstance(extra.value, int)):
            return None
        now, before = walk(node.args[0], lag), walk(node.args[0], lag + extra.value)
        return {"I": now, "lag": before, "diff": combine(now, before, -1)}[str(called(node))]

    return walk(parse(code), 0)


def lost_arithmetic(rhs: str, categories: Sequence[str]) -> list[str]:
    """Notices of what looks like arithmetic between terms, which the algebra of formulas reads otherwise."""
    notices, seen = [], set()
    for piece in split(rhs, "+"):
        first, *removed = split(piece, "-")
        seen |= {squeeze(factor) for factor in split(first.strip("()"), "*:+")}
        for term in removed:
            if first and not term.isdigit() and not {squeeze(factor) for factor in split(term, "*:")} & seen:
                notices.append(
                    f"In a formula, - removes a term, so {term} plays no part. For the difference write I({piece})."
                )
        for factor in split(first.replace("**", "^"), "*:"):
            base, *powers = split(factor, "^")
            if powers and powers[0] != "1" and len(split(base.removeprefix("(").removesuffix(")"), "+*")) == 1:
                notices.append(
                    f"In a formula, {factor} is {base} itself: powers there make interactions. For the power write "
                    f"I({base}**{powers[0]})."
                )
        factors = [squeeze(factor) for factor in split(first.replace("**", "^"), "*:")]
        if twice := next((factor for factor in factors if factors.count(factor) > 1), None):
            notices.append(f"In a formula, {first} holds {twice} only once. For its square write I({twice}**2).")
        if (
            len(parts := split(first, "/")) == 2
            and not parts[0].startswith(("C(", "season"))
            and parts[0].strip("`") not in categories
        ):
            notices.append(
                f"In a formula, {first} is {parts[0]} + {parts[0]}:{parts[1]}. For the ratio write I({first})."
            )
    return notices
