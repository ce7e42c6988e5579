"""A file for each method. Importing a file registers its solvers."""

import importlib
import pkgutil


def load(package: str) -> None:
    for module in pkgutil.iter_modules(importlib.import_module(package).__path__):
        importlib.import_module(f"{package}.{module.name}")


def load_all() -> None:
    load(__name__)
    load(f"{__name__}.wide")
