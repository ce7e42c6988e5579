"""The block, ofdm and emission studies."""

import ast
import csv
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from reference import DATA
from runs import assert_same_rows

import relaxlab as rl
from relaxlab import studies
from relaxlab.studies import block, emission, ofdm
from relaxlab.studies._cli import main

QUIET = {"jobs": 1, "quiet": True}
SMALL = {"antennas": 12, "users": 2, "modulation": "16qam", "snr_db": 10, "trials": 3, **QUIET}
BLOCK = SMALL | {"length": 16, "solvers": "admm"}
OFDM = SMALL | {"dft_size": 64, "subcarriers": 16, "solvers": "homotopy,zf-ideal"}
with (DATA / "wideband" / "ber_ofdm.csv").open(encoding="utf-8") as file:
    PUBLISHED = list(csv.DictReader(file))


def texts(figure):
    found = figure.findobj(lambda artist: hasattr(artist, "get_text"))
    return " ".join(artist.get_text() for artist in found).replace("\n", " ")


def test_the_baselines_are_the_vectors_solved_one_by_one():
    rows = block.run(**BLOCK)
    last = rows[rows["trial"] == 2].set_index("receiver")
    problem = studies.instance(rows, rows.index[-1])
    alone, joint = rl.solve_batch(problem.H, problem.S, snr_db=10), rl.solve(problem)
    vectors = [rl.Problem(problem.H, s, 10, modulation="16qam") for s in problem.S]
    own = [rl.error_rates(vector, z).ber for vector, z in zip(vectors, alone.z, strict=True)]
    assert last["ber"]["genie"] == pytest.approx(np.mean(own))
    assert last["ber"]["shared"] == pytest.approx(rl.error_rates(problem, alone.z).ber)
    assert last["ber"]["known"] == pytest.approx(rl.error_rates(problem, joint.z).ber)
    assert last["mse"]["known"] == pytest.approx(joint.objective / problem.S.size)
    assert list(last["design"]) == ["joint"] * 3 + ["per-vector"] * 2


def test_one_solve_serves_all_receivers_and_a_folder_can_gain_one(tmp_path):
    calls = []

    @rl.register("counted", kinds="block")
    def counted(problem):
        calls.append(1)
        return rl.solve(problem, "zf").z

    rows = block.run(**BLOCK | {"solvers": "counted"})  # it takes no vectors, so has no baselines
    assert (len(calls), len(rows)) == (3, 9)
    block.run(**BLOCK, receiver="blind", out=tmp_path)
    assert_same_rows(block.run(**BLOCK, out=tmp_path), block.run(**BLOCK))


def test_a_failure_costs_the_rows_of_its_instance():
    @rl.register("fussy", kinds="block")
    def fussy(problem):
        return rl.solve(problem, "zf").z * (np.nan if problem.snr_db > 15 else 1)

    rows = block.run(**BLOCK | {"solvers": "fussy", "snr_db": [10, 20]})
    assert list(rows["status"] == "failed") == list(rows["snr_db"] == 20)
    assert "9 failed" in texts(block.plot(rows))


def test_ideal_zero_forcing_has_the_errors_of_its_noise():
    rows = block.run(
        **BLOCK | {"solvers": "zf-ideal", "length": 2000, "snr_db": 5}, design="joint", pilots=500
    )
    known = rows[rows["receiver"] == "known"]
    assert np.allclose(known["mse"], known["rho"] ** 2 * 10**-0.5)
    summary = block.summarize(rows).set_index("receiver")
    assert summary["noiseless_evm"]["known"] < 1e-12 < summary["noiseless_evm"]["blind"]
    assert np.allclose(summary["ber"], summary["ber"]["known"], rtol=0.1)
    assert list(summary["method"]) == ["computed", "computed given the pilots", "counted"]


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


