"""The conditions on the README's headline figures: each figure changes outside them."""

import pytest

import relaxlab as rl
from relaxlab.studies.emission import CELLULAR_ACLR_DB


def test_the_certified_ofdm_gap_is_small_only_at_moderate_snr():
    def certified_gap(snr_db):
        band = {"dft_size": 128, "subcarriers": 72, "taps": 4}
        problem = rl.OFDM.random(32, 4, "16qam", snr_db, seed=0, **band)
        return rl.solve(problem, "homotopy").objective / rl.solve(problem, "linf").lower_bound - 1

    assert certified_gap(10) < 0.1
    assert certified_gap(20) > 0.5


@pytest.mark.parametrize(("dft_size", "shortfall_db"), [(1024, 21), (4096, 11.5)])
def test_the_distance_to_the_cellular_mask_depends_on_the_oversampling(dft_size, shortfall_db):
    band = {"dft_size": dft_size, "subcarriers": 72, "emission": 30}
    problem = rl.OFDM.random(32, 4, "16qam", 15, seed=0, **band)
    aclr_db = rl.aclr(problem, rl.solve(problem, "homotopy").z)
    assert CELLULAR_ACLR_DB - aclr_db == pytest.approx(shortfall_db, abs=1)


def test_64qam_on_a_block_needs_a_high_snr():
    def ber(snr_db):
        block = rl.Block.random(128, 10, "64qam", snr_db=snr_db, seed=0, length=100)
        return rl.error_rates(block, rl.solve(block, "admm-tabu"), receiver="pilots").ber

    assert ber(20) < 2e-4
    assert ber(15) > 1e-3
