"""Describe a function by its source, in the same way on every version of Python."""

import ast
import functools
import linecache
import warnings
from collections.abc import Iterator
from types import CodeType
from typing import Any

_Definition = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda

# These change no result. Default values are left out because their values are read instead.
_IGNORED_FIELDS = {"ctx", "kind", "type_comment", "type_params", "annotation", "returns"}
_HEADER_FIELDS = {"name", "decorator_list", "defaults", "kw_defaults"}


def syntax_of(code: CodeType) -> str | None:
    """The function's syntax tree as text, without its name, docstring or layout.

    It is None if the source is not at hand, or is no longer what this code was compiled from.
    """
    for _ in range(2):
        source = "".join(linecache.getlines(code.co_filename))
        found = [
            node for node in _definitions(source, code) if _first_line(node) == code.co_firstlineno
        ]
        if len(found) == 1:  # two lambdas on one line cannot be told apart
            return _dump(found[0], _IGNORED_FIELDS | _HEADER_FIELDS)
        linecache.checkcache(code.co_filename)  # the file may have been edited and imported again
    return None


def _definitions(source: str, code: CodeType) -> Iterator[_Definition]:
    """The functions of this name in the top-level statement that compiles to `code`."""
    module = _parsed(source)
    statements = [each for each in module.body if _first_line(each) <= code.co_firstlineno]
    if not statements:
        return
    # A notebook compiles each statement of a cell alone, which can give other bytecode.
    alone = ast.Module(statements[-1:], type_ignores=[])
    if any(_same(code, each) for tree in (alone, module) for each in _compiled(tree)):
        for node in ast.walk(alone):
            if isinstance(node, _Definition) and getattr(node, "name", "<lambda>") == code.co_name:
                yield node


@functools.lru_cache(maxsize=16)
def _parsed(source: str) -> ast.Module:
    with warnings.catch_warnings(action="ignore"):  # the user has seen those of their own code
        try:
            return ast.parse(source)
        except (SyntaxError, ValueError):
            return ast.Module([], type_ignores=[])


@functools.lru_cache(maxsize=16)
def _compiled(tree: ast.Module) -> list[CodeType]:
    """All the code objects in the tree. It is compiled, and never run."""
    with warnings.catch_warnings(action="ignore"):
        try:
            codes = [compile(tree, "<source>", "exec", dont_inherit=True)]
        except SyntaxError:
            return []
    for code in codes:
        codes.extend(constant for constant in code.co_consts if isinstance(constant, CodeType))
    return codes


def _same(first: CodeType, second: CodeType) -> bool:
    return first.co_firstlineno == second.co_firstlineno and _content(first) == _content(second)


def _content(code: CodeType) -> list[Any]:
    constants = [
        _content(each) if isinstance(each, CodeType) else (type(each), each)
        for each in code.co_consts
    ]
    return [code.co_code, code.co_names, code.co_varnames, constants]


def _first_line(node: Any) -> int:
    return int(min(each.lineno for each in (node, *getattr(node, "decorator_list", ()))))


def _dump(node: Any, ignored: set[str]) -> str:
    """Like `ast.dump`, whose text differs between versions in which empty fields it shows."""
    if isinstance(node, list):
        return f"[{','.join(_dump(each, _IGNORED_FIELDS) for each in node if not _is_idle(each))}]"
    if not isinstance(node, ast.AST):
        return ascii(node)
    fields = []
    for name, value in sorted(ast.iter_fields(node), key=lambda field: field[0]):
        if name not in ignored and value is not None and value != []:
            inner = ignored if isinstance(value, ast.arguments) else _IGNORED_FIELDS
            if isinstance(node, ast.JoinedStr):  # some versions add empty pieces to an f-string
                value = [piece for piece in value if getattr(piece, "value", None) != ""]
            fields.append(f"{name}={_dump(value, inner)}")
    return f"{type(node).__name__}({','.join(fields)})"


def _is_idle(node: Any) -> bool:
    """Whether this is a statement that is only a constant, such as a docstring."""
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
