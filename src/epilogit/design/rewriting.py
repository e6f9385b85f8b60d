"""A term's code, compiled so that its calls can be replayed and its operands have their types."""

import ast
from functools import lru_cache
from types import CodeType

from epilogit.design import operands
from epilogit.design.logical_text import as_condition
from epilogit.design.tokens import COLUMN_MARK

# What compiled code calls, besides ``__call`` and ``__stored``, which the caller supplies.
OPERANDS = {
    "__arithmetic": operands.as_arithmetic,
    "__truth": as_condition,
    "__added": operands.added,
    "__compared": operands.compared,
}
_COMPARISONS = {
    ast.Eq: "eq",
    ast.NotEq: "ne",
    ast.Lt: "lt",
    ast.LtE: "le",
    ast.Gt: "gt",
    ast.GtE: "ge",
}


def _call_node(name: str, *arguments: ast.expr) -> ast.Call:
    return ast.Call(ast.Name(name, ast.Load()), list(arguments), [])


class _OperandRewriter(ast.NodeTransformer):
    """Route each call through ``__call``, and give each operator operands of its own kind."""

    def __init__(self) -> None:
        self.calls = 0

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        self.calls += 1
        if isinstance(method := node.func, ast.Attribute):
            is_column = isinstance(method.value, ast.Name) and COLUMN_MARK.fullmatch(
                method.value.id
            )
            if is_column and method.attr in operands.TYPED_METHODS:
                mark = ast.Constant(ast.unparse(method.value))
                method.value = _call_node("__stored", method.value, mark)
            elif method.attr in ("where", "mask") and node.args:
                node.args[0] = _call_node("__truth", node.args[0])
        arguments = [ast.Constant(self.calls), node.func, *node.args]
        return ast.Call(ast.Name("__call", ast.Load()), arguments, node.keywords)

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        if isinstance(node.op, ast.Add):
            return _call_node("__added", self.visit(node.left), self.visit(node.right))
        left, right = (self._operand(side, node.op) for side in (node.left, node.right))
        return ast.BinOp(left, node.op, right)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        return ast.UnaryOp(node.op, self._operand(node.operand, node.op))

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        self.generic_visit(node)
        name = _COMPARISONS.get(type(node.ops[0]))
        if name is None or len(node.ops) > 1:
            return node
        return _call_node("__compared", ast.Constant(name), node.left, node.comparators[0])

    def visit_Subscript(self, node: ast.Subscript) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.slice, ast.Name) and COLUMN_MARK.fullmatch(node.slice.id):
            node.slice = _call_node("__stored", node.slice, ast.Constant(node.slice.id))
        return node

    def visit_Constant(self, node: ast.Constant) -> ast.AST:
        return ast.Constant(operands.as_decimal(node.value))

    def _operand(self, node: ast.expr, operator: ast.AST) -> ast.expr:
        logical = isinstance(operator, ast.BitAnd | ast.BitOr | ast.Invert)
        return _call_node("__truth" if logical else "__arithmetic", self.visit(node))


@lru_cache(maxsize=256)
def compiled(code: str) -> CodeType:
    """The code of a term, rewritten and compiled."""
    tree = _OperandRewriter().visit(ast.parse(code, mode="eval"))
    return compile(ast.fix_missing_locations(tree), "<formula>", "eval")
