"""The `relaxlab` command. Each subcommand imports what it needs only when it runs."""

import argparse
import errno
import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path

from relaxlab._base.errors import InputError, SolverError
from relaxlab._version import VERSION

from .._shared.catalog import questions, study_module
from . import flags, solve


def main(arguments: Sequence[str] | None = None) -> int:
    words = _with_negative_values(sys.argv[1:] if arguments is None else arguments)
    try:
        options = vars(_parser(words).parse_args(words))
        options.pop("command")(**options)
    except (InputError, SolverError) as error:
        return _fail(str(error), 2)
    except KeyboardInterrupt:
        return _fail("Stopped. A study keeps its finished trials: run it again to go on.", 130)
    except BrokenPipeError:  # as in `relaxlab solvers | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except MemoryError:
        return _fail("The memory ran out: use a smaller size, or fewer trials or jobs.", 1)
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        cure = "free some space and run the same command again" if full else "check that path"
        return _fail(f"{error}: {cure}.", 1)
    return 0


def _fail(message: str, code: int) -> int:
    print(f"relaxlab: {message}", file=sys.stderr)
    return code


def _with_negative_values(words: Sequence[str]) -> list[str]:
    """argparse takes `-10,0` for a flag, so join it to the flag before it."""
    joined: list[str] = []
    for word in words:
        if joined and re.match(r"-\.?\d", word) and re.fullmatch(r"--[\w-]+", joined[-1]):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def _parser(words: Sequence[str]) -> argparse.ArgumentParser:
    parser = flags.Parser(
        prog="relaxlab",
        description="Certified, fast precoding for massive MIMO with 1-bit DACs.",
        epilog="Start with: relaxlab study gap",
    )
    parser.add_argument("--version", action="version", version=f"relaxlab {VERSION}")
    parser.set_defaults(command=parser.print_help)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")

    def add(name: str, command: object, text: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=text, description=text)
        added.set_defaults(command=command or added.print_help)
        return added

    study = add("study", None, "Run a study, print its table and draw its figure.")
    studies = study.add_subparsers(title="studies", metavar="STUDY")
    for name, question in questions().items():
        one = studies.add_parser(name, help=question, description=question)
        if list(words[:2]) == ["study", name]:
            flags.mirror(one, study_module(name).run)
            one.set_defaults(command=_study, name=name, out=f"results/{name}-{{id}}")

    reproduce = add("reproduce", _reproduce, "Redraw the paper's experiments and judge its claims.")
    flags.add(reproduce, "out", default="results/paper")
    reproduce.add_argument("--quick", action="store_true", help="50 trials in place of 1000")
    flags.add(reproduce, "trials", "seed", "jobs", "scheduler", "overwrite", "quiet")
    solve.add_flags(add("solve", solve.solve_file, "Precode for the channels in a file."))
    add("solvers", _solvers, "List the solvers, or show one with its options.").add_argument(
        "name", nargs="?"
    )
    inspect = add("inspect", _inspect, "Show what a channel file holds.")
    inspect.add_argument("path", metavar="FILE")
    flags.add(inspect, "axes", "variable")
    add("plot", _plot, "Redraw a stored run, without solving.").add_argument(
        "folder", metavar="DIR"
    )
    export = add("export", _export, "Write a run's summary as LaTeX, or its trials for MATLAB.")
    export.add_argument("folder", metavar="DIR")
    export.add_argument("path", metavar="FILE", help="ending in .tex or .mat")
    return parser


def _study(name: str, **settings: object) -> None:
    from .report import print_run

    trials = study_module(name).run(**settings)
    print_run(trials, Path(trials.attrs["folder"]))


def _reproduce(**settings: object) -> None:
    from .. import reproduce
    from .report import print_claims

    print_claims(reproduce.run(**settings))  # type: ignore[arg-type]


def _solvers(name: str | None) -> None:
    from relaxlab._running.registry import configure, solvers

    print(solvers() if name is None else configure(name).solver.info)


def _inspect(path: str, axes: str | None = None, variable: str | None = None) -> None:
    from relaxlab._files.inspection import inspect_channels

    print(inspect_channels(path, axes, variable))


def _plot(folder: str) -> None:
    from relaxlab._sweep import store

    from .._shared.stored import load, publish
    from .report import print_run

    path = Path(folder).expanduser()
    store.read_manifest(path)
    with store.locked(path):
        trials = load(path)
        publish(path, trials)
    if store.parts(path):
        print("This run is unfinished, so its solvers may have different numbers of trials.")
    print_run(trials, path)


def _export(folder: str, path: str) -> None:
    from relaxlab._sweep.store import write_text

    from .. import load, to_latex, to_mat

    target, trials = Path(path), load(folder)
    if target.suffix.lower() == ".mat":
        to_mat(trials, target)
    elif target.suffix.lower() == ".tex":
        write_text(target, to_latex(study_module(trials.attrs["study"]).summarize(trials)))
    else:
        raise InputError(f"Cannot export to {target.name}: end the name in .tex or .mat.")
    print(f"Wrote {target}")
