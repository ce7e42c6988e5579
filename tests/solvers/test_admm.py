from itertools import islice

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from reference import every_case, load_case, objectives, problems, random_batch
from runs import untimed

import relaxlab as rl
from relaxlab._solvers import admm
from relaxlab._solvers.admm_options import penalties, settings_of, starting_point

PROBLEM = rl.Problem.random(16, 4, snr_db=5, seed=3)


@every_case
def test_the_authors_program_is_reproduced_and_the_default_converges(name):
    problem, case = load_case(name)
    solution = rl.solve(problem, "admm", penalty="authors")
    assert solution.iterations == case["admm_iterations"]
    if case["admm_iterations"] < 500:
        assert solution.status == "converged"
        np.testing.assert_allclose(solution.z, case["admm"], atol=1e-14)
    else:
        assert solution.status == "limit"
    default = rl.solve(problem, "admm")
    assert default.status == "converged"
    assert rl.convergence_condition(problem, default.penalty).holds


@pytest.mark.parametrize("name", ["16x4-16qam-10db", "64x10-16qam-10db"])
def test_the_authors_two_bit_output_is_reproduced_and_passes_the_power_budget(name):
    problem, case = load_case(name)
    C = np.hstack([2 * np.eye(problem.antennas), np.eye(problem.antennas)]) / np.sqrt(5)
    signs = rl.solve(
        rl.Problem(problem.H @ C, problem.s, problem.snr_db), "admm[penalty=authors]"
    ).z
    np.testing.assert_allclose(C @ signs * np.sqrt(2), case["admm_2bit"], atol=1e-14)
    assert np.linalg.norm(case["admm_2bit"]) ** 2 > 1.4


@given(
    problems(max_antennas=45, max_users=19),
    st.sampled_from(["paper", "tight", "column", 300.0, [20.0, 60.0, 2000.0]]),
    st.sampled_from(["vuw", "uvw"]),
    st.sampled_from(["zero", "random"]),
)
def test_the_kernel_and_the_definition_give_the_same_iterates(problem, penalty, order, start):
    assume(abs(problem.H.conj().T @ problem.s).max() > 1e-12)  # else every iterate is rounding
    options = {"penalty": penalty, "order": order, "tolerance": 0.0, "max_iterations": 25}
    settings = settings_of({**rl.solvers()["admm"].options, **options})
    starts = np.concatenate(starting_point(problem._batch, start, 1), axis=1)
    length = rl.solve(problem, start=start, seed=1, **options).iterations
    lams, iterates = admm.recorded(problem._batch, 0, settings, starts, length)

    defined = [starts[0]]
    schedule = list(islice(penalties(settings, problem._operator, problem.phi), 25))
    for lam, _ in schedule:
        defined.append(admm.admm.iteration(problem, *defined[-1], lam, order=order))
    ours = dict(zip("vuw", iterates[:, :, 0].swapaxes(0, 1), strict=True), penalties=lams)
    twin = dict(zip("vuw", np.swapaxes(defined, 0, 1), strict=True))
    twin["penalties"] = np.array([lam for lam, _ in schedule])
    for name in ("penalties", "v", "u", "w"):
        a, b = ours[name], twin[name]
        rows = min(len(a), len(b))
        # w sums differences of terms of size λv, and carries their rounding.
        rounding = 1e-14 * twin["penalties"].max() * abs(twin["v"]).max() * (name == "w")
        np.testing.assert_allclose(a[:rows], b[:rows], atol=1e-9 * abs(b).max() + rounding)


@pytest.mark.parametrize("snr_db", [-10, 0, 10, 20])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"penalty": "tight"},
        {"penalty": "column"},
        {"order": "uvw"},
        {"bits": 2},
        {"penalty": 900.0, "start": "random"},
    ],
    ids=str,
)
def test_skipped_products_miss_no_flip(snr_db, options):
    """Late flips from a random start are the hard case for the bound that allows a skip."""
    H, S = random_batch(48, 10, 25, "16qam")
    fast = rl.solve_batch(H, S, snr_db=snr_db, **options)
    plain = rl.solve_batch(H, S, snr_db=snr_db, backend="numpy", **options)
    assert np.array_equal(fast.z, plain.z)
    assert np.array_equal(fast.iterations, plain.iterations)
    assert np.array_equal(fast.details["last_flip"], plain.details["last_flip"])
    np.testing.assert_allclose(fast.objective, plain.objective, rtol=1e-12)
    np.testing.assert_allclose(fast.rho, plain.rho, rtol=1e-12)


