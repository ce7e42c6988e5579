import numpy as np
import pytest
from reference import random_batch

import relaxlab as rl

PROBLEM = rl.Problem.random(9, 3, snr_db=8)
BUILTIN = list(rl.solvers())


@pytest.mark.parametrize("solver", BUILTIN)
@pytest.mark.parametrize("shared", [False, True])
def test_a_batch_row_is_the_single_solve(solver, shared):
    H, S = random_batch(7, 3, 5)
    snr = [0, 5, 5, 10, -5]
    batch = rl.solve_batch(
        H[0] if shared else H, S, solver, snr_db=snr, modulation="qpsk", threads=2
    )
    for i in range(5):
        one = rl.solve(rl.Problem(H[0 if shared else i], S[i], snr[i], modulation="qpsk"), solver)
        assert np.array_equal(batch.z[i], one.z)
        row = batch.rho[i], batch.objective[i], batch.status[i], batch.iterations[i]
        assert row == (one.rho, one.objective, one.status, one.iterations)
        assert np.isnan(batch.lower_bound[i]) == (not rl.solvers()[solver].gives_bound)


def test_a_long_batch_keeps_its_order_across_blocks_and_threads():
    H, S = random_batch(128, 16, 300)
    batch = rl.solve_batch(H, S, snr_db=0, threads=2)
    for i in (0, 74, 75, 150, 299):
        assert np.array_equal(batch.z[i], rl.solve(rl.Problem(H[i], S[i], 0)).z)
    H[222, 3, 4] = np.nan
    with pytest.raises(ValueError, match=r"H\[222, 3, 4\] is NaN"):
        rl.solve_batch(H, S, snr_db=0)


def test_a_users_function_joins_with_one_decorator():
    @rl.register("mine")
    def mine(problem, *, sign=1):
        """Matched filter."""
        return sign * problem.quantize(problem.H.conj().T @ problem.s)

    assert rl.solvers()["mine"].options == {"sign": 1}
    straight, negated = rl.solve(PROBLEM, "mine"), rl.solve(PROBLEM, "mine[sign=-1]")
    assert negated.solver == "mine[sign=-1]"
    assert negated.rho > 0
    assert np.array_equal(negated.z, straight.z)
    assert straight.objective == rl.solve(PROBLEM, "mrt", gain="fitted").objective


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        (np.ones(9), "problem.quantize"),
        (np.ones(4), "9 antennas"),
        (np.full(9, np.nan), "NaN"),
        (None, "no vector"),
    ],
)
def test_a_users_answer_is_checked(returned, message):
    rl.register("wrong")(lambda problem: returned)
    with pytest.raises(ValueError, match=message):
        rl.solve(PROBLEM, "wrong")


@pytest.mark.parametrize(
    ("label", "message"),
    [
        ("amdm", "Unknown solver 'amdm': use 'admm'"),
        ("admm[penalti=3]", "no option 'penalti': use 'penalty'"),
        ("admm[penalty=0]", "must be positive"),
        ("admm[penalty=[1,-2]]", "must be positive"),
        ("admm[penalty=big]", "paper, tight, column, authors"),
        ("admm[snr=10]", "snr_db"),
        ("admm[growth=1]", "more than 1"),
        ("admm[max_iterations=2.5]", "whole number"),
        ("admm[trace]", "option=value"),
        ("admm[penalty=3", "bracket"),
        ("sdr[rounding=best]", "random, eigenvector"),
        ("zf-ideal[gain=paper]", "takes none"),
        ("admm-tabu[start=nothing]", "Unknown solver"),
    ],
)
def test_bad_labels(label, message):
    with pytest.raises(ValueError, match=message):
        rl.solve(PROBLEM, label)


@pytest.mark.parametrize("name", ["admm", "a,b", "a[b]", ""])
def test_names_that_cannot_be_registered(name):
    with pytest.raises(ValueError, match="name"):
        rl.register(name)


def test_bad_batches():
    H, S = random_batch(8, 3, 5)
    with pytest.raises(ValueError, match="transpose"):
        rl.solve_batch(H.mT, S, snr_db=0)
    with pytest.raises(ValueError, match="5 channels but S has 4"):
        rl.solve_batch(H, S[:4], snr_db=0)
    with pytest.raises(ValueError, match="one value, or 5"):
        rl.solve_batch(H, S, snr_db=[0, 1])


def test_a_size_limit_points_to_a_solver_that_can():
    problem = rl.Problem.random(8192, 2, snr_db=-20)
    with pytest.raises(ValueError, match=r"at most 512 antennas.*sdr-lowrank"):
        rl.solve(problem, "sdr")
    solution = rl.solve(problem, "sdr-lowrank")
    assert 0.999 * solution.objective < solution.lower_bound <= solution.objective


def test_displays_in_a_terminal_and_in_jupyter():
    rl.register("<b>")(lambda problem: problem.quantize(problem.H[0]))
    solution = rl.solve(PROBLEM, "<b>")
    shown = {
        "9 × 3": PROBLEM,
        f"{solution.objective:.6g}": solution,
        "paper_bound": rl.convergence_condition(PROBLEM, 500.0),
        "improving_flips": rl.stationarity(PROBLEM, solution.z),
        "sdr-lowrank": rl.solvers(),
        "1 converged": rl.solve_batch(PROBLEM.H, [PROBLEM.s], snr_db=0),
    }
    for text, thing in shown.items():
        assert text in repr(thing)
        assert text in thing._repr_html_()
        assert "<b>" not in thing._repr_html_()


def test_a_batch_takes_phase_dacs():
    base = rl.Block.random(8, 2, length=3)
    batch = rl.solve_batch(base.H, base.S, snr_db=5, phase_bits=3, penalty=[[30], [40], [50]])
    for z, s, penalty in zip(batch.z, base.S, (30, 40, 50), strict=True):
        assert np.array_equal(
            z, rl.solve(rl.Problem(base.H, s, 5, phase_bits=3), penalty=penalty).z
        )
