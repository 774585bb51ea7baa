"""Turn one R or patsy expression into a Python syntax tree.

Python reads three things differently from R without complaint: ``^`` is XOR, ``&`` and ``|``
bind tighter than ``==``, and the sum of two truth values is their OR. All are rewritten here.
"""

import ast
import keyword
import re
from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

from riskformula.errors import RiskformulaError, unknown_column, warn
from riskformula.formula.precedence import bracketed

DATA = "_data_"
_MOST_CHARACTERS = 100_000
_MOST_BRACKETS = 100
_MOST_OPERATIONS = 120  # Copying or pickling a deeper tree would exhaust Python's stack.

_TOKEN = re.compile(
    r"""(?P<space>\s+|\b(?:base|stats|splines|survival|rms|dplyr)::)
      | (?P<string>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')
      | (?P<backtick>`[^`]*`)
      | (?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?L?)
      | (?P<name>[^\W\d](?:[\w.]|[^\s\x00-\x7f])*)
      | (?P<operator>%in%|%/%|%%|\*\*|//|[=!<>]=|&&|\|\||.)""",
    re.VERBOSE | re.DOTALL,
)
_R_OPERATORS = {
    "^": "**", "&": "and", "&&": "and", "|": "or", "||": "or", "!": "not", "~": "not",
    "{": "(", "}": ")",
}  # fmt: skip
_R_CONSTANTS = {"TRUE": "True", "FALSE": "False", "T": "True", "F": "False", "NULL": "None"}
_RESERVED = {
    *_R_CONSTANTS, *_R_CONSTANTS.values(), "Inf", "int", "float", "str", "bool",
    "and", "or", "not", "in", "is", "if", "else", "for",
}  # fmt: skip
_R_PREFIXES = ("as.", "is.")
OPENING, CLOSING = "([{", ")]}"


class Token(NamedTuple):
    kind: str
    text: str
    start: int
    end: int


def tokenize(text: str) -> list[Token]:
    """The tokens of `text` without white space; its brackets and quotes must pair up."""
    if len(text) > _MOST_CHARACTERS:
        raise RiskformulaError(
            f"The formula has {len(text):,} characters; the limit is {_MOST_CHARACTERS:,}. "
            "Compute its long terms as columns first."
        )
    tokens, wanted = [], []
    for match in _TOKEN.finditer(text):
        token = Token(match.lastgroup or "", match.group(), *match.span())
        if token.kind != "space":
            tokens.append(token)
        if token.kind != "operator":
            continue
        if token.text in OPENING:
            wanted.append(CLOSING[OPENING.index(token.text)])
            if len(wanted) > _MOST_BRACKETS:
                raise RiskformulaError(
                    f"The formula nests brackets more than {_MOST_BRACKETS} deep, which is the "
                    "limit. Compute that term as a column first."
                )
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


def translate(text: str, columns: Collection[str], is_taken: Callable[[str], bool]) -> ast.expr:
    """The tree of an expression, with each column as ``_data_["name"]``.

    A name for which `is_taken` holds is not looked for among the columns in another letter case.
    """
    too_deep = RiskformulaError(
        f"The term {text.strip()[:40]!r}... chains more than {_MOST_OPERATIONS} operations, "
        "which is the limit. Compute it as a column first."
    )
    tokens = tokenize(text)
    try:
        source = bracketed(_python_tokens(tokens, columns, is_taken))
        tree: ast.expr = _VectorOperators().visit(ast.parse(source, mode="eval").body)
    except (RecursionError, MemoryError):  # Python's parser reports a full stack as either.
        raise too_deep from None
    except (SyntaxError, ValueError) as error:
        if isinstance(error, RiskformulaError):
            raise
        if "too many nested" in str(error):
            raise too_deep from None
        raise RiskformulaError(
            f"Cannot read {text!r} in the formula. Put an odd column name in backticks."
        ) from None
    if _depth(tree) > _MOST_OPERATIONS:
        raise too_deep
    return tree


def _depth(tree: ast.AST) -> int:
    depth, level = 0, [tree]
    while level := [child for node in level for child in ast.iter_child_nodes(node)]:
        depth += 1
    return depth


