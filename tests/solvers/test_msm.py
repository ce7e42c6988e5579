import cvxpy as cp
import numpy as np
import pytest

import relaxlab as rl
from relaxlab._solvers import msm


def by_highs(problem, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(msm, "_LARGEST_TABLEAU", 0)
        return rl.solve(problem, "msm")


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "8psk", "16qam", "64qam"])
@pytest.mark.parametrize(("antennas", "users"), [(3, 1), (16, 4), (15, 7), (64, 16)])
def test_msm_sends_the_signs_that_highs_finds(modulation, antennas, users, monkeypatch):
    problem = rl.Problem.random(antennas, users, modulation, seed=antennas)
    theirs = by_highs(problem, monkeypatch)
    monkeypatch.setattr(msm, "_by_highs", None)
    ours = rl.solve(problem, "msm")
    assert ours.details["margin"] == pytest.approx(theirs.details["margin"], rel=1e-8)
    assert np.array_equal(ours.z, theirs.z)


@pytest.mark.parametrize("modulation", ["qpsk", "16qam"])
@pytest.mark.parametrize("kind", ["dead", "twin users", "twin antennas", "signs", "overloaded"])
def test_msm_finds_the_margin_on_degenerate_channels(kind, modulation, monkeypatch):
    drawn = rl.Problem.random(12, 4, modulation, seed=3)
    H = {
        "dead": drawn.H * (np.arange(12) % 3 > 0),
        "twin users": drawn.H[[0, 0, 1, 2]],
        "twin antennas": drawn.H[:, np.arange(12) // 2],
        "signs": np.sign(drawn.H.real),
        "overloaded": drawn.H[:, :1],
    }[kind]
    problem = rl.Problem(H, drawn.s, 0, modulation=modulation)
    margin = by_highs(problem, monkeypatch).details["margin"]
    assert rl.solve(problem, "msm").details["margin"] == pytest.approx(margin, abs=1e-8)


def test_msm_does_not_take_the_kernels_word(monkeypatch):
    problem = rl.Problem.random(32, 8)
    expected = rl.solve(problem, "msm")
    monkeypatch.setattr(msm, "_PIVOTS", 1)
    assert rl.solve(problem, "msm").details == pytest.approx(expected.details)


def test_msm_solves_one_program_for_all_snrs(monkeypatch):
    first, second = (rl.Problem.random(16, 4, seed=seed) for seed in (0, 5))
    S, snr_db, calls, widest = [first.s] * 3 + [second.s], [0, 5, 10, 10], [], msm._widest
    monkeypatch.setattr(msm, "_widest", lambda *given: calls.append(1) or widest(*given))
    batch = rl.solve_batch(first.H, S, "msm", snr_db=snr_db, modulation="qpsk")
    assert len(calls) == 2
    for i, (s, level) in enumerate(zip(S, snr_db, strict=True)):
        alone = rl.solve(rl.Problem(first.H, s, level, modulation="qpsk"), "msm")
        assert (alone.z.tolist(), alone.rho) == (batch.z[i].tolist(), batch.rho[i])


@pytest.mark.parametrize(
    "modulation", ["bpsk", "qpsk", "8psk", "16psk", "16qam", "64qam", "256qam"]
)
@pytest.mark.parametrize("seed", range(3))
def test_msm_against_a_cvxpy_model_of_the_margin(modulation, seed):
    problem = rl.Problem.random(12, 4, modulation, 10, seed)
    x, margin, alpha = cp.Variable(12, complex=True), cp.Variable(), cp.Variable(nonneg=True)
    y, rules = problem.H @ x, [cp.abs(cp.real(x)) <= 1, cp.abs(cp.imag(x)) <= 1]
    points = rl.constellation(modulation)
    for user, symbol in enumerate(problem.s):
        if modulation.endswith("psk"):
            # The distance to the bisector between the symbol and each of its neighbours.
            for turn in (1, -1):
                normal = symbol * (1 - np.exp(2j * np.pi * turn / len(points)))
                rules.append(cp.real(np.conj(normal) / abs(normal) * y[user]) >= margin)
            continue
        grid = np.unique(points.real.round(12))
        for part, level in ((cp.real(y[user]), symbol.real), (cp.imag(y[user]), symbol.imag)):
            for other in grid[abs(grid - level) > 1e-9]:
                rules.append(
                    np.sign(level - other) * (part - alpha * (level + other) / 2) >= margin
                )
    value = cp.Problem(cp.Maximize(margin), rules).solve(solver="CLARABEL")
    solution = rl.solve(problem, "msm")
    assert solution.details["margin"] == pytest.approx(value, rel=1e-6)
    assert np.array_equal(solution.z, problem.quantize(solution.relaxed))


def test_msm_needs_to_know_the_constellation():
    problem = rl.Problem.random(8, 2, "16qam")
    with pytest.raises(ValueError, match="modulation="):
        rl.solve(rl.Problem(problem.H, problem.s, 0), "msm")
    with pytest.raises(ValueError, match="not made of qpsk points"):
        rl.solve(rl.Problem(problem.H, problem.s, 0, modulation="qpsk"), "msm")
    assert rl.solve(rl.Problem.random(128, 16), "msm", time_limit=1e-9).status == "limit"
