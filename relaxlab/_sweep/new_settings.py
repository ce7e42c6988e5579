"""Let a stored run gain a setting, and let a call without that setting still use the run.

Rows that were run without a setting were in effect run at some value of it, which its declaration
states. So runs whose settings differ can be given the same ones. Only their manifests change: the
stored files stay as they are, and the missing column is filled in as they are read.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from .._problems.criteria import CRITERIA
from .._store.manifest import Manifest, key_names
from .cases import number_or_text
from .criteria import criteria_by_label
from .manifests import kind_of, values_by_key
from .plan import Plan
from .settings import SETTINGS, Implied, setting_columns
from .study import Study
from .vary import solver_settings


def align_settings(manifests: Sequence[Manifest], study: Study | None) -> None:
    """Give each manifest, in place, the settings that only others have.

    A setting whose value is unknown for the rows without it stays a difference between them.
    """
    if len({(manifest["study"], kind_of(manifest)) for manifest in manifests}) > 1:
        return
    when_absent = study.when_absent if study else {}
    implied = {name: each.when_absent for name, each in SETTINGS.items() if each.when_absent}
    has_criteria = any("criteria" in manifest for manifest in manifests)
    if not has_criteria:  # a column of that name is then the user's own
        del implied["criterion"]
    for name, value in when_absent.items():
        if value is not None:
            implied[name] = Implied(number_or_text(name, value))
    all_keys = _merged_keys(manifests)
    ignored_constants = {
        name: value
        for manifest in manifests
        for name, value in manifest["identity"]["constants"].items()
        if name in when_absent and when_absent[name] is None
    }
    for manifest in manifests:
        own = key_names(manifest)
        new = {name: implied[name] for name in all_keys if name in implied and name not in own}
        if new:
            _add_keys(manifest, [name for name in all_keys if name in own or name in new], new)
        if has_criteria and "criterion" in new:
            manifest["criteria"] = {"mse": ""}
        for name, value in ignored_constants.items():
            manifest["identity"]["constants"].setdefault(name, value)
            manifest["settings"].setdefault(name, value)


def _merged_keys(manifests: Sequence[Manifest]) -> list[str]:
    """The keys of all these runs, in the order that one run with all of them would have."""
    longest_first = sorted(map(key_names, manifests), key=len, reverse=True)
    names = dict.fromkeys(name for keys in longest_first for name in keys)
    declared = [name for name in setting_columns() if name in names]
    varied = [name for name in names if name not in declared and name != "solver"]
    return [*declared, *varied, "solver"]


def _add_keys(manifest: Manifest, keys: Sequence[str], new: Mapping[str, Implied]) -> None:
    """Give a manifest these keys, of which the `new` ones take their implied values."""
    old_keys = key_names(manifest)
    case_keys = []
    for values in manifest["cells"]:
        case = dict(zip(old_keys, values, strict=True))
        case |= {name: implied.for_case(case) for name, implied in new.items()}
        case_keys.append([case[name] for name in keys])
    manifest["cells"] = case_keys
    if case_keys:  # format 1 did not list them
        manifest["settings"] |= values_by_key(keys, case_keys)
    is_traced = "iteration" in manifest["row_keys"]
    manifest["row_keys"] = ["trial", *keys, "iteration"] if is_traced else ["trial", *keys]
    for name, implied in new.items():
        manifest["filled"][name] = implied.value
        if implied.where:
            manifest.setdefault("filled_where", {})[name] = dict(implied.where)


def aligned_plan(plan: Plan, manifest: Manifest) -> Plan:
    """The plan, with the settings that `align_settings` has added to its manifest."""
    if "criteria" in manifest:  # stored rows may have to be solved again under any of ours
        plan = replace(plan, criteria={**criteria_by_label(CRITERIA), **plan.criteria})
    keys = key_names(manifest)
    constants = {**manifest["identity"]["constants"], **plan.constants}
    if keys == plan.keys:
        return replace(plan, constants=constants)
    cases = [dict(zip(keys, values, strict=True)) for values in manifest["cells"]]
    for_solvers = solver_settings(plan.study, cases, plan.solvers, plan.measure, plan.criteria)
    return replace(plan, cases=cases, constants=constants, solver_settings=for_solvers)
