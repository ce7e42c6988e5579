"""Imports go one way: from a package only to those below it, and never round in a circle."""

import ast
import graphlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = [  # from the bottom up
    *("_version", "_kernels", "_base", "_link", "_problems", "_metrics", "_theory", "_solvers"),
    *("_files", "_store", "_sweep", "studies"),
]
RUNNER = {f"relaxlab._solvers.{name}" for name in ("solve", "answers", "warmup", "precompile")}


def modules():
    found = {}
    for folder, prefix in (("relaxlab", ()), ("studies", ("relaxlab",))):
        for path in (ROOT / folder).rglob("*.py"):
            parts = (*prefix, *path.relative_to(ROOT).with_suffix("").parts)
            found[".".join(parts).removesuffix(".__init__")] = path
    return found


MODULES = modules()


def imported_by(module):
    """The modules of relaxlab's that it imports anywhere: in functions and for type hints too."""
    path, found = MODULES[module], set()
    package = module.split(".") if path.name == "__init__.py" else module.split(".")[:-1]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else []
            source = ".".join([*base, node.module] if node.module else base)
            for alias in node.names:
                found.add(
                    f"{source}.{alias.name}" if f"{source}.{alias.name}" in MODULES else source
                )
    return (found & MODULES.keys()) - {module}


IMPORTS = {module: imported_by(module) for module in MODULES}


def layer(module):
    """`relaxlab` itself exports the library, and lies just below the studies."""
    if module == "relaxlab":
        return LAYERS.index("studies") - 0.5
    return LAYERS.index(module.split(".")[1])


def test_a_package_imports_only_those_below_it():
    upward = [(a, b) for a, imported in IMPORTS.items() for b in imported if layer(b) > layer(a)]
    assert upward == []
    assert "relaxlab._problems.base" in IMPORTS["relaxlab._solvers.admm"]  # imports are found


def test_no_modules_import_each_other_in_a_circle():
    try:
        graphlib.TopologicalSorter(IMPORTS).prepare()
    except graphlib.CycleError as error:
        pytest.fail(" ← ".join(error.args[1]))


def test_no_method_imports_the_code_that_runs_it():
    methods = [name for name in MODULES if name.startswith("relaxlab._solvers.")]
    # `SDRModel.solve` is called by users, so like `solve` it warms up and scores its own answer.
    importers = [name for name in methods if name not in RUNNER and IMPORTS[name] & RUNNER]
    assert importers == ["relaxlab._solvers.sdr_model"]
