"""Sweeps of blocks, OFDM symbols and phase DACs."""

import itertools
import math
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from reference import DATA
from runs import assert_same_rows

import relaxlab as rl
from relaxlab import studies
from relaxlab.studies import ber, bound, gap
from relaxlab.studies._cli import main

QUIET = {"jobs": 1, "quiet": True}
SMALL = {"antennas": 6, "users": 2, "snr_db": 10, "trials": 3, **QUIET}
OFDM = {"dft_size": 32, "subcarriers": 8}
KINDS = {
    "phases": {"phase_bits": [1, 3, math.inf]},
    "block": {"length": [1, 5]},
    "2-bit block": {"length": 3, "bits": 2},
    "ofdm": {**OFDM, "taps": [1, 3], "emission": [0, 2], "phase_bits": 3},
    "own bins": {"dft_size": 16, "bins": [9, 2, 3, 4]},
}


def sweep(**settings):
    return studies.sweep(**SMALL | {"solvers": "admm,zf"} | settings)


def normal(*shape):
    return np.random.default_rng(0).normal(size=(*shape, 2)) @ [1, 1j]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.usefixtures("no_figures")
def test_a_stored_row_is_what_solving_its_instance_gives(kind, tmp_path):
    def measure(problem, solution):
        return {"peak": abs(solution.z).max() / problem.kappa}

    sweep(**KINDS[kind], channel_model="rayleigh,rician", measure=measure, out=tmp_path)
    rows = studies.load(tmp_path)
    assert np.allclose(rows["sent_power"], 1) or kind == "2-bit block"
    for index, row in rows.iterrows():
        problem = studies.instance(rows, index)
        solution = rl.solve(problem, row["solver"])
        assert solution.objective == pytest.approx(row["objective"])
        assert measure(problem, solution)["peak"] == pytest.approx(row["peak"])
        for name in row.keys().intersection(["phase_bits", "length", "dft_size", "emission"]):
            assert getattr(problem, name) == row[name]
    if kind == "own bins":
        assert list(problem.subcarriers) == [9, 2, 3, 4]


def test_a_block_begins_with_the_flat_instance_whose_rows_have_no_new_column():
    flat, blocks = sweep(solvers="admm"), sweep(solvers="admm", length=[1, 4])
    assert set(blocks) - set(flat) == {"length"}
    assert not {"phase_bits", "dft_size", "taps"} & set(flat)
    assert np.allclose(blocks[blocks["length"] == 1]["objective"], flat["objective"])
    joined = pd.concat([flat, blocks], ignore_index=True)
    problem, block = (studies.instance(joined, k) for k in (2, len(joined) - 1))
    assert (problem.kind, block.length) == ("flat", 4)
    assert np.array_equal(problem.H, block.H)
    assert np.array_equal(problem.s, block.S[0])
    assert len(studies.summarize(joined)) == 3


@pytest.mark.usefixtures("no_figures")
def test_a_folder_grows_by_lengths_and_trials(tmp_path):
    sweep(length=4, trials=2, out=tmp_path)
    assert_same_rows(sweep(length=[2, 4], out=tmp_path), sweep(length=[2, 4]))
    with pytest.raises(rl.InputError, match="holds another run"):
        sweep(out=tmp_path)


def test_workers_give_the_same_rows_from_a_wideband_array():
    file = {"channels": normal(2, 12, 3, 6), "axes": "realization,subcarrier,user,antenna"}
    settings = {"dft_size": 32, "subcarriers": [4, 8], "solvers": "zf", **file}
    assert_same_rows(sweep(**settings, jobs=2), sweep(**settings))


@pytest.mark.parametrize("model", ["rayleigh", "correlated"])
def test_taps_share_a_unit_power(model):
    def gain(problem, _):
        return np.mean(abs(problem.H) ** 2)

    rows = sweep(**OFDM, taps=5, solvers="zf", channel_model=model, measure=gain, trials=100)
    assert rows["gain"].mean() == pytest.approx(1, abs=0.08)


def test_a_model_with_a_parameter_taps_draws_them_all():
    def echo(rng, users, antennas, taps):
        return 0.5 ** np.arange(taps)[:, None, None] * np.eye(users, antennas)

    rows = sweep(**OFDM, taps=3, channel_model=echo)
    assert list(studies.instance(rows, 0).taps[:, 0, 0]) == [1, 0.5, 0.25]
    rows = sweep(**OFDM, channel_model=lambda rng, users, antennas, taps: np.eye(users, antennas))
    assert rows["message"].str.contains("a matrix for each tap").all()


def test_a_files_subcarriers_land_on_their_bins(tmp_path):
    H, path = normal(1, 13, 2, 6), tmp_path / "H.npy"
    np.save(path, H)
    file = {"channels": path, "axes": "realization,subcarrier,user,antenna", "normalize": "none"}
    problem = studies.instance(sweep(**OFDM, **file), 0)
    frequencies = np.fft.fftfreq(32, 1 / 32).astype(int)[problem.subcarriers]
    assert np.array_equal(problem.H, H[0, 6 + frequencies])
    with pytest.raises(rl.InputError, match="13 subcarriers, which do not cover"):
        sweep(dft_size=32, subcarriers=20, **file)
    with pytest.raises(rl.InputError, match="leave out taps"):
        sweep(**OFDM, taps=4, **file)


