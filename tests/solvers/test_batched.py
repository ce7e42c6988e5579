"""`register(batched=True)`."""

import numpy as np
import pandas as pd
import pytest
from runs import SMALL, assert_same_rows

import relaxlab as rl
from relaxlab import studies

BLOCK = rl.Block.random(6, 2, length=5, snr_db=10)


def matched(problems):
    return problems.quantize(np.einsum("n...ur,n...u->n...r", problems.H.conj(), problems.S))


def solve_five(function, **options):
    rl.register("many", batched=True)(function)
    return rl.solve_batch(BLOCK.H, BLOCK.S, "many", snr_db=10, **options)


@pytest.mark.parametrize("settings", [{}, {"bits": 2}, {"phase_bits": 3}, {"criterion": "ber"}])
def test_rows_equal_those_of_the_same_precoder_on_one_problem(settings):
    supports = {"bits": [1, 2], "phase_bits": "any"}
    rl.register("mine", batched=True, **supports)(matched)
    together = studies.ber.run(solvers="mine", **SMALL, **settings)
    rl.register("mine", **supports)(lambda problem: problem.quantize(problem.adjoint(problem.s)))
    assert (together["status"] == "finished").all()
    assert_same_rows(together, studies.ber.run(solvers="mine", **SMALL, **settings))


def test_it_is_called_once_with_arrays_that_it_may_change():
    seen = []

    def look(problems):
        seen.append(problems)
        z = matched(problems)
        problems.H[:] = 0  # torch.from_numpy warns of an array that cannot be written
        return z

    batch = solve_five(look)
    (problems,) = seen
    assert problems.H.shape == (5, 2, 6)
    np.testing.assert_array_equal(problems.S, BLOCK.S)
    np.testing.assert_allclose([problems.snr_db, problems.c], [[10] * 5, [0.2] * 5])
    np.testing.assert_array_equal(problems[3].s, BLOCK.S[3])
    wanted = rl.solve_batch(BLOCK.H, BLOCK.S, "mrt[gain=fitted]", snr_db=10)
    np.testing.assert_allclose(batch.objective, wanted.objective)
    assert np.ptp(batch.runtime) == 0 < batch.runtime[0]


def test_a_sweep_hands_it_batches_unless_each_instance_is_to_be_timed():
    sizes = []

    @rl.register("mine", batched=True)
    def count(problems):
        sizes.append(len(problems))
        return matched(problems)

    rows = studies.sweep(solvers="mine", **SMALL)
    assert sum(sizes) == len(rows) > len(sizes)
    with pytest.raises(rl.InputError, match="shares of a batch"):
        studies.plot(rows, y="runtime", kind="ecdf")
    sizes.clear()
    studies.sweep(solvers="mine", timing="own", **SMALL)
    assert set(sizes) == {1}


def test_it_may_return_a_tensor_in_single_precision():
    class Tensor:
        def __init__(self, values, needs_gradient=True):
            self.values, self.needs_gradient = values, needs_gradient

        def detach(self):
            return Tensor(self.values, False)

        def __array__(self, dtype=None, copy=None):
            if self.needs_gradient:
                raise RuntimeError("Can't call numpy() on Tensor that requires grad.")
            return self.values

    batch = solve_five(lambda problems: Tensor(matched(problems).astype(np.complex64)))
    np.testing.assert_array_equal(batch.z, solve_five(matched).z)


def test_an_outcome_has_a_row_for_each_problem_or_one_value_for_all():
    def outcome(problems):
        rho = np.arange(1.0, 6)[:, None]
        status = ["limit"] + 4 * ["converged"]
        return rl.Outcome(matched(problems), rho, status, 7, details={"loss": np.arange(5)})

    batch = solve_five(outcome)
    assert batch.rho.tolist() == [1, 2, 3, 4, 5]
    assert batch.status.tolist() == ["limit"] + 4 * ["converged"]
    assert batch.iterations.tolist() == [7] * 5
    assert batch.details["loss"].tolist() == [0, 1, 2, 3, 4]


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda problems: matched(problems).T, r"must be \(5, 6\): transpose it"),
        (lambda problems: matched(problems)[0], "a row for each problem"),
        (lambda problems: 2 * matched(problems), "not an output of 1-bit DACs"),
        (lambda problems: None, "returned no array"),
        (lambda problems: rl.Outcome(matched(problems), [1, 2]), "each of the 5 problems"),
        (lambda problems: rl.Outcome(matched(problems), trace=pd.DataFrame()), "must be a list"),
    ],
)
def test_a_bad_answer_is_refused(function, message):
    with pytest.raises(rl.InputError, match=message):
        solve_five(function)


def test_a_transposed_answer_fails_also_when_the_sweep_retries_it_alone():
    rl.register("mine", batched=True)(lambda problems: matched(problems).T)
    rows = studies.sweep(solvers="mine", **SMALL | {"trials": 2})
    assert rows["message"].str.contains("transpose it").all()


def test_each_problem_has_the_seed_that_it_would_have_alone():
    def random_signs(problem, seed):
        return problem.quantize(np.random.default_rng(seed).normal(size=12).view(complex))

    @rl.register("mine", batched=True)
    def together(problems, *, seed=0):
        return list(map(random_signs, problems, seed))

    rows = studies.sweep(solvers="mine", **SMALL)
    z = rl.solve(studies.instance(rows, 0), "mine", seed=3).z
    rl.register("mine")(lambda problem, *, seed=0: random_signs(problem, seed))
    assert_same_rows(rows, studies.sweep(solvers="mine", **SMALL))
    np.testing.assert_array_equal(z, rl.solve(studies.instance(rows, 0), "mine", seed=3).z)


def test_it_solves_one_problem_starts_a_polish_and_takes_blocks():
    rl.register("mine", batched=True)(matched)
    problem = rl.Problem(BLOCK.H, BLOCK.S[0], 10)
    start = rl.solve(problem, "mine")
    assert rl.solve(problem, "admm-tabu[start=mine,effort=20]").objective <= start.objective
    rl.register("mine", batched=True, kinds="block")(lambda p: p.quantize(p.S @ p.H.conj()))
    np.testing.assert_allclose(rl.solve(BLOCK, "mine").z[0], start.z)
