"""The ber study: its rates, intervals and early stops."""

import math

import numpy as np
import pandas as pd
import pytest
from reference import DATA
from runs import small_run
from scipy import integrate, stats

from relaxlab._solvers import sdr_lowrank
from relaxlab.studies import ber, summarize

SMALL = {"antennas": 8, "users": 2, "snr_db": 10, "quiet": True}
PUBLISHED = pd.read_csv(DATA / "ber.csv")
LABELS = {"admm": "admm[penalty=authors]", "squid": "squid[step=1,max_iterations=50]"}
LABELS |= {name: f"{name}[rho=published]" for name in ("mrt", "mrt-ideal")}


@pytest.mark.parametrize("case", PUBLISHED.groupby(["antennas", "users", "modulation"]).groups)
def test_the_published_simulators_rates(case):
    table = PUBLISHED.set_index(["antennas", "users", "modulation"]).sort_index().loc[case]
    table = table.assign(solver=table["solver"].replace(LABELS))
    rows = small_run(
        **dict(zip(["antennas", "users", "modulation"], case, strict=True)),
        snr_db=table["snr_db"].unique(),
        solvers=table["solver"].unique(),
        trials=48_000 // case[1],
    )
    ours = rows.groupby(["solver", "snr_db"])
    for row in table.itertuples():
        own = ours.get_group((row.solver, row.snr_db))
        error = np.sqrt(2 * own["ber"].mean() / row.bits + own["ber"].sem() ** 2)
        assert abs(own["ber"].mean() - row.ber) <= 3.5 * error, row
        for rate in ("ber", "ser", "mse"):
            difference = own[f"{rate}_counted"] - own[rate]
            floor = np.sqrt(own[rate].mean() / (len(own) * case[1]))  # for a count of few errors
            assert abs(difference.mean()) <= 4 * max(difference.sem(), floor), (rate, row)


def test_one_user_against_the_closed_form_and_the_interval_covers_it():
    """With ideal ZF the SNR is ‖h‖² times the transmitter's, and ‖h‖² is Gamma(R)."""
    exact = integrate.quad(lambda g: stats.norm.sf(np.sqrt(g)) * stats.gamma.pdf(g, 4), 0, 80)[0]
    rows = small_run(antennas=4, users=1, snr_db=0, solvers=["zf-ideal"], trials=40_000)
    parts = summarize(rows.assign(part=rows["trial"] // 100), "ber", by="part")
    assert 0.92 <= ((parts["ber_low"] <= exact) & (exact <= parts["ber_high"])).mean() <= 0.98


def test_no_errors_is_an_upper_limit_and_never_zero():
    rows = small_run(snr_db=60, solvers=["zf-ideal"], trials=300)
    (counted,) = ber.summarize(rows, "counted").itertuples()
    assert counted.upper_limit
    assert np.isnan(counted.ber)
    assert counted.ber_high == pytest.approx(3 / 300, rel=0.01)
    assert "upper limit" in ber.plot(rows, method="counted").legends[0].get_texts()[-1].get_text()
    (underflowed,) = ber.summarize(rows).itertuples()
    assert (underflowed.upper_limit, underflowed.resolved) == (True, False)
    assert np.isnan(underflowed.ber)
    assert underflowed.ber_high == counted.ber_high


def test_an_upper_limit_allows_for_instances_that_were_never_drawn():
    case = {"antennas": 128, "users": 10, "snr_db": [25, 40], "solvers": ["zf"]}
    few, many = (ber.summarize(small_run(**case, trials=trials)) for trials in (1000, 30_000))
    assert many["ber"].iloc[-1] == pytest.approx(6e-6, rel=0.2)
    assert (few["ber_high"] > many["ber"]).all()


def test_intervals_cover_a_heavy_tailed_rate():
    rows = small_run(antennas=16, users=4, snr_db=[5, 10, 15], solvers=["admm"], trials=30_000)
    blocks = summarize(rows.assign(block=rows["trial"] // 200), "ber", by="block")
    true = blocks["snr_db"].map(rows.groupby("snr_db")["ber"].mean())
    misses = (true < blocks["ber_low"]) | (blocks["ber_high"] < true)
    assert (misses.groupby(blocks["snr_db"]).mean() <= 0.1).all()


def test_a_mean_that_rests_on_a_few_trials_is_flagged():
    summary = ber.summarize(small_run(snr_db=[0, 22], solvers=["zf-ideal"], trials=300))
    assert list(summary["resolved"]) == [True, False]


def test_the_interval_of_a_point_that_stopped_early_covers_the_mean():
    """Each SNR stands for one repeat. The rates are lognormal, so that their mean is known."""
    rng, sigma = np.random.default_rng(0), 1.2
    truth, rule = 1e-4 * np.exp(sigma**2 / 2), ber.stopping(0.5)
    active, rows, stopped = np.arange(600), [], []
    first, stop = 0, rule.first_check
    while len(active):
        new = pd.DataFrame({"snr_db": active.repeat(stop - first), "solver": "x"})
        new["trial"], new["status"] = np.tile(np.arange(first, stop), len(active)), "finished"
        new["ber"] = 1e-4 * rng.lognormal(0, sigma, len(new))
        rows = [each[each["snr_db"].isin(active)] for each in (*rows, new)]
        stopped.append(rule.finished(pd.concat(rows, ignore_index=True)))
        active = np.setdiff1d(active, stopped[-1]["snr_db"])
        first, stop = stop, math.ceil(1.5 * stop)
    final = pd.concat(stopped)
    assert ((final["ber_low"] <= truth) & (truth <= final["ber_high"])).mean() >= 0.93


def test_a_ber_study_evaluates_no_certificate_unless_the_label_asks(monkeypatch):
    ber.run(solvers="sdr-lowrank", trials=1, jobs=1, **SMALL)  # its warm-up does certify
    monkeypatch.setattr(sdr_lowrank, "sdr_certificate", None)
    rows = ber.run(solvers=["sdr-lowrank", "sdr-lowrank[certify=True]"], trials=3, jobs=1, **SMALL)
    failed = (rows["status"] == "failed").groupby(rows["solver"], observed=True).any()
    assert failed.to_dict() == {"sdr-lowrank": False, "sdr-lowrank[certify=True]": True}