def test_the_trace_against_the_printed_steps():
    A, b = PROBLEM.real_form()
    c, lam, v = PROBLEM.c, 40.0, np.zeros(32)
    u = w = v
    for row in rl.solve(PROBLEM, penalty=lam, max_iterations=6, trace=True).trace.itertuples():
        old_v, old_u, old_w = v, u, w
        v = np.linalg.solve(2 * A.T @ A + (2 * c + lam) * np.eye(32), 2 * A.T @ b + lam * u + w)
        u = np.sign(v - w / lam) * abs(v - w / lam).mean()
        w = w - lam * (v - u)
        f = ((b - A @ v) ** 2).sum() + c * v @ v
        by_u = w - lam * (v - u)
        by_v = 2 * A.T @ (A @ v - b) + 2 * c * v - by_u
        expected = {
            "penalty": lam,
            "objective": objectives(PROBLEM, PROBLEM.quantize(u[:16] + 1j * u[16:]))[0],
            "lagrangian": f - w @ (v - u) + lam / 2 * (v - u) @ (v - u),
            "delta_v": np.linalg.norm(v - old_v) / np.linalg.norm(v),
            "delta_u": np.linalg.norm(u - old_u) / np.linalg.norm(u),
            "primal_residual": np.linalg.norm(v - u),
            "dual_residual": np.linalg.norm(2 * A.T @ (A @ v - b) + 2 * c * v - w),
            "flips": (u * old_u < 0).sum(),
            "norm_v": np.linalg.norm(v),
            "step_v": np.linalg.norm(v - old_v),
            "step_u": np.linalg.norm(u - old_u),
            "step_w": np.linalg.norm(w - old_w),
            "subgradient": np.linalg.norm([*by_v, by_u @ u / np.linalg.norm(u), *(u - v)]),
        }
        assert {name: getattr(row, name) for name in expected} == pytest.approx(expected)
    assert row.iteration == 6


def test_schedules():
    def penalties(**options):
        return rl.solve(PROBLEM, trace=True, **options).trace["penalty"].to_numpy()

    k, phi, c = np.arange(1, 11), PROBLEM.phi, PROBLEM.c
    assert penalties()[:10] == pytest.approx(np.mean(abs(PROBLEM.H) ** 2) * 1.15**k)
    assert penalties()[-1] == pytest.approx(1.01 * 8 * max(phi, c))
    assert penalties(penalty="tight")[-1] == pytest.approx(2.02 * (phi + c))
    assert penalties(initial_penalty=2, growth=1.5)[:3] == pytest.approx([3, 4.5, 6.75])
    assert list(penalties(penalty=[1, 2**70])[:2]) == [1, 2**70]
    assert list(penalties(penalty=[1, 10, 400])[:5]) == [1, 10, 400, 400, 400]
    assert penalties(penalty=lambda k: min(2.0**k, 400))[:10] == pytest.approx(
        np.minimum(2**k, 400)
    )


@pytest.mark.parametrize("bits", [1, 2])
@pytest.mark.parametrize(
    "penalty",
    [
        "paper",
        "tight",
        "column",
        "authors",
        300,
        [5, 900, 40],
        [[7, 90]],
        lambda k: min(2.0**k, 99),
    ],
)
def test_the_condition_judges_the_penalty_at_which_a_run_ends(penalty, bits):
    problem = rl.Problem.random(16, 4, snr_db=5, seed=3, bits=bits)
    condition = rl.convergence_condition(problem, penalty)
    assert condition.penalty == pytest.approx(rl.solve(problem, penalty=penalty).penalty)
    strongest = (np.linalg.norm(problem.H, axis=0).max() * (1, 2 / 3)[bits - 1]) ** 2
    assert condition.column_bound == pytest.approx(2 * (problem.c / bits + strongest))
    assert condition.column_holds == (condition.penalty > condition.column_bound)
    if penalty == "column":
        assert condition.penalty == pytest.approx(1.01 * condition.column_bound)


