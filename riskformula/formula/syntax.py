"""Turn one R or patsy expression into a Python syntax tree.

Python reads three things differently from R without complaint: ``^`` is XOR, ``&`` and ``|``
bind tighter than ``==``, and the sum of two truth values is their OR. All are rewritten here.
"""

import ast
import keyword
import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from riskformula.errors import RiskformulaError, unknown_column

DATA = "_data_"

_TOKEN = re.compile(
    r"""(?P<space>\s+|\b(?:base|stats|splines|survival)::)
      | (?P<string>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')
      | (?P<backtick>`[^`]*`)
      | (?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?L?)
      | (?P<name>[^\W\d](?:[\w.]|[^\s\x00-\x7f])*)
      | (?P<operator>%in%|%/%|%%|\*\*|//|[=!<>]=|&&|\|\||.)""",
    re.VERBOSE | re.DOTALL,
)
_R_OPERATORS = {
    "^": "**", "&": "and", "&&": "and", "|": "or", "||": "or", "!": "not", "~": "not",
    "%in%": "in", "%%": "%", "%/%": "//", "{": "(", "}": ")",
}  # fmt: skip
_R_CONSTANTS = {"TRUE": "True", "FALSE": "False", "T": "True", "F": "False", "NULL": "None"}
_R_PREFIXES = ("as.", "is.")
OPENING, CLOSING = "([{", ")]}"


class Token(NamedTuple):
    kind: str
    text: str
    start: int
    end: int


def tokenize(text: str) -> list[Token]:
    """The tokens of `text` without white space; its brackets and quotes must pair up."""
    tokens = [
        Token(match.lastgroup or "", match.group(), *match.span())
        for match in _TOKEN.finditer(text)
        if match.lastgroup != "space"
    ]
    wanted = []
    for token in (token for token in tokens if token.kind == "operator"):
        if token.text in OPENING:
            wanted.append(CLOSING[OPENING.index(token.text)])
        elif token.text in "\"'`" or (token.text in CLOSING and wanted[-1:] != [token.text]):
            raise RiskformulaError(f"The formula {text!r} has an unmatched {token.text!r}.")
        elif token.text in CLOSING:
            wanted.pop()
    if wanted:
        raise RiskformulaError(f"The formula {text!r} lacks a closing {wanted[-1]!r}.")
    return tokens


def quote(name: str) -> str:
    """A column name as formula text that can mean nothing but that column."""
    plain = name.isidentifier() and not keyword.iskeyword(name) and _TOKEN.fullmatch(name)
    return name if plain else f"Q({name!r})"


def translate(text: str, columns: Collection[str]) -> ast.expr:
    """The tree of an expression, with each column as ``_data_["name"]``."""
    _require_clear_order(text)
    try:
        tree = ast.parse(" ".join(_python_tokens(tokenize(text), columns)), mode="eval")
    except (SyntaxError, ValueError) as error:
        if isinstance(error, RiskformulaError):
            raise
        raise RiskformulaError(
            f"Cannot read {text!r} in the formula. Put an odd column name in backticks."
        ) from None
    return _VectorOperators().visit(tree.body)


def _require_clear_order(text: str) -> None:
    """R's ``%...%`` operators bind tighter than Python's; refuse where that changes the value."""
    runs: list[list[str]] = [[]]  # per open bracket, the arithmetic since the last looser operator
    previous = None
    for token in tokenize(text):
        sign = token.text if token.kind == "operator" else ""
        unary = previous is None or (previous.kind == "operator" and previous.text not in CLOSING)
        run, previous = runs[-1], token
        if not sign or (unary and sign in "+-") or sign in ("^", "**", ":", "."):
            continue
        if sign in OPENING:
            runs.append([])
        elif sign in CLOSING:
            runs.pop()
        elif sign not in ("+", "-", "*", "/", "%%", "%/%", "%in%"):
            run.clear()
        elif (
            "%in%" in run
            or (sign == "%in%" and set(run) - {"%%", "%/%"})
            or (sign in ("%%", "%/%") and run[-1:] in (["*"], ["/"]))
        ):
            raise RiskformulaError(
                f"In {text!r}, the order of {run[-1]} and {sign} is unclear. Add brackets."
            )
        else:
            run.append(sign)


