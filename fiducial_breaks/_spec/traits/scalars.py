"""A formula's expressions as code for a single row, and a response's solved for the column that it moves.

In that code, ``v(name, k)`` is the column's value k periods before the row.
"""

from __future__ import annotations

import ast
from collections.abc import Mapping
from typing import Any

from fiducial_breaks._spec.formula import syntax
from fiducial_breaks._spec.formula.transforms import DIFFERENCES

_INVERSES = {
    "log": "np.exp({})",
    "log1p": "np.expm1({})",
    "log2": "2.0 ** ({})",
    "log10": "10.0 ** ({})",
    "exp": "np.log({})",
    "sqrt": "({}) ** 2",
    "I": "{}",
}
# By operator: the left operand from the result r and the right one b, and the right from r and the left one.
_SOLUTIONS = {
    ast.Add: ("({r}) - ({b})", "({r}) - ({b})"),
    ast.Sub: ("({r}) + ({b})", "({b}) - ({r})"),
    ast.Mult: ("({r}) / ({b})", "({r}) / ({b})"),
    ast.Div: ("({r}) * ({b})", "({b}) / ({r})"),
    ast.Pow: ("({r}) ** (1 / ({b}))", "np.log({r}) / np.log({b})"),
}


def for_one_row(node: Any, state: Mapping[str, Any], back: int = 0) -> ast.expr:
    """`state` is the evaluator's, which knows what each lag and difference came to."""
    if (name := syntax.variable(node)) is not None:
        return syntax.parse(f"v({name!r}, {back})".replace("`", r"\x60"))
    if syntax.called(node) in DIFFERENCES:
        rule = state[ast.dump(node)]
        now, then = (ast.unparse(for_one_row(node.args[0], state, own)) for own in (back, back + rule.periods))
        log = "np.log" if rule.logs else ""
        return syntax.parse(then if rule.scale is None else f"{rule.scale!r} * ({log}({now}) - {log}({then}))")
    method = node.func.attr if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute) else None
    if method == "shift" and not node.keywords and all(isinstance(own, ast.Constant) for own in node.args):
        return for_one_row(node.func.value, state, back + (node.args[0].value if node.args else 1))
    return syntax.rebuilt(node, lambda child: for_one_row(child, state, back))


def reads(node: ast.AST) -> list[tuple[str, int]]:
    """The columns, and how many periods back, that code for one row reads."""
    if syntax.called(node) == "v":
        return [tuple(map(ast.literal_eval, node.args))]  # type: ignore[attr-defined,list-item]
    return [own for child in ast.iter_child_nodes(node) for own in reads(child)]


def solved(node: Any, name: str, result: str) -> str | None:
    """Code for the present value of the column `name` that gives this expression the value `result`, if any does."""
    if syntax.called(node) == "v":
        return result
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
        return solved(node.operand, name, f"-({result})")
    if isinstance(node, ast.Call) and len(node.args) == 1:
        inverse = _INVERSES.get(getattr(node.func, "attr", None) or getattr(node.func, "id", ""))
        return None if inverse is None else solved(node.args[0], name, inverse.format(result))
    if isinstance(node, ast.BinOp) and type(node.op) in _SOLUTIONS:
        sides = node.left, node.right
        if len(moved := [i for i, side in enumerate(sides) if (name, 0) in reads(side)]) == 1:
            rule = _SOLUTIONS[type(node.op)][moved[0]]
            return solved(sides[moved[0]], name, rule.format(r=result, b=ast.unparse(sides[1 - moved[0]])))
    return None
