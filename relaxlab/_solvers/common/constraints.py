"""A user's CVXPY constraints on the SDR's matrix X: read their coefficients, and check them."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ..._base.checks import Array
from ..._base.errors import InputError
from ..._theory.cuts import MAX_WIDTH, Cuts, Violation, first_violation, merged, widths
from .conic import Scaled, scaled_for_noise


class Constraints(NamedTuple):
    """A user's constraints, sorted by what is known of them."""

    form: Scaled  # the units of the cuts
    valid: Cuts
    too_wide: Cuts
    others: list[Any]  # CVXPY constraints that are not affine in X alone
    reasons: dict[int, str]  # why each unchecked one is so, by its position in the user's list


class _Block(NamedTuple):
    """Some rows of coefficients @ X.ravel() + constant, as the parts of a sparse matrix."""

    row: Any
    column: Any
    coefficient: Any
    constant: Any


def checked_constraints(given: Any, X: Any, plain: Scaled) -> Constraints:
    """Sort the constraints into valid and unchecked ones. It raises for one that is false."""
    constraints, form, reasons = _listed(given), scaled_for_noise(plain), {}
    blocks: dict[int, _Block] = {}
    general = []
    for position, constraint in enumerate(constraints):
        if block := _signs_of(constraint) and _read_scalar(constraint.expr, X):
            blocks[position] = block
        elif any(parameter.value is None for parameter in constraint.parameters()):
            raise InputError(f"Constraint {position} has a Parameter with no value: give it one.")
        elif not constraint.is_dcp():
            raise InputError(
                f"Constraint {position} is not convex by CVXPY's rules, so no back end can take "
                "it: write a product of two entries of v as an entry of X."
            )
        elif reason := _why_unreadable(constraint, X, form.rms):
            reasons[position] = reason
        else:
            general.append(position)
    read = _read_by_cvxpy([constraints[position].expr for position in general], X)
    for position, block in zip(general, read, strict=True):
        if block:
            blocks[position] = block
        else:
            reasons[position] = "needs further variables in CVXPY, as cumsum does"
    others = [constraints[position] for position in sorted(reasons)]

    cuts, source, element = _as_cuts(constraints, blocks, form)
    width = widths(cuts)
    wide = width > MAX_WIDTH
    for position, signs in zip(source[wide].tolist(), width[wide].tolist(), strict=True):
        reasons[position] = f"touches {signs} signs, and at most {MAX_WIDTH} can be checked"
    # The SDR implies a row with no term left, such as X[0, 0] == X[1, 1].
    narrow = np.flatnonzero(~wide & ((width > 0) | (cuts.level != 0) | (cuts.constant != 0)))
    valid = cuts.take(narrow)
    if violation := first_violation(valid):
        row = narrow[violation.row]
        name = _name(constraints[source[row]], source[row], element[row])
        raise InputError(_refusal(name, violation, form.rms))
    return Constraints(form, valid, cuts.take(np.flatnonzero(wide)), others, reasons)


