"""A sweep's criteria by label. Its column `criterion` holds the labels.

Programs may use that name for a column or an option of their own. So the column sets the criterion
only in a run that was given `criterion`, whose plan and manifest then list their criteria.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from .._base.errors import InputError
from .._problems.criteria import CRITERIA, Criterion, check_criterion
from .settings import Case
from .user_code.fingerprint import Fingerprint, fingerprint
from .user_code.imports import imported_function, label_of

Criteria = Mapping[str, Criterion]


def criteria_by_label(given: Any) -> Criteria:
    """`given` is a name or a function, a list of these, a dict of functions by label, or None."""
    if given is None:
        return {}
    if isinstance(given, str):
        given = [word.strip() for word in given.split(",")]
    if isinstance(given, Mapping):
        pairs = [(str(label), _found(each)) for label, each in given.items()]
    else:
        found = map(_found, given if isinstance(given, Iterable) else [given])
        pairs = [(label_of(each), each) for each in found]
    if not pairs:
        raise InputError("criterion is empty: name one, such as 'ber'.")

    criteria: dict[str, Criterion] = {}
    for label, criterion in pairs:
        if isinstance(criterion, str):
            label = criterion
        elif label in CRITERIA:
            label = f"own {label}"
        elif label == "<lambda>":  # so that joined tables do not take two of them for one
            label = f"lambda {Fingerprint.read(code_of(criterion)).short[:6]}"
        if criteria.setdefault(label, criterion) != criterion:
            raise InputError(
                f"Two criteria are called {label}: name them, as in criterion={{'a': f, 'b': g}}."
            )
    return criteria


def _found(given: Any) -> Criterion:
    """The command line names a function of an imported file, as it does a built-in criterion."""
    if isinstance(given, str) and given.lower() not in CRITERIA:
        given = imported_function(given) or given
    return check_criterion(given)


def criterion_of(case: Case, criteria: Criteria) -> Criterion:
    """The criterion of one case. A run that was given none has the MSE."""
    return criteria[case["criterion"]] if criteria else "mse"


def code_of(criterion: Criterion) -> str:
    """What a manifest keeps of a criterion, to notice an edit. It is empty for a built-in one."""
    return fingerprint(criterion) if callable(criterion) else ""