@pytest.mark.parametrize("options", [{}, {"trace": True}, {"backend": "numpy"}], ids=str)
@pytest.mark.parametrize("length", [1, 3])
def test_each_problem_of_a_batch_may_have_its_own_schedule(options, length):
    H, S = random_batch(8, 3, 5)
    schedules = np.outer(np.arange(1, 4)[:length], [30, 45, 60, 200, 90]).T
    batch = rl.solve_batch(H, S, snr_db=5, penalty=schedules, threads=2, **options)
    for i, schedule in enumerate(schedules):
        one = rl.solve(rl.Problem(H[i], S[i], 5), penalty=list(schedule), trace=True)
        assert np.array_equal(batch.z[i], one.z)
        assert (batch.iterations[i], batch.penalty[i]) == (one.iterations, schedule[-1])
        if "trace" in options:
            assert untimed(batch.traces[i]).equals(untimed(one.trace))
        else:
            assert batch.traces[i] is None
    with pytest.raises(ValueError, match=r"4 rows.*makes 5"):
        rl.solve_batch(H, S, snr_db=5, penalty=schedules[:4], **options)
    with pytest.raises(ValueError, match=r"5 rows.*makes 1"):
        rl.solve(PROBLEM, penalty=schedules)


def test_the_last_flip_is_the_last_in_the_trace():
    solution = rl.solve(PROBLEM, trace=True)
    assert solution.details == {"last_flip": solution.trace.query("flips > 0")["iteration"].max()}


def test_an_answer_is_a_fixed_point_above_its_critical_penalty_only():
    best = rl.solve(PROBLEM, "exact")
    A, b = PROBLEM.real_form()
    v = best.rho * np.concatenate([best.z.real, best.z.imag])
    start = (v, v, 2 * A.T @ (A @ v - b) + 2 * PROBLEM.c * v)
    critical = rl.stationarity(PROBLEM, best.z).critical_penalty
    for factor, moves in ((1.01, False), (0.99, True)):
        run = rl.solve(
            PROBLEM, penalty=factor * critical, start=start, max_iterations=1, trace=True
        )
        assert (run.trace["flips"].sum() > 0) == moves
    assert np.array_equal(rl.solve(PROBLEM, penalty=500, start=best.rho * best.z).z, best.z)


@pytest.mark.parametrize("penalty", ["paper", "column", 30.0])
@pytest.mark.parametrize("snr_db", [-10, 20])
def test_the_blocks_kernel_agrees_with_the_general_form(penalty, snr_db):
    block = rl.Block.random(43, 5, "16qam", snr_db, length=12)  # wide enough to be folded
    options = {"penalty": penalty, "max_iterations": 150}
    fast, plain = rl.solve(block, **options), rl.solve(block, backend="numpy", **options)
    assert np.array_equal(fast.z, plain.z)
    assert (fast.iterations, fast.details) == (plain.iterations, plain.details)


@pytest.mark.parametrize("phase_bits", [1, 3, 5])
def test_a_flip_of_a_phase_dac_is_a_change_of_its_output(phase_bits):
    """Reaching the same corner from its other edge changes the rounding, and is no flip."""
    problem = rl.Problem.random(12, 3, "16qam", 25, seed=2, phase_bits=phase_bits)
    solution = rl.solve(problem, trace=True)
    outputs = [rl.solve(problem, max_iterations=k).z for k in range(1, 41)]
    changed = (abs(np.diff(outputs, axis=0)) > 1e-6).sum(axis=1)
    assert solution.trace["flips"][1:40].tolist() == changed.tolist()
    assert solution.details["last_flip"] == 2 + np.flatnonzero(changed).max()


def test_a_long_trace_is_the_same_in_parts(monkeypatch):
    block = rl.Block.random(6, 2, length=3)
    whole = untimed(rl.solve(block, trace=True).trace)
    monkeypatch.setattr("relaxlab._solvers.admm_trace._HELD_ENTRIES", 100)
    pd.testing.assert_frame_equal(untimed(rl.solve(block, trace=True).trace), whole, atol=1e-12)
