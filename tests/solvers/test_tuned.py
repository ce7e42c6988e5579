"""The short cuts of msm and sdr-lowrank, against the long way."""

import math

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


@pytest.mark.parametrize("snr_db", [-10, 0, 15])
def test_lowrank_without_its_certificate_is_close_to_the_sdr_and_claims_nothing(snr_db):
    problems = [rl.Problem.random(32, 7, snr_db=snr_db, seed=seed) for seed in range(12)]
    full, quick = ([rl.solve(p, "sdr-lowrank", certify=c) for p in problems] for c in (True, False))
    for proved, plain in zip(full, quick, strict=True):
        assert (plain.lower_bound, plain.status) == (None, "converged")
        assert plain.iterations <= proved.iterations
        assert plain.details["relaxed_value"] == pytest.approx(proved.lower_bound, rel=3e-3)
    ratios = [plain.objective / proved.objective for proved, plain in zip(full, quick, strict=True)]
    assert math.prod(ratios) ** (1 / len(ratios)) < 1.03
