"""Describes the public interface. data/interface-0.1.json is what this gave for release 0.1."""

import argparse
import dataclasses
import importlib
import inspect

import relaxlab as rl
from relaxlab import studies
from relaxlab.studies._cli import _parser

STUDIES = [
    "ber",
    "bound",
    "convergence",
    "csi",
    "gap",
    "modulation",
    "runtime",
    "speed",
    "tradeoff",
]
COMMANDS = ["reproduce", "solve", "solvers", "inspect", "plot", "export"]


def parameters(function):
    """For each, how it may be passed and whether it must be."""
    listed = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, p.default is p.empty] for p in listed]


def functions():
    modules = [rl, studies, *(study(name) for name in [*STUDIES, "reproduce"])]
    found = {f"{m.__name__}.{name}": getattr(m, name) for m in modules for name in m.__all__}
    for name, member in inspect.getmembers(rl.Problem, callable):
        found[f"relaxlab.Problem.{name}"] = member
    wanted = {n: f for n, f in found.items() if inspect.isroutine(f) or dataclasses.is_dataclass(f)}
    return {n: parameters(f) for n, f in wanted.items() if "._" not in n and callable(f)}


def attributes():
    classes = {name: getattr(rl, name) for name in rl.__all__}
    return {
        name: sorted(
            a for a in {*dir(kind), *getattr(kind, "__dataclass_fields__", ())} if a[0] != "_"
        )
        for name, kind in classes.items()
        if inspect.isclass(kind)
    }


def flags():
    found = {}
    for words in [["study", name] for name in STUDIES] + [[name] for name in COMMANDS]:
        parser = _parser(words)
        for word in words:
            (commands,) = (a for a in parser._actions if isinstance(a, argparse._SubParsersAction))
            parser = commands.choices[word]
        found[" ".join(words)] = sorted(parser._option_string_actions)
    return found


def options():
    return {name: sorted(info.options) for name, info in rl.solvers().items()}


def study(name):
    return importlib.import_module(f"relaxlab.studies.{name}")


def tables(name):
    """A tiny run's rows and summaries."""
    own = {"speed": {"benchmarks": "recipe"}, "bound": {"ratios": [0.5, 1.01]}}
    own["csi"] = {"solvers": ["admm"], "delta": [0.3]}
    own["convergence"] = {"solvers": ["admm"], "max_iterations": 3}
    settings = {"antennas": 6, "users": 2, "snr_db": 5, "trials": 3, "seed": 7, "jobs": 1}
    rows = study(name).run(**settings, **own.get(name, {"solvers": ["admm", "zf"]}), quiet=True)
    found = {"rows": rows, "summary": study(name).summarize(rows)}
    if name == "bound":
        found["thresholds"] = study(name).thresholds(found["summary"])
    return found
