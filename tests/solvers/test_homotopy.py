import tracemalloc

import pytest

import relaxlab as rl


def test_a_weight_buys_19_db_of_aclr():
    free, weighted = (
        rl.OFDM.random(32, 4, "16qam", 15, dft_size=512, subcarriers=72, emission=weight)
        for weight in (0, 10)
    )
    z = rl.solve(weighted, "homotopy").z
    assert rl.aclr(free, rl.solve(free, "homotopy").z) < 10 < 19 < rl.aclr(weighted, z)
    assert rl.error_rates(weighted, z).noiseless_evm < 0.06


@pytest.mark.parametrize(("snr_db", "gap"), [(10, 0.13), (20, 2.0)])
def test_homotopy_beats_its_rivals_and_nears_the_bound(snr_db, gap):
    problem = rl.OFDM.random(32, 4, "16qam", snr_db)
    ours, bound = rl.solve(problem, "homotopy"), rl.solve(problem, "linf").lower_bound
    assert bound < ours.objective < (1 + gap) * bound
    assert ours.objective < min(rl.solve(problem, name).objective for name in ("admm", "squid"))


def test_memory_is_a_few_times_that_of_the_channel_and_the_samples():
    rl.solve(rl.OFDM.random(2, 1), "linf")
    problem = rl.OFDM.random(128, 16, dft_size=256, subcarriers=150)
    tracemalloc.start()
    z = rl.solve(problem, "linf[max_iterations=10]").z
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * problem.H.nbytes + 15 * z.nbytes


@pytest.mark.parametrize("phase_bits", [1, 2, 3])
def test_homotopy_gains_from_less_noise_and_stays_ahead(phase_bits):
    """A polygon whose size is held at the relaxation's is six times worse at 40 dB than at 20."""
    noisy, quiet = (
        rl.Block.random(32, 4, "16qam", snr_db, length=20, phase_bits=phase_bits)
        for snr_db in (20, 40)
    )
    rivals = [rl.solve(noisy, "homotopy"), rl.solve(quiet, "admm"), rl.solve(quiet, "squid")]
    assert rl.solve(quiet, "homotopy").objective < min(each.objective for each in rivals)
