"""Linear restrictions on the coefficients, written as equations."""

from __future__ import annotations

import ast
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from fiducial_breaks._errors import InputError, listing


@dataclass(frozen=True, eq=False)
class Restrictions:
    """matrix @ coefficients = values, with independent rows."""

    text: tuple[str, ...] = ()
    matrix: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))
    values: np.ndarray = field(default_factory=lambda: np.zeros(0))

    def adding(self, equations: np.ndarray) -> Restrictions | None:
        """With more equations, each a row of weights followed by its value; None if they contradict these."""
        rows = np.column_stack([self.matrix, self.values]).reshape(-1, equations.shape[1])
        for row in equations:
            stacked = np.vstack([rows, row])
            if np.linalg.matrix_rank(stacked[:, :-1]) > len(rows):
                rows = stacked
            elif not _follows(rows, row):
                return None
        return Restrictions(self.text, rows[:, :-1], rows[:, -1])


def parse_restrictions(
    restrictions: str | Sequence[str] | None, groups: Mapping[str, list[int]], size: int
) -> Restrictions:
    """Read equations in the names of `groups`. A name for several coefficients gives one equation for each."""
    texts = [restrictions] if isinstance(restrictions, str) else restrictions or []
    if not isinstance(texts, Sequence) or not all(isinstance(text, str) for text in texts):
        raise InputError('restrictions must be equations in text, such as ["intercept[3] = intercept[1]"].')
    found = Restrictions(tuple(texts))
    for i, text in enumerate(texts):
        if (more := found.adding(_rows(text, groups, size))) is None:
            others = f"contradicts {listing(map(repr, texts[:i]))}" if i else "can never hold"
            raise InputError(f"The restrictions are contradictory: {text!r} {others}. Remove or correct one.")
        found = more
    return found


def implied(restrictions: Restrictions, weights: np.ndarray) -> bool:
    """Whether the restrictions force `weights @ coefficients` to zero."""
    matrix = restrictions.matrix
    spanned = np.linalg.matrix_rank(np.vstack([matrix, weights])) == len(matrix)
    return bool(spanned) and _follows(np.column_stack([matrix, restrictions.values]), np.r_[weights, 0.0])


def _follows(rows: np.ndarray, row: np.ndarray) -> bool:
    """Whether an equation whose left side depends on `rows` has the right side that they imply."""
    weights = np.linalg.lstsq(rows[:, :-1].T, row[:-1])[0] if len(rows) else np.zeros(0)
    return bool(abs(weights @ rows[:, -1] - row[-1]) <= 1e-10 * (np.abs(weights) @ np.abs(rows[:, -1])))


def _rows(text: str, groups: Mapping[str, list[int]], size: int) -> np.ndarray:
    names = sorted(groups, key=len, reverse=True)
    names = [name for name in names if "`" in name] + [name for name in names if "`" not in name]
    spellings = ("[\\s`]*".join(map(re.escape, name.replace(" ", ""))) for name in names)
    pattern = r"(?<![\w.])(?:" + "|".join(f"({spelling})" for spelling in spellings) + r")(?!`?[\w\[(])"
    used: list[list[int]] = []

    def placeholder(match: re.Match[str]) -> str:
        used.append(groups[names[(match.lastindex or 0) - 1]])
        return f"_{len(used) - 1}_"

    plain = re.sub(pattern, placeholder, text).replace("`", "").replace("==", "=")
    try:
        if plain.count("=") != 1 or not used:
            raise ValueError
        left, right = (_linear(ast.parse(side.strip(), mode="eval").body, len(used)) for side in plain.split("="))
        weights, value = (left - right)[:-1], (right - left)[-1]
    except (ValueError, SyntaxError):
        raise InputError(
            f"Cannot read the restriction {text!r}. Write one linear equation, with one =, in these names: "
            f"{listing(groups, 40)}."
        ) from None
    count = max(map(len, used))
    if any(len(group) not in (1, count) for group in used):
        raise InputError(f"The names in {text!r} cover different numbers of coefficients. Add regimes, as in x[1].")
    rows = np.zeros((count, size + 1))
    rows[:, -1] = value
    for weight, group in zip(weights, used, strict=True):
        rows[np.arange(count), group] += weight
    return rows


def _linear(node: ast.expr, size: int) -> np.ndarray:
    """An expression's weights on the placeholders, followed by its constant."""
    unit = np.eye(size + 1)
    if isinstance(node, ast.Name) and re.fullmatch(r"_\d+_", node.id) and int(node.id[1:-1]) < size:
        return unit[int(node.id[1:-1])]
    if isinstance(node, ast.Constant) and isinstance(node.value, int | float):
        return node.value * unit[-1]
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub | ast.UAdd):
        return _linear(node.operand, size) * (-1 if isinstance(node.op, ast.USub) else 1)
    if isinstance(node, ast.BinOp):
        left, right = _linear(node.left, size), _linear(node.right, size)
        if isinstance(node.op, ast.Add | ast.Sub):
            return left + right if isinstance(node.op, ast.Add) else left - right
        if isinstance(node.op, ast.Mult) and not (left[:-1].any() and right[:-1].any()):
            return left * right[-1] if left[:-1].any() else right * left[-1]
        if isinstance(node.op, ast.Div) and right[-1] and not right[:-1].any():
            return left / right[-1]
    raise ValueError