def test_a_files_taps_and_paths_give_the_same_channel(tmp_path):
    taps, path = normal(1, 3, 2, 6), tmp_path / "paths.npz"
    delay = np.broadcast_to(np.arange(3)[:, None, None] / (32 * 15e3), taps.shape)
    np.savez(path, coeff=taps, delay=delay)
    file = {"channels": path, "variable": "coeff", "normalize": "none", **OFDM}
    by_taps = sweep(axes="realization,tap,user,antenna", **file)
    by_paths = sweep(axes="realization,path,user,antenna", subcarrier_spacing=15e3, **file)
    assert (by_taps["taps"][0], by_paths["taps"][0]) == (3, 0)
    assert np.allclose(studies.instance(by_taps, 0).H, studies.instance(by_paths, 0).H)
    assert np.allclose(by_taps["objective"], by_paths["objective"])


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"length": 4, "solvers": "c2po"}, "c2po cannot do blocks: use one of admm"),
        ({**OFDM, "solvers": "admm-tabu"}, "cannot do OFDM: .*homotopy"),
        ({"length": 1000, "solvers": "exact"}, "Stacked"),
        ({"length": 10**8}, "limit"),
        ({"length": 0}, "length"),
        ({"length": 4, "taps": 2}, "pass one"),
        ({"phase_bits": 3, "bits": 2}, "two different DACs"),
        ({"phase_bits": 2.5}, "whole number"),
        ({**OFDM, "taps": 33}, "33 taps"),
        ({**OFDM, "emission": -1}, "emission"),
        ({"emission": 1}, "no room"),
        ({"dft_size": 10**12}, "limit"),
        ({"bins": [1, 1]}, "repeated"),
        ({"subcarriers": np.arange(1, 50)}, "bins="),
        ({"subcarrier_spacing": 15e3}, "pass channels"),
        ({"constants": {"length": 4}}, "name in use"),
    ],
)
def test_refusals_come_before_the_run(settings, words, tmp_path):
    with pytest.raises(rl.InputError, match=words):
        sweep(**settings, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_too_much_power_on_a_block_is_noticed():
    @rl.register("loud", kinds="block", quantized=False)
    def loud(block):
        return 2 * rl.solve(block, "zf").z

    with pytest.warns(studies.StudyWarning, match="4 times the budget"):
        sweep(length=7, solvers="loud")


@pytest.mark.parametrize("shares_channels", [False, True])
def test_settings_that_only_the_measure_reads_share_a_solve(shares_channels):
    calls = []

    def solve(instances):
        calls.append(len(instances))
        return instances.solve()

    def measure(instances, batch):
        return {"scaled": instances.settings["k"] * batch.objective}

    hooks = {"solve": solve, "measure": measure, "shares_channels": shares_channels}
    study = studies.Study(name="scaled", after_solving=["k"], **hooks)
    rows = sweep(study=study, vary={"k": [1, 2, 3]}, snr_db=[0, 10], solvers="admm")
    assert sum(calls) == len(rows) / 3 == 6
    assert np.allclose(rows["scaled"], rows["k"] * rows["objective"])
    plain = sweep(snr_db=[0, 10], solvers="admm")
    assert np.allclose(rows[rows["k"] == 2]["objective"], plain["objective"])


@pytest.mark.parametrize("kind", [{"length": 5}, OFDM, {"phase_bits": 3}])
def test_instances_agree_with_the_library(kind):
    @studies.batched
    def errors(instances, batch):
        rates, condition = instances.error_rates(batch.z, batch.rho), instances.condition()
        (problem,), (z,), (rho,) = instances, batch.z, batch.rho
        expected = rl.error_rates(problem, z, rho)
        distortion = instances.S[0] - rho * instances.received(batch.z)[0]
        seen = instances.estimated(2 * instances.H)[0]
        return {
            "a": rates["ber"] - expected.ber,
            "b": condition["phi"] - problem.phi,
            "c": np.mean(abs(distortion) ** 2) - expected.noiseless_evm**2,
            "d": abs(seen.H - 2 * problem.H).max() + (seen.phase_bits != problem.phase_bits),
        }

    rows = sweep(**kind, solvers="homotopy", measure=errors)
    assert np.allclose(rows[list("abcd")], 0), rows["message"][0]


def test_memory_does_not_grow_with_the_trials():
    def peak(trials):
        tracemalloc.start()
        sweep(antennas=64, users=8, dft_size=512, subcarriers=256, solvers="mrt", trials=trials)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(1)
    assert peak(60) < 2 * peak(2)


def exhaustive(problem, phases):
    shape = rl.solve(problem, "zf").z.shape
    alphabet = 2**0.5 * problem.kappa * np.exp(1j * np.pi * (2 * np.arange(phases) + 1) / phases)
    choices = itertools.product(alphabet, repeat=math.prod(shape))
    return min(problem.objective(np.reshape(z, shape)) for z in choices)


@pytest.mark.parametrize("kind", [{"length": [1, 2]}, {"phase_bits": [1, 2, 3]}])
def test_the_gap_study_bounds_each_kind_by_itself(kind):
    rows = gap.run(**SMALL | {"antennas": 2, "trials": 2}, **kind)
    for index, row in rows[rows["solver"] == "admm"].iterrows():
        best = exhaustive(studies.instance(rows, index), 2 ** int(row.get("phase_bits", 2)))
        assert 0 < row["descent_bound"] <= row["bound"] <= best * (1 + 1e-9)
        assert row["best_objective"] >= best * (1 - 1e-9)
        assert row["proved"] or "phase_bits" in kind
        assert np.isnan(row["ensemble_bound"]) == (row.get("phase_bits") != 2)
    assert gap.plot(rows).axes


def test_the_bound_study_on_blocks():
    rows = bound.run(**SMALL, length=4, rule="paper", ratios=[1.01])
    swept = rows[rows["schedule"] == "sweep"]
    assert (swept["status"] == "converged").all()
    expected = rl.convergence_condition(studies.instance(rows, swept.index[-1])).paper_bound
    assert swept["penalty"].iloc[-1] == pytest.approx(1.01 * expected)
    assert rows[rows["order"] == "uvw"]["lemma3_ratio"].max() <= 1  # the order of the proof
    assert bound.plot(rows).axes


def test_more_phase_bits_make_fewer_errors():
    rows = ber.run(**SMALL | {"trials": 60}, phase_bits=[1, 2, 3], solvers="zf")
    assert ber.summarize(rows)["ber"].is_monotonic_decreasing
    plain = ber.run(**SMALL | {"trials": 60}, solvers="zf")
    assert np.array_equal(rows[rows["phase_bits"] == 2]["ber"], plain["ber"])


@pytest.mark.usefixtures("no_figures")
def test_negative_bins_count_from_the_centre(tmp_path):
    case = {"dft_size": 16, "solvers": "zf"}
    assert_same_rows(sweep(**case, bins=[-2, -1, 1]), sweep(**case, bins=[14, 15, 1]))
    line = "study ofdm --dft-size 32 --bins -6:-1,1:6 --solvers zf --trials 1 --jobs 1 --snr-db 0"
    assert main([*line.split(), "--out", str(tmp_path)]) == 0
    assert set(studies.load(tmp_path)["bins"]) == {"26:31,1:6"}


def test_symbols_sent_on_a_files_dead_subcarriers_are_noticed():
    case = {"channels": DATA / "faults" / "null_subcarriers.npy", "axes": "dft_bin,user,antenna"}
    case |= {"solvers": "zf-ideal", "receiver": "known", "snr_db": 30, "trials": 1, "jobs": 1}
    with pytest.warns(studies.StudyWarning, match="zero on 12 of the 64.*--bins -26:-1,1:26"):
        lost = studies.ofdm.run(**case | {"solvers": "wf-ideal"}, subcarriers=64)
    with warnings.catch_warnings(action="error"):
        live = studies.ofdm.run(**case, bins=[*range(-26, 0), *range(1, 27)])
    assert live["ber"].item() < 1e-6 < 0.05 < lost["ber"].item()


@pytest.mark.parametrize("form", ["variable", "file", "array"])
@pytest.mark.usefixtures("no_figures")
def test_delays_reach_the_reader_and_a_stored_rows_instance(form, tmp_path, monkeypatch):
    gains, lags = normal(3, 2, 6), np.array([0, 1e-6, 3e-6])
    np.savez(tmp_path / "paths.npz", h=gains, lags=lags)
    np.save(tmp_path / "lags.npy", lags)
    monkeypatch.chdir(tmp_path)
    delays = {"variable": "lags", "file": "lags.npy", "array": lags}[form]
    file = {"channels": "paths.npz", "variable": "h", "axes": "path,user,antenna", "delays": delays}
    band = {"dft_size": 16, "bins": [-2, 1, 3], "subcarrier_spacing": 3e4}
    sweep(**file, **band, normalize="none", solvers="zf", out="run")
    monkeypatch.chdir(tmp_path / "run")
    turns = np.exp(-2j * np.pi * 3e4 * np.outer([-2, 1, 3], lags))
    H = studies.instance(studies.load("."), 0).H
    np.testing.assert_allclose(H, np.tensordot(turns, gains, axes=1))


def test_the_commands_say_how_to_use_delays(tmp_path, capsys):
    np.savez(tmp_path / "paths.npz", h=normal(3, 2, 6), lags=[0, 1e-6, 3e-6])
    file = [str(tmp_path / "paths.npz"), "--axes", "path,user,antenna", "--delays", "lags"]
    assert main(["study", "ber", "--channels", *file]) == 2
    assert "pass subcarrier_spacing too" in capsys.readouterr().err
    assert main(["inspect", *file[:3]]) == 0
    assert "--delays" in capsys.readouterr().out
    assert main(["inspect", *file]) == 0
    assert "--delays" not in capsys.readouterr().out