def column_of(node: ast.AST) -> str | None:
    """The column's name, if `node` is nothing but a column."""
    match node:
        case ast.Subscript(value=ast.Name(id="_data_"), slice=ast.Constant(value=str(name))):
            return name
    return None


def columns_in(node: ast.AST) -> tuple[str, ...]:
    """The columns under `node`, from left to right."""
    if (name := column_of(node)) is not None:
        return (name,)
    found = (name for child in ast.iter_child_nodes(node) for name in columns_in(child))
    return tuple(dict.fromkeys(found))


def function_of(node: ast.AST) -> str | None:
    """The function's name, if `node` calls one by name."""
    return node.func.id if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) else None


def _python_tokens(tokens: list[Token], columns: Collection[str]) -> Iterator[str]:
    def column(name: str) -> str:
        if name not in columns:
            raise unknown_column(name, columns, "in the formula")
        return f"{DATA}[{name!r}]"

    position = 0
    while position < len(tokens):
        kind, text = tokens[position][:2]
        ahead = [token.text for token in tokens[position + 1 : position + 4]] + [""] * 3
        position += 1
        if text == "Q" and ahead[0] == "(" and ahead[1][:1] in "\"'" and ahead[2] == ")":
            yield column(ast.literal_eval(ahead[1]))
            position += 3
        elif text.isdigit() and ahead[0] == ":" and ahead[1].isdigit():
            yield f"_sequence_({text}, {ahead[1]})"
            position += 2
        elif kind == "backtick":
            yield column(text[1:-1])
        elif kind == "name":
            yield _python_name(text, ahead[0], columns)
        elif kind == "number":
            yield text.removesuffix("L")
        else:
            yield _R_OPERATORS.get(text, text)


def _python_name(name: str, following: str, columns: Collection[str]) -> str:
    if (name, following) == ("from", "="):
        return "from_"
    if following == "=" or (following == "(" and name.startswith(_R_PREFIXES)):
        return name.replace(".", "_")
    if following != "(" and name in columns:
        return f"{DATA}[{name!r}]"
    owner, _, method = name.rpartition(".")
    if following == "(" and owner in columns and owner not in ("np", "pd"):
        return f"{DATA}[{owner!r}].{method}"
    if owner and following != "(" and name.split(".")[0] not in ("np", "contr"):
        raise unknown_column(name, columns, "in the formula")
    return _R_CONSTANTS.get(name, name)


def _call(function: str, *arguments: ast.expr) -> ast.Call:
    return ast.Call(ast.Name(function, ast.Load()), list(arguments), [])


class _VectorOperators(ast.NodeTransformer):
    """Make logic work row by row, and do arithmetic in floating point."""

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        self.generic_visit(node)
        return _call("_all_" if isinstance(node.op, ast.And) else "_any_", *node.values)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.op, ast.Not):
            return _call("_not_", node.operand)
        return ast.UnaryOp(node.op, _call("_number_", node.operand))

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        return ast.BinOp(_call("_number_", node.left), node.op, _call("_number_", node.right))

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        self.generic_visit(node)
        sides = [node.left, *node.comparators]
        tests: list[ast.expr] = []
        for left, operator, right in zip(sides, node.ops, sides[1:], strict=False):
            name = "_isin_" if isinstance(operator, ast.In | ast.NotIn) else "_equal_"
            if isinstance(operator, ast.In | ast.Eq):
                tests.append(_call(name, left, right))
            elif isinstance(operator, ast.NotIn | ast.NotEq):
                tests.append(_call("_not_", _call(name, left, right)))
            else:
                tests.append(ast.Compare(left, [operator], [right]))
        return tests[0] if len(tests) == 1 else _call("_all_", *tests)
