"""The `relaxlab` command. Each subcommand imports what it needs only when it runs."""

import argparse
import errno
import inspect
import os
import re
import sys
from collections.abc import Sequence
from functools import partial
from typing import Any

from relaxlab._base.errors import InputError, SolverError
from relaxlab._solvers.options import split
from relaxlab._version import VERSION

from . import flags, output, solve


def main(arguments: Sequence[str] | None = None) -> int:
    words = _with_negative_values(sys.argv[1:] if arguments is None else arguments)
    try:
        with output.forgiving():
            _import_files(words)
            options = vars(_parser(words).parse_args(words))
            options.pop("import", None)
            _register_answers(options.pop(flags.ANSWERS, []), options)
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
        return _fail(f"{error}: {_cure(error.errno)}." if error.errno else str(error), 1)
    return 0


def _cure(code: int) -> str:
    if code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return "free some space and run the same command again"
    if code in (errno.EACCES, errno.EPERM):
        return "check its permissions, and if another program has it open, close it"
    return "check that path"


def _fail(message: str, code: int) -> int:
    with output.forgiving():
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


def _import_files(words: Sequence[str]) -> None:
    """Run the --import files first, since one may hold a study with flags of its own."""
    early = flags.Parser(prog="relaxlab", add_help=False)
    flags.add_import(early)
    for path in vars(early.parse_known_args(words)[0])["import"]:
        from relaxlab._sweep.user_code.imports import import_file

        import_file(path)


def _register_answers(given: Sequence[str], options: dict[str, Any]) -> None:
    """Register each NAME=FILE of --answers. A name that is repeated has all its files."""
    files: dict[str, list[str]] = {}
    for text in given:
        name, equals, path = text.partition("=")
        if not equals:
            raise InputError(f"--answers needs a solver's name: write --answers NAME={text}.")
        files.setdefault(name, []).append(path)
    for name, paths in files.items():
        from relaxlab._files.answers import register_answers

        register_answers(name, paths)
        if "study" in options and name not in (options.get("solvers") or ""):
            raise InputError(f"--answers does not run {name}: name it in --solvers too.")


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
        if name in ("solve", "solvers", "plot", "export"):
            flags.add_import(added)
        if name in ("solvers", "plot"):
            flags.add_answers(added)
        return added

    study = add("study", None, "Run a study, print its table and draw its figure.")
    if list(words[:1]) == ["study"]:
        _add_studies(study, words[1:2])

    reproduce = add("reproduce", _reproduce, "Redraw the paper's experiments and judge its claims.")
    flags.add(reproduce, "out", default="results/paper")
    reproduce.add_argument("--quick", action="store_true", help="50 trials in place of 1000")
    flags.add(reproduce, "trials", "seed", "jobs", "scheduler", "overwrite", "redo", "quiet")
    solve.add_flags(add("solve", solve.solve_file, "Precode for the channels in a file."))
    solvers = add("solvers", _solvers, "List the solvers, or show one with its options.")
    solvers.add_argument("name", nargs="?")
    inspection = add("inspect", _inspect, "Show what a channel file holds.")
    inspection.add_argument("path", metavar="FILE")
    flags.add(inspection, "axes", "variable", "delays")
    plot = "Redraw a stored run, or several as one, without solving."
    _add_plot_flags(add("plot", _runs_command("plot"), plot))
    export = "Write a run for LaTeX, pgfplots or MATLAB."
    _add_export_flags(add("export", _runs_command("export"), export))
    return parser


def _add_plot_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folders", metavar="DIR", nargs="+")
    flags.add(parser, "x", "y", "width")
    parser.add_argument("--out", help="where the summary and the figure go (default: the folder)")
    optional = partial(parser.add_argument, default=argparse.SUPPRESS)
    optional("--panel", help="one panel of the study's figure, in a file of its own")
    optional("--kind", help="profile, ecdf or heatmap, in a file of its own")
    optional("--hue", help="a setting that gets curves, or a heat map's vertical axis")
    optional("--by", type=split, help="the settings that get panels in a profile or an ECDF")
    optional("--higher-is-better", action="store_true", help="for a profile or an ECDF")


def _add_export_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folders", metavar="DIR", nargs="+")
    parser.add_argument(
        "path", metavar="FILE", help=".tex or .dat for the summary, .mat for the rows"
    )
    flags.add(parser, "x", "y")
    parser.add_argument("--pivot", help="for .tex, a setting that gets a column for each value")
    parser.add_argument("--width", type=float, help="for .tex, in inches: 3.5 fits one column")
    parser.add_argument(
        "--instances",
        action="store_true",
        help="write the rows' problems to a .mat or .npz file, for another program to solve",
    )


def _add_studies(parser: argparse.ArgumentParser, named: Sequence[str]) -> None:
    """A subcommand for each study. Only the one that is `named` needs its flags."""
    from .._registry import builtin_studies, own_studies

    studies = parser.add_subparsers(title="studies", metavar="STUDY")
    for name, study in (builtin_studies() | own_studies()).items():
        if study.run:
            one = studies.add_parser(
                name, help=study.question.replace("%", "%%"), description=study.question
            )
            if name in named:
                flags.add_keywords_of(one, study.run)
                flags.add_import(one)
                if "answers" not in inspect.signature(study.run).parameters:  # a user's own
                    flags.add_answers(one)
                one.set_defaults(
                    command=_runs_command("study"), study=study, out=f"results/{name}-{{id}}"
                )


def _runs_command(command: str) -> Any:
    """A function of runs.py, which is imported only when it is called."""

    def run(**options: Any) -> None:
        from . import runs

        getattr(runs, command)(**options)

    return run


def _reproduce(**settings: object) -> None:
    from .. import reproduce
    from .report import print_claims

    print_claims(reproduce.run(**settings))  # type: ignore[arg-type]


def _solvers(name: str | None) -> None:
    from relaxlab._solvers.configured import configure
    from relaxlab._solvers.registry import solvers

    if name is None:
        print(solvers())
    else:
        info = configure(name).solver.info
        print(f"{info}\n\n{info.doc}".rstrip())


def _inspect(
    path: str, axes: str | None = None, variable: str | None = None, delays: str | None = None
) -> None:
    from relaxlab._files.inspection import inspect_channels

    print(inspect_channels(path, axes, variable, delays))
