"""The paired test and the SNR for a target, against SciPy and closed forms."""

import numpy as np
import pandas as pd
import pytest
from runs import small_run
from scipy import integrate, optimize, stats

from relaxlab import studies
from relaxlab.studies import ber


def test_a_paired_test_sees_what_overlapping_intervals_hide():
    rows = small_run(antennas=16, users=4, snr_db=6, solvers=["admm", "squid"], trials=1000)
    admm, squid = ber.summarize(rows).itertuples()
    assert admm.ber_high > squid.ber_low
    (found,) = studies.compare(
        rows.sample(frac=1, random_state=0), "admm", "squid", "ber"
    ).itertuples()
    first, second = rows["ber"].to_numpy().reshape(-1, 2).T
    test = stats.ttest_rel(first, second)
    assert found.p_value == pytest.approx(test.pvalue, abs=0, rel=1e-6)
    assert found.p_value < 1e-5
    assert (found.difference_low, found.difference_high) == pytest.approx(
        test.confidence_interval()
    )
    assert (found.wins, found.losses) == ((first < second).sum(), (first > second).sum())


def test_only_shared_instances_are_compared():
    admm, zf = small_run(solvers="admm"), small_run(solvers="zf", trials=5)
    zf.loc[0, "status"] = "failed"
    found = studies.compare(pd.concat([admm, zf]), "admm", "zf")
    assert found[["trials", "failed", "wins"]].to_numpy().tolist() == [[5, 1, 4], [5, 0, 5]]
    with pytest.raises(ValueError, match="share no instance"):
        studies.compare(pd.concat([admm, small_run(solvers="zf", seed=1)]), "admm", "zf")
    with pytest.raises(ValueError, match="no solver 'amdm'"):
        studies.compare(admm, "admm", "amdm")


def test_the_snr_for_a_ber_against_a_closed_form():
    """With ideal ZF and one user, the SNR is ‖h‖² times the transmitter's, and ‖h‖² is Gamma(R)."""

    def rate(snr_db):
        def weighted(gain):
            return stats.norm.sf(np.sqrt(gain * 10 ** (snr_db / 10))) * stats.gamma.pdf(gain, 4)

        return integrate.quad(weighted, 0, 80)[0]

    rows = small_run(antennas=4, users=1, snr_db=range(8), solvers="zf-ideal", trials=4000)
    (found,) = studies.snr_for(rows, 1e-2).itertuples()
    true = optimize.brentq(lambda snr: rate(snr) - 1e-2, 0, 8)
    assert true - 0.3 < found.snr_db_low < true < found.snr_db_high < true + 0.3
    for grid in ([-10, 0, 20], [0, 20, 30], [0, 20]):
        coarse = small_run(antennas=4, users=1, snr_db=grid, solvers="zf-ideal", trials=4000)
        (rough,) = studies.snr_for(coarse, 1e-2).itertuples()
        assert rough.snr_db_low < true < rough.snr_db_high
    assert "the BER falls to 0.01" in studies.to_latex(studies.snr_for(rows, 1e-2))
    for target, ends in ((1e-9, (7, np.inf)), (0.4, (-np.inf, 0))):
        (outside,) = studies.snr_for(rows, target).itertuples()
        assert np.isnan(outside.snr_db)
        assert (outside.snr_db_low, outside.snr_db_high) == ends


def test_the_higher_value_can_win():
    rows = pd.DataFrame(
        {"trial": [0, 1, 2, 3] * 2, "solver": [*"aaaabbbb"], "margin": [3, 5, 1, 2, 1, 1, 2, 2]}
    ).assign(status="finished")
    lower = studies.compare(rows, "a", "b", "margin")
    higher = studies.compare(rows, "a", "b", "margin", higher_is_better=True)
    columns = ["difference", "wins", "ties", "losses"]
    assert lower[columns].to_numpy().tolist() == [[1.25, 1, 1, 2]]
    assert higher[columns].to_numpy().tolist() == [[1.25, 2, 1, 1]]
    assert higher.attrs["caption"] == "The margin of a minus that of b. The higher value wins."
