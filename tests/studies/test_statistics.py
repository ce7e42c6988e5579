"""Summaries and tests, against SciPy and closed forms."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from runs import small_run
from scipy import integrate, optimize, stats

from relaxlab import studies
from relaxlab._store.ranges import Ranges
from relaxlab.studies import _tallies, ber, csi, statistics


def table(**columns):
    rows = pd.DataFrame(columns)
    return rows.assign(trial=rows.index, solver="a", status="finished", snr_db=0.0)


def ends(summary, name):
    return tuple(summary[[name, f"{name}_low", f"{name}_high"]].iloc[0])


def test_intervals_against_scipy():
    x = np.random.default_rng(0).normal(size=40)
    rows = table(x=x, size=abs(x), flag=np.arange(40) < 3)
    summary = studies.summarize(rows, "x", "size", "flag", middle=statistics.median("x"))
    assert ends(summary, "x")[1:] == pytest.approx(stats.ttest_1samp(x, 0).confidence_interval())
    spread = np.exp(stats.t.ppf(0.975, 39) * stats.sem(abs(x)) / abs(x).mean())
    assert ends(summary, "size") == pytest.approx(abs(x).mean() * np.array([1, 1 / spread, spread]))
    assert ends(summary, "flag") == pytest.approx((0.075, *stats.binomtest(3, 40).proportion_ci()))
    assert summary["middle"].item() == np.median(x)
    batches = studies.summarize(table(runtime=np.repeat([1.0, 1.1, 1.3], 50)), "runtime")
    assert ends(batches, "runtime") == pytest.approx(
        ends(studies.summarize(table(t=[1.0, 1.1, 1.3]), "t"), "t")
    )


@given(
    st.lists(st.floats(-1e3, 1e3), min_size=2, max_size=30),
    st.integers(1, 29),
    st.sampled_from([1e-200, 1.0, 1e150]),
)
def test_moments_merge_at_any_scale(values, cut, scale):
    x, tally = pd.Series(np.round(values, 3)), None
    for part in (x[:cut], x[cut:]):
        tally = _tallies.moments(tally, scale * part, np.zeros(len(part), int))
    found = tally[["mean", "deviation"]].iloc[0] / scale
    assert list(found) == pytest.approx([x.mean(), x.std(ddof=0)], abs=1e-9)


def test_a_median_of_very_many_values_keeps_three_digits_and_a_small_tally(monkeypatch):
    monkeypatch.setattr(_tallies, "_DISTINCT_VALUES", 1000)
    x, tally = np.random.default_rng(0).uniform(1, 9, 50_000), None
    for part in np.split(x, 10):
        tally = _tallies.counts(tally, pd.Series(part), np.zeros(len(part), int))
    assert len(tally) < 1000
    assert statistics.median("x")._finish(tally)[""].item() == pytest.approx(np.median(x), rel=2e-3)


@given(st.sets(st.integers(0, 30), min_size=1), st.sets(st.integers(0, 30), min_size=1))
def test_ranges_are_sets(first, second):
    a, b = Ranges(), Ranges()
    for trial in sorted(first):
        a.extend(np.array([trial]))
    b.extend(np.array(sorted(second)))
    assert {trial for trial in range(31) if trial in a - b} == first - second
    assert len(a - b) == len(first - second)


def test_joined_runs_count_a_trial_once_and_another_seed_as_new():
    short, long, other = small_run(trials=5), small_run(), small_run(seed=1)
    joined = ber.summarize(pd.concat([short, long, long]))
    columns = ["trials", "ber", "ber_low", "ber_high"]
    pd.testing.assert_frame_equal(joined[columns], ber.summarize(long)[columns])
    assert set(ber.summarize(pd.concat([long, other]))["trials"]) == {24}
    with pytest.raises(ValueError, match="appears twice"):
        ber.summarize(pd.concat([long, other.assign(seed=0)]))


def test_joined_runs_keep_their_settings_apart():
    parts = [small_run(csi, delta=delta, seed=k) for k, delta in enumerate([0.1, 0.4])]
    assert set(studies.summarize(pd.concat(parts), "ber")["trials"]) == {12}
    H = np.random.default_rng(0).normal(size=(2, 3, 2, 6))
    files = pd.concat([small_run(), *(small_run(channels=each) for each in H)])
    assert list(ber.summarize(files)["trials"]) == [12] * 12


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
    assert "the ber falls to 0.01" in studies.to_latex(studies.snr_for(rows, 1e-2))
    for target, ends in ((1e-9, (7, np.inf)), (0.4, (-np.inf, 0))):
        (outside,) = studies.snr_for(rows, target).itertuples()
        assert np.isnan(outside.snr_db)
        assert (outside.snr_db_low, outside.snr_db_high) == ends