def column_named(name: str, columns: Collection[str]) -> str | None:
    """The column of that name, or the only one that differs from it by letter case alone."""
    if name in columns:
        return name
    folded = name.casefold()
    alike = {other for other in columns if isinstance(other, str) and other.casefold() == folded}
    return alike.pop() if len(alike) == 1 else None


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


def _python_tokens(
    tokens: list[Token], columns: Collection[str], is_taken: Callable[[str], bool]
) -> Iterator[str]:
    def column(name: str) -> str:
        if (found := column_named(name, columns)) is None:
            raise unknown_column(name, columns, "in the formula")
        return f"{DATA}[{found!r}]"

    def find(name: str) -> str | None:
        found = column_named(name, columns)
        if found in (None, name) or len(tokens) == 1:
            return found
        return None if name in _RESERVED or is_taken(name) else found

    position = 0
    while position < len(tokens):
        kind, text = tokens[position][:2]
        ahead = [token.text for token in tokens[position + 1 : position + 4]] + [""] * 3
        is_attribute = position > 0 and tokens[position - 1].text == "."
        position += 1
        if text == "Q" and ahead[0] == "(" and ahead[1][:1] in "\"'" and ahead[2] == ")":
            yield column(ast.literal_eval(ahead[1]))
            position += 3
        elif kind == "backtick":
            yield column(text[1:-1])
        elif kind == "name":
            yield text if is_attribute else _python_name(text, ahead[0], columns, find)
        elif kind == "number":
            yield text.removesuffix("L")
        else:
            yield _R_OPERATORS.get(text, text)


def _python_name(
    name: str, following: str, columns: Collection[str], find: Callable[[str], str | None]
) -> str:
    if (name, following) == ("from", "="):
        return "from_"
    if following == "=" or (following == "(" and name.startswith(_R_PREFIXES)):
        return name.replace(".", "_")
    if following != "(" and (found := find(name)) is not None:
        return f"{DATA}[{found!r}]"
    owner, _, method = name.rpartition(".")
    if following == "(" and owner not in ("", "np", "pd") and (found := find(owner)) is not None:
        return f"{DATA}[{found!r}].{method}"
    if owner and following != "(" and name.split(".")[0] not in ("np", "contr"):
        raise unknown_column(name, columns, "in the formula")
    return _R_CONSTANTS.get(name, name)


def call(function: str, *arguments: ast.expr) -> ast.Call:
    return ast.Call(ast.Name(function, ast.Load()), list(arguments), [])


class _VectorOperators(ast.NodeTransformer):
    """Make logic work row by row, and do arithmetic in floating point."""

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        self.generic_visit(node)
        return call("_all_" if isinstance(node.op, ast.And) else "_any_", *node.values)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.op, ast.Not):
            return call("_not_", node.operand)
        return ast.UnaryOp(node.op, call("_number_", node.operand))

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        left, right = (
            side if isinstance(side, ast.BinOp) else call("_number_", side)
            for side in (node.left, node.right)
        )
        if isinstance(node.op, ast.Pow) and not columns_in(left):
            left = ast.BinOp(left, ast.Mult(), ast.Constant(1.0))  # In integers, 9^9^9 never ends.
        return ast.BinOp(left, node.op, right)

    def visit_Subscript(self, node: ast.Subscript) -> ast.expr:
        if (function := function_of(node.value)) in ("quantile", "c", "seq"):
            warn(
                f"The formula indexes {function}() with [ ], which counts from 0 here and from 1 "
                "in R. Ask for the values themselves, as in quantile(x, 0.75)."
            )
        self.generic_visit(node)
        return node

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        self.generic_visit(node)
        sides = [node.left, *node.comparators]
        tests: list[ast.expr] = []
        for left, operator, right in zip(sides, node.ops, sides[1:], strict=False):
            member = "_isin_" if columns_in(left) or columns_in(right) else "_among_"
            name = member if isinstance(operator, ast.In | ast.NotIn) else "_equal_"
            if isinstance(operator, ast.In | ast.Eq):
                tests.append(call(name, left, right))
            elif isinstance(operator, ast.NotIn | ast.NotEq):
                tests.append(call("_not_", call(name, left, right)))
            else:
                tests.append(ast.Compare(left, [operator], [right]))
        return tests[0] if len(tests) == 1 else call("_all_", *tests)
