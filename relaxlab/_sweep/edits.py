"""Finds rows in which one name stands for two versions of a user's solver or measure."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from itertools import product

from .._base.errors import InputError, warn
from .._solvers.configured import configure
from .._solvers.options import parse
from .._store.columns import COMMON
from .._store.coverage import Ranges
from .._store.manifest import Manifest
from .._store.shelves import Folder, Memory, Shelf
from .._store.stored import Key
from .fingerprint import Fingerprint
from .measures import measure_name
from .plan import Plan
from .recheck import Solve
from .record import same_code, shared_code, solver_code

_PROBED_TRIALS = 3


@dataclass
class Edits:
    """How the code behind a folder's rows compares with a call's. All hold solvers' labels."""

    causes: dict[str, str] = field(default_factory=dict)  # why their rows are outdated
    unsure: list[str] = field(default_factory=list)  # the digests cannot tell
    same_measure: list[str] = field(default_factory=list)  # as far as the digests can tell


def find_edits(
    folder: Folder, plan: Plan, wanted: Manifest, stored: Mapping[Key, Ranges], solve: Solve
) -> Edits:
    """Compares all the stored solvers that share code with the call, whether it names them or not.

    Else one figure would show old code for some solvers or options, and new code for others.
    """
    manifest, edits = folder.manifest, Edits()
    own_solvers = {users_solver(s) for s, new in wanted["solvers"].items() if new["solver_code"]}
    new = next(iter(wanted["solvers"].values()))  # all have the same measures
    shared_is_unsure = None in shared_code(manifest, wanted).values()
    old_columns = measured_columns(folder, manifest)
    new_columns = cache(lambda: _probed_columns(plan, wanted, solve))

    for label in dict.fromkeys(key[-1] for key in stored):
        if asked := label in plan.solvers:
            manifest["solvers"].setdefault(label, wanted["solvers"][label])
        if (old := manifest["solvers"].get(label)) is None:
            continue

        same_solver: bool | None = True
        if asked or (old["solver_code"] and users_solver(label) in own_solvers):
            same_solver = _same_solver(folder, label, wanted)

        same_measure = same_code(manifest, old["measure_code"], wanted, new["measure_code"])
        if same_measure:
            must_agree = True
        elif asked:  # rows that are all there can be returned without their measure
            must_agree = bool(new["measure_code"]) or not _is_complete(label, plan, stored)
        elif _same_hooks(manifest, old, wanted, new) is False:
            must_agree = True
        elif old["measure_code"] and new["measure_code"]:  # two may share a folder, not a column
            must_agree = _overlap(old_columns.get(label, set()), new_columns())
        else:
            must_agree = False

        unsure = shared_is_unsure or same_solver is None or (must_agree and same_measure is None)
        if same_solver is False:
            edits.causes[label] = f"the solver {label} has changed"
        elif must_agree and same_measure is False:
            edits.causes[label] = _measure_cause(plan, old["measure_code"])
        elif asked or _is_registered(label):
            if unsure:
                edits.unsure.append(label)
            if must_agree:
                edits.same_measure.append(label)
    return edits


def warn_of_edited_models(first: Manifest, second: Manifest) -> None:
    """Labels such as f[rank=1] and f[rank=2] suggest one function, which it may no longer be."""
    for (one, old), (other, new) in product(first["sources"].items(), second["sources"].items()):
        codes = old.get("function_code", ""), new.get("function_code", "")
        same_name = one.partition("[")[0] == other.partition("[")[0]
        if same_name and all(codes) and same_code(first, codes[0], second, codes[1]) is False:
            warn(f"The channel models {one} and {other} differ in their code, not only in options.")


def _same_hooks(
    first: Manifest, one: Mapping[str, str], second: Manifest, other: Mapping[str, str]
) -> bool | None:
    """For two solvers' records: whether the functions of the user's own study are the same."""
    codes = [record.get("study_code") for record in (one, other)]
    if not any(codes):
        return True
    # Release 0.2 stored no `study_code`, but its `measure_code` begins with the same digests.
    length = max(len(Fingerprint.read(code or "").old) for code in codes)
    old, new = (each.get("study_code", each["measure_code"][:length]) for each in (one, other))
    return same_code(first, old, second, new)


def _same_solver(folder: Folder, label: str, wanted: Manifest) -> bool | None:
    if label in wanted["solvers"]:
        code = wanted["solvers"][label]["solver_code"]
    else:
        try:
            code = solver_code(configure(label))
        except InputError as error:
            warn(f"{folder.path} keeps rows of {label}, from code that is gone. {error}")
            return True
    old = folder.manifest["solvers"][label]["solver_code"]
    return same_code(folder.manifest, old, wanted, code)


def _is_registered(label: str) -> bool:
    try:
        configure(label)
    except InputError:
        return False
    return True


def _is_complete(label: str, plan: Plan, stored: Mapping[Key, Ranges]) -> bool:
    cells = [tuple(cell.values()) for cell in plan.cells if cell["solver"] == label]
    return not any(Ranges([0, plan.trials]) - stored.get(key, Ranges()) for key in cells)


def _measure_cause(plan: Plan, old_code: str) -> str:
    if plan.measure:
        return f"the measure {measure_name(plan.measure)} {'has changed' if old_code else 'is new'}"
    return "they were measured by another function"


def _probed_columns(plan: Plan, wanted: Manifest, solve: Solve) -> set[str]:
    """The columns that the call's measure fills, which only running it can show."""
    first_cell, trials = tuple(plan.cells[0].values()), min(_PROBED_TRIALS, plan.trials)
    solve(plan, {first_cell: Ranges([0, trials])}, rows := Memory())
    return set().union(*measured_columns(rows, wanted).values())


def _overlap(old_columns: set[str], new_columns: set[str]) -> bool:
    """A measure that gave nothing on the few trials may yet fill any column."""
    return bool(old_columns & new_columns or (old_columns and not new_columns))


def users_solver(label: str) -> str:
    """The name of the user's solver in a label that has one, as in admm-tabu[start=mine]."""
    name, options = parse(label)
    start = options.get("start")
    return users_solver(start) if name == "admm-tabu" and isinstance(start, str) else name


def measured_columns(shelf: Shelf, manifest: Manifest) -> dict[str, set[str]]:
    """For each solver with rows, its columns beyond those of the study."""
    others = {"seed", "message", *COMMON, *manifest["row_keys"], *manifest.get("derived", ())}
    others |= set(manifest["columns"])
    return {label: names - others for label, names in shelf.columns().items() if names}


def compare_folders(first: Folder, second: Folder) -> Iterator[tuple[str, bool | None]]:
    """Each solver or measure that two runs share, with whether its code is the same in both."""
    a, b = first.manifest, second.manifest
    columns_a, columns_b = measured_columns(first, a), measured_columns(second, b)
    for (one, old), (other, new) in product(a["solvers"].items(), b["solvers"].items()):
        if (name := users_solver(one)) == users_solver(other):
            yield f"solver {name}", same_code(a, old["solver_code"], b, new["solver_code"])
        if old["measure_code"] and new["measure_code"]:
            yield "study", _same_hooks(a, old, b, new)
            if one == other or columns_a.get(one, set()) & columns_b.get(other, set()):
                yield "measure", same_code(a, old["measure_code"], b, new["measure_code"])