def test_a_weight_buys_an_aclr_of_19_db():
    rows = emission.run(dft_size=512, emission=[0, 10], solvers="homotopy,zf", trials=3, **QUIET)
    summary = emission.summarize(rows).set_index(["solver", "emission"])
    assert summary["aclr_db"]["homotopy", 10] >= 19 > 10 > summary["aclr_db"]["homotopy", 0]
    assert summary["noiseless_evm"]["homotopy", 10] <= 0.06
    assert summary["aclr_db"]["zf", 10] == summary["aclr_db"]["zf", 0]
    problem = studies.instance(rows, 1)
    power = (abs(np.fft.fft(rl.solve(problem, "zf").z, axis=0)) ** 2).sum(axis=1)
    band, *sides = (power[(problem.subcarriers + k) % 512].sum() for k in (0, -80, 80))
    assert rows["aclr_db"][1] == pytest.approx(10 * np.log10(band / max(sides)))
    assert rows["in_band"][1] == pytest.approx(band / power.sum())


@pytest.mark.parametrize(
    ("study", "settings", "words"),
    [
        (block, {"length": [8, 100]}, "10 pilots leave no data among 8"),
        (block, {"pilots": 0}, "pilots is 0"),
        (block, {"receiver": "genie"}, "known"),
        (block, {"solvers": "msm"}, "cannot do blocks"),
        (ofdm, {"bins": [1, 2, 3]}, "no data among 3"),
        (ofdm, {"preset": "7mhz"}, "5mhz"),
        (ofdm, {"solvers": "admm-tabu"}, "homotopy"),
        (ofdm, {"channels": np.ones((2, 3, 8))}, "not a wideband channel"),
        (emission, {"dft_size": 128, "emission": 0}, "no room"),
    ],
)
def test_refusals(study, settings, words):
    with pytest.raises(rl.InputError, match=words):
        study.run(**settings, **QUIET)


def test_figures_say_which_ber_and_evm_they_show():
    rows = block.run(**BLOCK | {"snr_db": [5, 10], "length": [12, 16]})
    words = texts(block.plot(rows))
    for expected in ("BER, counted", "BER, computed", "with noise", "a ρ for each", "length"):
        assert expected in words
    rows = emission.run(**OFDM | {"solvers": "squid", "dft_size": [64, 128]}, emission=[0, 1])
    assert "without noise" in texts(emission.plot(rows, width=3.5))
    assert "ACLR" in texts(emission.plot(rows, x="dft_size"))


def test_the_ofdm_figure_does_without_a_solver_that_is_gone():
    rows = ofdm.run(**OFDM | {"solvers": "homotopy[max_iterations=5],homotopy[max_iterations=9]"})
    assert "Transmitted" in texts(ofdm.plot(rows))
    with pytest.warns(studies.StudyWarning, match="no spectra.*gone"):
        assert "could not be solved again" in texts(ofdm.plot(rows.assign(solver="gone")[::2]))


@pytest.mark.parametrize(
    "command",
    [
        "block --antennas 8 --users 2 --length 12,20 --snr-db 10 --solvers zf --pilots 4",
        "ofdm --channels {file} --axes realization,tap,user,antenna --phase-bits 3,inf --snr-db 5"
        " --dft-size 32 --bins 1:8,24:31 --solvers zf --receiver blind",
        "emission --channels {file} --axes realization,subcarrier,user,antenna --subcarriers 6"
        " --dft-size 32 --emission 0,1 --solvers squid",
    ],
    ids=lambda command: command.split()[0],
)
def test_commands(command, tmp_path, capsys):
    np.save(file := tmp_path / "H.npy", np.random.default_rng(0).normal(size=(2, 7, 2, 8)))
    words = [word.format(file=file) for word in command.split()]
    assert (
        main(["study", *words, "--trials", "2", "--jobs", "1", "--out", str(tmp_path / "r")]) == 0
    )
    printed = capsys.readouterr().out
    assert "EVM" in printed
    assert " 0 failed" in printed
    assert (tmp_path / "r" / f"{words[0]}.png").exists()
    assert ("1-bit DACs" in printed) != ("--phase-bits" in words)
    assert "0 taps" not in printed
    for table in (tmp_path / "t.tex", tmp_path / "t.dat"):
        assert main(["export", str(tmp_path / "r"), str(table)]) == 0
        assert ("aclr" in table.read_text(encoding="utf-8")) == (words[0] == "emission")


@pytest.mark.parametrize("study", [block, ofdm, emission])
def test_a_study_imports_public_names_only(study):
    tree = ast.parse(Path(study.__file__).read_text(encoding="utf-8"))
    for node in (node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)):
        names = [*(node.module or "").split("."), *(alias.name for alias in node.names)]
        assert not [name for name in names if name.startswith("_")]
