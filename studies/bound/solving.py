"""How the bound study runs ADMM on its instances, and what it measures of each run."""

from typing import Any

import numpy as np

import relaxlab as rl

from .. import Instances
from .lemmas import LEMMAS, check_lemmas

SAFE_RATIO = 1.01  # of the paper's bound
_ASSUMED_OPTIONS = {"start": "zero", "order": "vuw"}  # assumed of a solver that lacks these options
_LONG_RUN = 200_000  # iterations
_PROBES = (0, 1, 3, 7, 16, 37, 85)  # iterations: spaced so that a short cycle cannot hide


def _rule_value(instances: Instances, condition: dict[str, Any]) -> Any:
    """Return the rule's value on each instance."""
    name = instances.settings["rule"]
    rule = rl.pair_rule if name == "pair" else instances.settings["own_rule"]
    if not rule:
        return condition[f"{name}_bound"]
    values = np.array([float(rule(problem)) for problem in instances])
    if not ((values > 0) & (values < np.inf)).all():
        raise rl.InputError(f"The rule {name} must return a positive number.")
    return values


def _fixed_penalty(instances: Instances) -> Any:
    """Return the case's fixed λ for each instance, or None if it follows a schedule."""
    settings = instances.settings
    if settings["schedule"] == "sweep":
        return settings["ratio"] * _rule_value(instances, instances.condition())
    if settings["schedule"] == "safe":
        return SAFE_RATIO * instances.condition()["paper_bound"]
    return None


def _run_admm(instances: Instances, max_iterations: int, **options: Any) -> rl.Batch:
    settings = instances.settings
    fixed = _fixed_penalty(instances)
    if fixed is not None:
        # Only relaxlab's solvers take many instances at once, with a row of λ for each.
        options["penalty"] = fixed[:, None] if instances.builtin else fixed[0]
    elif settings["schedule"] == "own":
        options["penalty"] = settings["own_schedule"]
    for name, usual in _ASSUMED_OPTIONS.items():
        if settings[name] != usual or name in instances.solver.options:
            options[name] = settings[name]
    if "stop_on_cycle" in instances.solver.options:
        options.setdefault("stop_on_cycle", True)
    for name, value in instances.label_options.items():
        if name == "penalty" or (name in _ASSUMED_OPTIONS and value != settings[name]):
            raise rl.InputError(
                f"The bound study sets {name} itself: take it out of {settings['solver']}."
            )
    batch = instances.solve(max_iterations=max_iterations, **options)
    if (batch.status == "finished").any():
        raise rl.InputError(
            f"{batch.solver} does not say whether it converged: return Outcome(z, status=…) with "
            "'converged' or 'limit'."
        )
    if "penalty" in options and np.isnan(batch.penalty).any():  # a user's solver need not report λ
        if fixed is None:
            fixed = [
                rl.convergence_condition(each, options["penalty"]).penalty for each in instances
            ]
        batch.penalty[:] = fixed
    return batch


def solve(instances: Instances) -> rl.Batch:
    """Solve, and give more iterations to undecided runs with settled signs or a safe λ."""
    limit = instances.settings["max_iterations"]
    batch = _run_admm(instances, limit)
    undecided = (batch.status != "converged") & (_cycle_periods(batch) == 0)
    if not undecided.any():
        return batch
    safe = batch.penalty > instances.condition()["tight_bound"]
    again = np.flatnonzero(undecided & (safe | _signs_settled(instances, batch, limit)))
    if len(again) == len(batch):
        return _run_admm(instances, max(_LONG_RUN, limit))
    if len(again):
        longer = _run_admm(instances[again], max(_LONG_RUN, limit))
        for name in ("z", "rho", "objective", "status", "iterations", "runtime", "penalty"):
            getattr(batch, name)[again] = getattr(longer, name)
        for name in batch.details.keys() & longer.details.keys():
            batch.details[name][again] = longer.details[name]
    return batch


def _cycle_periods(batch: rl.Batch) -> Any:
    """Return each run's period. It is 0 where none was found, or the solver does not look."""
    return np.nan_to_num(batch.details.get("cycle_period", np.zeros(len(batch))))


def _signs_settled(instances: Instances, batch: rl.Batch, limit: int) -> Any:
    """Return whether each run kept its signs over the second half of its iterations.

    A solver that does not report its `last_flip` is stopped at several iterations in that half,
    and its outputs are compared.
    """
    if "last_flip" in batch.details:
        return 2 * batch.details["last_flip"] < limit
    settled = np.ones(len(batch), bool)
    half = max(1, limit // 2)
    for stop in [half + offset for offset in _PROBES if half + offset < limit]:
        same = _run_admm(instances, stop).z == batch.z
        settled &= same.reshape(len(batch), -1).all(axis=1)
        if not settled.any():
            break
    return settled


def measure(instances: Instances, batch: rl.Batch) -> dict[str, Any]:
    """Return the rules' values and each run's period, and for a safe λ the lemmas' checks."""
    condition = instances.condition()
    columns = {name: condition[name] for name in ("phi", "c", "column_bound")}
    columns["rule_value"] = _rule_value(instances, condition)
    columns["cycle_period"] = _cycle_periods(batch)
    if instances.settings["schedule"] != "safe":
        return columns
    try:
        # On a copy, so that a user's measure still finds the solutions of `batch`.
        traces = _run_admm(instances[:], max(1, int(batch.iterations.max())), trace=True).traces
    except rl.InputError:
        if instances.builtin:
            raise
        return columns  # a user's solver need not have a trace
    checks = map(check_lemmas, traces, condition["tight_bound"], condition["c"])
    return columns | dict(zip(LEMMAS, np.transpose(list(checks)), strict=True))
