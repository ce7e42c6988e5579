"""Describes the interface, the seeded answers and the stored runs of the relaxlab that it imports.

`python tests/released.py FOLDER` writes all three. tests/data holds what each release gave.
"""

import argparse
import dataclasses
import importlib
import inspect
import json
import math
import runpy
import sys
from pathlib import Path

import numpy as np

import relaxlab as rl
from relaxlab import studies
from relaxlab.studies._cli import _parser

STUDIES = [
    *("ber", "block", "bound", "convergence", "csi", "emission", "gap", "modulation", "ofdm"),
    *("runtime", "speed", "tradeoff"),
]
COMMANDS = ["reproduce", "solve", "solvers", "inspect", "plot", "export"]
USERS_FILE = Path(__file__).parent / "data" / "format-2" / "mine.py"

BAND = {"dft_size": 24, "subcarriers": 6, "taps": 2}
# For each kind of problem: its class, and its settings beyond the size and the SNR.
PROBLEMS = {
    "flat": ("Problem", {}),
    "flat, 16qam": ("Problem", {"modulation": "16qam"}),
    "flat, 2 bits": ("Problem", {"bits": 2}),
    "flat, 3 phase bits": ("Problem", {"phase_bits": 3}),
    "flat, any phase": ("Problem", {"phase_bits": math.inf}),
    "block": ("Block", {"length": 3, "modulation": "16qam"}),
    "block, 2 bits": ("Block", {"length": 2, "bits": 2}),
    "block, 3 phase bits": ("Block", {"length": 3, "phase_bits": 3}),
    "ofdm": ("OFDM", BAND),
    "ofdm, tiny": ("OFDM", {"dft_size": 2, "subcarriers": 1, "taps": 1}),
    "ofdm, 2 bits": ("OFDM", BAND | {"bits": 2}),
    "ofdm, 3 phase bits": ("OFDM", BAND | {"phase_bits": 3}),
    "ofdm, emission": ("OFDM", BAND | {"emission": 3}),
}


def parameters(function):
    """For each, how it may be passed and whether it must be."""
    listed = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, p.default is p.empty] for p in listed]


def public():
    """Every exported object, by its full name."""
    others = ["reproduce", "statistics", "figures", "figures.panels"]
    modules = [rl, studies, *(study(name) for name in [*STUDIES, *others])]
    return {f"{m.__name__}.{name}": getattr(m, name) for m in modules for name in m.__all__}


def classes():
    return {name: each for name, each in public().items() if inspect.isclass(each)}


def functions():
    found = public()
    for prefix, kind in classes().items():
        for name, member in inspect.getmembers(kind, inspect.isroutine):
            if str(getattr(member, "__module__", "")).startswith("relaxlab"):
                found[f"{prefix}.{name}"] = member
    wanted = {n: f for n, f in found.items() if inspect.isroutine(f) or dataclasses.is_dataclass(f)}
    return {n: parameters(f) for n, f in wanted.items() if "._" not in n and callable(f)}


def attributes():
    found = {"modules": sorted(public())}
    for name, kind in classes().items():
        names = {*dir(kind), *getattr(kind, "__dataclass_fields__", ())}
        found[name.removeprefix("relaxlab.")] = sorted(a for a in names if a[0] != "_")
    return found


def flags():
    found = {}
    for words in [["study", name] for name in [*STUDIES, "sweep"]] + [[name] for name in COMMANDS]:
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
    own["block"] = {"solvers": ["admm"], "length": 4, "pilots": 2}
    own["ofdm"] = {"solvers": ["homotopy", "zf"], "pilots": 2, **BAND}
    own["emission"] = {"solvers": ["homotopy", "zf"], "emission": [0, 3], **BAND}
    settings = {"antennas": 6, "users": 2, "snr_db": 5, "trials": 3, "seed": 7, "jobs": 1}
    rows = study(name).run(**settings, **own.get(name, {"solvers": ["admm", "zf"]}), quiet=True)
    found = {"rows": rows, "summary": study(name).summarize(rows)}
    if name == "bound":
        found["thresholds"] = study(name).thresholds(found["summary"])
    return found


def answer(kind, solver, seed):
    name, settings = PROBLEMS[kind]
    antennas = 2 if solver == "sdr-cuts" and name != "Problem" else 6  # it is slow on more
    problem = getattr(rl, name).random(antennas, 2, snr_db=8, seed=seed, **settings)
    solution = rl.solve(problem, solver)
    z = solution.z.ravel()
    return {
        "z": np.concatenate([z.real, z.imag]).round(6).tolist(),
        "rho": solution.rho,
        "objective": solution.objective,
        "lower_bound": solution.lower_bound,
        "status": str(solution.status),
    }


def answers():
    """Each solver's answers to two problems of every kind that it takes."""
    found = {}
    for solver in rl.solvers():
        for kind in PROBLEMS:
            if solver.startswith(("sdr", "exact")) and PROBLEMS[kind][1].get("dft_size", 0) > 2:
                continue  # these would take minutes
            try:
                found[f"{solver} | {kind}"] = [answer(kind, solver, seed) for seed in (0, 1)]
            except rl.InputError:
                continue
    return found


def stored_runs():
    """For each stored folder, the function that runs it and its settings. It registers `mine`."""
    user = runpy.run_path(str(USERS_FILE), run_name="__main__")
    rl.register("mine")(user["mine"])
    channels = np.random.default_rng(0).normal(size=(4, 3, 6, 2)) @ [1, 1j]
    own = {"channel_model": user["two_paths"], "measure": user["peak"]}
    runs = {
        "gap": ("gap", {"solvers": ["admm", "exact"]}),
        "ber-file": ("ber", {"solvers": ["admm", "zf"], "channels": channels}),
        "bound": ("bound", {"ratios": [0.5], "starts": "zero", "rule": user["twice_phi"]}),
        "convergence": ("convergence", {"solvers": ["admm"], "max_iterations": 4}),
        "csi": ("csi", {"solvers": ["admm"], "delta": 0.2}),
        "csi-block": ("csi", {"solvers": ["admm"], "delta": 0.2, "length": 3}),
        "block": ("block", {"solvers": ["admm"], "length": 4, "pilots": 2}),
        "ofdm": ("ofdm", {"solvers": ["homotopy"], "pilots": 2, "phase_bits": 3, **BAND}),
        "emission": ("emission", {"solvers": ["homotopy", "zf"], "emission": [0, 3], **BAND}),
        "own": ("ber", {"solvers": ["admm", "mine", "mine[rows=1]"], **own}),
    }
    small = {"antennas": 6, "users": 2, "snr_db": [0, 10], "trials": 3, "jobs": 1, "quiet": True}
    return {name: (study(each).run, small | settings) for name, (each, settings) in runs.items()}


def record(folder):
    made = {name: tables(name) for name in STUDIES}
    interface = {
        "functions": functions(),
        "attributes": attributes(),
        "flags": flags(),
        "options": options(),
        "columns": {n: {t: list(table) for t, table in each.items()} for n, each in made.items()},
        "values": {
            name: each["rows"].filter(["objective", "ber", "ber_counted"]).to_dict("list")
            for name, each in made.items()
            if name != "speed"
        },
        "answers": answers(),
    }
    parts = [
        f'"{part}": {{\n'
        + ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        + "\n}"
        for part, entries in interface.items()
    ]
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "interface.json").write_text("{\n" + ",\n".join(parts) + "\n}\n", encoding="utf-8")
    for name, (run, settings) in stored_runs().items():
        run(**settings, out=folder / name)


if __name__ == "__main__":
    record(Path(sys.argv[1]))
