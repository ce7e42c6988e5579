"""`grid`, which lists the labels of a solver's variants."""

import itertools
from collections.abc import Iterable
from typing import Any

from relaxlab._base.errors import InputError
from relaxlab._solvers.configured import configure
from relaxlab._solvers.options import label_of, parse
from relaxlab._solvers.registry import find_solver


def grid(solver: str, /, **options: Any) -> list[str]:
    """List a solver's labels for every combination of some options' values.

    Run them in any study, and choose among them with `tune`.

    Parameters
    ----------
    solver : str
        Its name, or a label whose options all the variants share.
    **options
        The values to try for each option, or one value for all the variants.

    Returns
    -------
    list of str
        The last option changes fastest.

    Examples
    --------
    >>> from relaxlab import studies
    >>> studies.grid("admm", growth=[1.05, 1.15], penalty="tight")
    ['admm[growth=1.05,penalty=tight]', 'admm[growth=1.15,penalty=tight]']
    """
    if not isinstance(solver, str):
        raise InputError(f"grid takes a solver's name, not {solver!r}: register it, and pass that.")
    name, shared = parse(solver)
    twice = [option for option in options if option in shared]
    if twice:
        raise InputError(f"{solver} sets {twice[0]} already: leave it out of the label.")
    choices = [_values(option, values) for option, values in options.items()]
    variants = [dict(zip(options, values, strict=True)) for values in itertools.product(*choices)]
    labels = list(dict.fromkeys(label_of(name, shared | variant) for variant in variants))
    if find_solver(name):  # otherwise it may be a channel model, or be registered later
        for label in labels:
            configure(label)
    return labels


def _values(option: str, given: Any) -> list[Any]:
    is_single = isinstance(given, str) or not isinstance(given, Iterable)
    if is_single or getattr(given, "ndim", 1) == 0:
        return [given]
    values = list(given)
    if not values:
        raise InputError(f"{option} has no values, so there is no variant: list at least one.")
    return values
