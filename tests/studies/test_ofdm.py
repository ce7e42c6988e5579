"""The ofdm study."""

import csv

import numpy as np
import pandas as pd
import pytest
from reference import DATA

import relaxlab as rl
from relaxlab import studies
from relaxlab.studies import ofdm

QUIET = {"jobs": 1, "quiet": True}
SMALL = {"antennas": 12, "users": 2, "modulation": "16qam", "snr_db": 10, "trials": 3, **QUIET}
BLOCK = SMALL | {"length": 16, "solvers": "admm"}
OFDM = SMALL | {"dft_size": 64, "subcarriers": 16, "solvers": "homotopy,zf-ideal"}
with (DATA / "wideband" / "ber_ofdm.csv").open(encoding="utf-8") as file:
    PUBLISHED = list(csv.DictReader(file))


@pytest.mark.parametrize(
    "row", PUBLISHED, ids=lambda row: "{solver}-{modulation}-{phase_bits}-{snr_db}".format(**row)
)
def test_the_published_error_rates(row):
    sizes = {key: int(row[key]) for key in ("antennas", "users", "dft_size", "subcarriers", "taps")}
    link = {key: float(row[key]) for key in ("snr_db", "phase_bits")}
    solver = row["solver"].replace("squid", "squid[step=1,max_iterations=20]")
    settings = {"modulation": row["modulation"], "solvers": solver, "receiver": "blind"}
    ber = ofdm.run(**sizes, **link, **settings, trials=25, **QUIET)["ber"]
    error = np.hypot(float(row["stderr"]), ber.sem())
    assert abs(ber.mean() - float(row["ber"])) < 3 * error


def test_the_certified_gap_is_against_the_relaxation():
    rows = ofdm.run(**OFDM, receiver="known", phase_bits=[2, 3])
    for index, row in rows.iterrows():
        relaxed = rl.solve(studies.instance(rows, index), "linf", tolerance=1e-6).lower_bound
        assert 0.998 * relaxed < row["bound"] < 1.00001 * relaxed
        gap = np.nan if row["solver"] == "zf-ideal" else row["objective"] / row["bound"] - 1
        assert row["certified_gap"] == pytest.approx(gap, nan_ok=True)


def test_signals_are_those_of_the_rows():
    rows = ofdm.run(**OFDM | {"solvers": "zf-ideal", "snr_db": 60}, receiver="known", seed=5)
    spectra, values = ofdm.signals(rows)
    band = spectra["frequency"].abs().between(1, 8)
    assert spectra["transmitted"][~band].max() < 1e-20
    assert 12 * spectra["transmitted"].sum() == pytest.approx(16 * rows["sent_power"].mean())
    sent = np.concatenate([studies.instance(rows, k).S.ravel() for k in rows.index])
    assert np.allclose(values["value"], sent, atol=0.01)
    pd.testing.assert_frame_equal(ofdm.signals(ofdm.summarize(rows))[0], spectra)


def test_a_preset_gives_way_to_a_size():
    settings = {"solvers": "zf", "snr_db": 0, "trials": 1, "receiver": "known", **QUIET}
    row = ofdm.run(preset="3MHz", antennas=20, **settings).iloc[0]
    names = ["antennas", "users", "subcarriers", "dft_size", "taps"]
    assert list(row[names]) == [20, 16, 144, 256, 10]