def rescaled(constraint: Any, X: Any, scaled_X: Any, units: Array) -> list[Any]:
    """A constraint on X as constraints on `scaled_X` = X/units, whose numbers are near 1.

    CVXPY gives an atom such as `abs` a variable of its own, which would be as large as X's entries.
    So the constraint is first written as cones. A cone is unchanged by a positive factor, so each
    cone, like each new variable, can be divided by its own size.
    """
    import cvxpy as cp
    from cvxpy.reductions import Complex2Real, Dcp2Cone, EvalParams

    if any(each.is_complex() for each in constraint.variables()):
        # Such a variable must be split into its parts once, for all the constraints that have it.
        return [constraint.tree_copy({id(X): cp.multiply(units, scaled_X)})]
    model = cp.Problem(cp.Minimize(0), [constraint])
    for reduction in (EvalParams(), Complex2Real(), Dcp2Cone()):
        if reduction.accepts(model):
            model = reduction.apply(model)[0]

    own = {id(each) for each in constraint.variables()}
    added = [each for each in model.variables() if id(each) not in own]
    zero = {id(each): cp.Constant(np.zeros(each.shape)) for each in model.variables()}
    rng = np.random.default_rng(0)  # at a random point, no terms cancel

    def typical(variable: Any, size: Any) -> dict[int, Any]:
        return {id(variable): cp.Constant(size * rng.uniform(0.5, 1, variable.shape))}

    def entries(cone: Any, point: dict[int, Any]) -> Array:
        return np.hstack([np.ravel(part.tree_copy(zero | point).value) for part in cone.args])

    # A new variable is as large as it must be to balance the other terms of its cones.
    point = {id(X): cp.Constant(units * rng.uniform(0, 1, units.shape))}
    sizes = {id(each): 0.0 for each in added}
    for cone in model.constraints:
        others, offset = abs(entries(cone, point)).max(), entries(cone, {})
        for each in (each for each in cone.variables() if id(each) in sizes):
            weight = abs(entries(cone, typical(each, 1.0)) - offset).max()
            sizes[id(each)] = max(sizes[id(each)], others / weight if weight else 0.0)

    new = {id(X): cp.multiply(units, scaled_X)}
    for each in added:
        size = float(sizes[id(each)] or max(sizes.values()) or 1.0)
        new[id(each)] = size * each
        point |= typical(each, size)
    cones = []
    for cone in model.constraints:
        size = float(abs(entries(cone, point)).max()) or 1.0
        cones.append(cone.copy([part.tree_copy(new) / size for part in cone.args]))
    return cones


def _listed(given: Any) -> list[Any]:
    import cvxpy as cp

    is_list = isinstance(given, Iterable) and not isinstance(given, str | cp.Expression)
    constraints = list(given) if is_list else [given]
    for position, constraint in enumerate(constraints):
        if not isinstance(constraint, cp.constraints.constraint.Constraint):
            raise InputError(
                f"Constraint {position} is of type {type(constraint).__name__}: give a flat list "
                "of CVXPY constraints, such as [model.X[0, 1] <= model.X[0, 0]]."
            )
    return constraints


def _signs_of(constraint: Any) -> tuple[int, ...]:
    """Each s for which the constraint says s·expr ≥ 0. There is none for another cone."""
    from cvxpy import constraints as kinds

    if isinstance(constraint, kinds.Inequality | kinds.NonPos):
        return (-1,)
    if isinstance(constraint, kinds.NonNeg):
        return (1,)
    return (1, -1) if isinstance(constraint, kinds.Equality | kinds.Zero) else ()


def _why_unreadable(constraint: Any, X: Any, rms: float) -> str | None:
    if not _signs_of(constraint):
        return f"uses the cone {type(constraint).__name__}, and so is not affine"
    if any(variable is not X for variable in constraint.variables()):
        reason = "has a variable other than this model's X"
        if not 1e-2 < rms < 1e2:
            reason += ", which may spoil the value as the entries of X are far from 1"
        return reason
    if not constraint.expr.is_affine():
        return "is not affine"
    return "is complex" if constraint.expr.is_complex() else None


def _read_scalar(expression: Any, X: Any) -> _Block | None:
    """Read a sum of multiples of single entries of X, or return None for any other expression.

    Cuts are usually written so, by the thousand, and CVXPY takes over a millisecond to read each.
    """
    columns, coefficients, constant = [], [], 0.0
    pending = [(1.0, expression)]
    while pending:
        weight, node = pending.pop()
        kind, parts = type(node).__name__, node.args
        if node.shape != ():
            return None
        if kind == "index" and parts[0] is X:
            columns.append(node.key[0].start * X.shape[1] + node.key[1].start)
            coefficients.append(weight)
        elif kind == "AddExpression":
            pending += [(weight, part) for part in parts]
        elif kind == "NegExpression":
            pending.append((-weight, parts[0]))
        elif kind == "multiply" and _is_number(parts[0]):
            pending.append((weight * float(parts[0].value), parts[1]))
        elif kind == "multiply" and _is_number(parts[1]):
            pending.append((weight * float(parts[1].value), parts[0]))
        elif _is_number(node):
            constant += weight * float(node.value)
        else:
            return None
    return _Block([0] * len(columns), columns, coefficients, [constant])


