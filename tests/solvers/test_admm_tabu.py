import numpy as np
import pytest
from reference import is_dac_output, random_batch

import relaxlab as rl

RELEASED = {
    (16, 4): "999dc50b",
    (37, 7): "deb7e28f7d2228674fc0",
    (128, 16): "01bf5c1a688b0efc4b5eecd59096712fa3b246d3cad2c50576f1957517fec1a9",
}


@pytest.mark.parametrize(("snr_db", "most"), [(10, 1.01), (20, 1.10)])
def test_near_the_optimum_at_16_by_4(snr_db, most):
    H, S = random_batch(16, 4, 150, seed=9)
    found, best = (rl.solve_batch(H, S, name, snr_db=snr_db) for name in ("admm-tabu", "exact"))
    assert (best.status == "optimal").all()
    assert (found.objective / best.objective).mean() <= most


@pytest.mark.parametrize("size", [(16, 4), (64, 10), (128, 16)])
@pytest.mark.parametrize("snr_db", [0, 10, 20])
def test_beats_randomised_sdr(size, snr_db):
    H, S = random_batch(*size, 60 if size == (16, 4) else 8)
    ours, sdr = (rl.solve_batch(H, S, name, snr_db=snr_db) for name in ("admm-tabu", "sdr-lowrank"))
    assert ours.objective.mean() < sdr.objective.mean()


def test_more_effort_is_never_worse_and_the_seed_decides():
    H, S = random_batch(64, 8, 20)

    def objective(**options):
        return rl.solve_batch(H, S, "admm-tabu", snr_db=20, **options).objective

    chain = [
        rl.solve_batch(H, S, snr_db=20).objective,
        *(objective(effort=e) for e in (5, 200, 4000)),
    ]
    assert (np.diff(chain, axis=0) <= 0).all()
    assert np.array_equal(objective(seed=1), objective(seed=1))
    assert not np.array_equal(objective(seed=1), objective(seed=2))


@pytest.mark.parametrize("bits", [1, 2, 3])
def test_polishes_any_solvers_output(bits):
    problem = rl.Problem.random(13, 3, "16qam", 15, bits=bits)
    rough = rl.solve(problem, "zf")
    polished = rl.polish(problem, rough.z)
    assert is_dac_output(problem, polished.z)
    assert polished.objective < problem.objective(rough.z)
    assert rl.stationarity(problem, polished.z).improving_flips == 0
    assert np.array_equal(rl.solve(problem, "admm-tabu[start=zf]").z, polished.z)


def test_an_array_too_wide_for_the_cache_of_rows():
    problem = rl.Problem.random(1500, 3, snr_db=0)
    polished = rl.solve(problem, "admm-tabu", start="mrt", effort=3000)
    assert rl.stationarity(problem, polished.z).improving_flips == 0


@pytest.mark.parametrize(("size", "most"), [((64, 10), 0.84), ((128, 16), 0.89)])
def test_holding_the_scale_pays_on_large_arrays(size, most):
    H, S = random_batch(*size, 100, seed=4)
    held, refit = (
        rl.solve_batch(H, S, "admm-tabu", snr_db=20, **options).objective.mean()
        for options in ({}, {"search": "refit"})
    )
    assert held <= most * refit


def test_the_refitted_search_gives_the_published_answers():
    """The signs are those of the first release, as bits."""
    for size, bits in RELEASED.items():
        problem = rl.Problem.random(*size, snr_db=20)
        z = rl.solve(problem, "admm-tabu", search="refit").z
        assert np.packbits(z.view(float) < 0).tobytes().hex() == bits


def test_polishing_never_loses_and_nears_the_optimum():
    ratios = []
    for seed in range(10):
        block = rl.Block.random(4, 2, "16qam", 10, seed, length=3)
        start = block.quantize(np.random.default_rng(seed).normal(size=(3, 8)).view(complex))
        assert rl.polish(block, start, effort=1).objective <= block.objective(start)
        best = rl.solve(block, "exact")
        assert rl.polish(block, best.z).objective == pytest.approx(best.objective)
        ratios.append(rl.polish(block, start).objective / best.objective)
    assert np.mean(ratios) < 1.02


def test_64qam_works_with_one_scale_for_the_block():
    rates = []
    for seed in range(8):
        block = rl.Block.random(128, 10, "64qam", 20, seed, length=100)
        z = rl.solve(block, "admm-tabu").z
        rates.append([rl.error_rates(block, z, receiver=each).ber for each in ("known", "pilots")])
    assert (np.mean(rates, axis=0) <= [2e-4, 3e-4]).all()

    alone = rl.solve_batch(block.H, block.S, "admm-tabu", snr_db=20)
    assert rl.error_rates(block, alone.z, alone.rho).ber < 1e-4
    assert rl.error_rates(block, alone.z).ber > 5e-3  # the same vectors, sharing a ρ


@pytest.mark.parametrize("bits", [1, 2])
def test_the_tabu_trace_has_the_best_objective_after_each_search(bits):
    solution = rl.solve(rl.Block.random(8, 2, length=6, bits=bits), "admm-tabu", trace=True)
    last = solution.trace[["iteration", "objective"]].iloc[-1]
    assert last.tolist() == pytest.approx([solution.iterations, solution.objective])
