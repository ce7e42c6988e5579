"""Summaries and their intervals, against SciPy and closed forms."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from runs import small_run
from scipy import stats

from relaxlab import studies
from relaxlab._store.ranges import Ranges
from relaxlab.studies import ber, csi, statistics
from relaxlab.studies.statistics import _tallies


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
