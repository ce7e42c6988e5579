"""The studies by name. Listing them reads their source, so that help need not import pandas."""

import ast
import importlib
from pathlib import Path
from types import ModuleType

from relaxlab._base.checks import one_of


def questions() -> dict[str, str]:
    """Each study's name and the first line of its docstring."""
    found = {}
    for path in sorted(Path(__file__).parents[1].glob("[a-z]*.py")):
        module = ast.parse(path.read_text(encoding="utf-8"))
        if any(isinstance(node, ast.FunctionDef) and node.name == "plot" for node in module.body):
            found[path.stem] = (ast.get_docstring(module) or "").partition("\n")[0]
    return found


def study_module(name: str) -> ModuleType:
    return importlib.import_module(f"relaxlab.studies.{one_of('study', name, questions())}")