def _is_number(node: Any) -> bool:
    return type(node).__name__ == "Constant" and node.shape == () and not node.is_complex()


def _read_by_cvxpy(expressions: list[Any], X: Any) -> list[_Block | None]:
    """Read affine expressions from the data that CVXPY would give to a back end.

    An expression for which CVXPY adds variables of its own gets None.
    """
    import cvxpy as cp

    if not expressions:
        return []
    # The objective keeps X in the data even if no expression has it.
    model = cp.Problem(cp.Minimize(X[0, 0]), [cp.NonNeg(each) for each in expressions])
    try:
        data = model.get_problem_data("SCS", ignore_dpp=True)[0]
    except ValueError as error:
        raise InputError(
            f"CVXPY cannot read a constraint ({error}): use finite numbers."
        ) from error
    ends = np.cumsum([each.size for each in expressions])
    if data["A"].shape != (ends[-1], X.size):
        half = len(expressions) // 2
        if not half:
            return [None]
        return _read_by_cvxpy(expressions[:half], X) + _read_by_cvxpy(expressions[half:], X)

    # The data say b − A·vec(X) ≥ 0. CVXPY stacks X by columns, which is alike as X is symmetric.
    A, blocks = data["A"].tocsr(), []
    for start, end in zip([0, *ends[:-1]], ends, strict=True):
        stored = slice(A.indptr[start], A.indptr[end])
        row = np.repeat(np.arange(end - start), np.diff(A.indptr[start : end + 1]))
        blocks.append(_Block(row, A.indices[stored], -A.data[stored], data["b"][start:end]))
    return [*blocks]


def _as_cuts(
    constraints: list[Any], blocks: dict[int, _Block], form: Scaled
) -> tuple[Cuts, Array, Array]:
    """All rows as inequalities on the scaled X, with each one's constraint and its place in it."""
    from scipy import sparse

    # An equality is two inequalities.
    sides = [(p, sign) for p in sorted(blocks) for sign in _signs_of(constraints[p])]
    positions, signs = np.array(sides, int).reshape(-1, 2).T
    parts = [blocks[position] for position in positions]
    row, column, coefficient, constant = (
        np.concatenate([[], *(part[k] for part in parts)]) for k in range(4)
    )
    heights = np.array([len(part.constant) for part in parts], int)
    starts = np.cumsum(heights) - heights
    row = row.astype(int) + np.repeat(starts, [len(part.row) for part in parts])
    source, sign, column = positions.repeat(heights), signs.repeat(heights), column.astype(int)

    units = form.units().ravel()
    coefficient = sign[row] * coefficient * units[column]
    bad = np.append(source[row[~np.isfinite(coefficient)]], source[~np.isfinite(constant)])
    if len(bad):
        raise InputError(f"Constraint {bad.min()} holds NaN or an infinity: use finite numbers.")
    matrix = sparse.coo_matrix((coefficient, (row, column)), shape=(len(source), len(units)))
    return merged(matrix, sign * constant), source, np.arange(len(source)) - starts.repeat(heights)


def _name(constraint: Any, position: int, element: int) -> str:
    if constraint.size == 1:
        return f"Constraint {position}"
    place = np.unravel_index(element, constraint.shape, order="F")
    return f"Row {', '.join(map(str, place))} of constraint {position}"


def _refusal(name: str, violation: Violation, rms: float) -> str:
    pairs = zip(violation.indices, violation.signs, strict=True)
    pattern = ", ".join(f"v[{i}] = {'+' if sign > 0 else '-'}a" for i, sign in pairs)
    amplitude = violation.amplitude
    size = "any a > 0" if amplitude is None else f"a = {amplitude / rms:.6g}"
    return (
        f"{name} is false: it fails for {pattern or 'any signs'}, with {size}. A constraint must "
        "hold at X = (v, 1)(v, 1)ᵀ for all v with entries ±a and for all a ≥ 0, or it could cut "
        "off the optimum: correct it or leave it out."
    )
