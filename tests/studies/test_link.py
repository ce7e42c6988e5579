"""Rates, codes, Bussgang predictions and Eb/N0 in the studies and their figures."""

from pathlib import Path

import numpy as np
import own_codes
import pandas as pd
import pytest
from own_codes import Hamming, Repetition
from runs import SMALL, assert_same_rows
from scipy import sparse

import relaxlab as rl
from relaxlab import studies
from relaxlab._sweep.draws import Draw
from relaxlab.studies import StudyWarning, ber, block, ofdm
from relaxlab.studies._cli import main

pytestmark = pytest.mark.usefixtures("no_figures")
TINY = SMALL | {"modulation": "16qam", "trials": 2, "solvers": ["zf"]}
BLOCK = TINY | {"length": 20, "design": "joint"}
OFDM = TINY | {"dft_size": 32, "subcarriers": 20}


def curves(ax):
    return [line.get_xydata() for line in ax.lines]


def is_drawn(ax, x, y):
    wanted = np.c_[x, y]
    return any(each.shape == wanted.shape and np.allclose(each, wanted) for each in curves(ax))


@pytest.mark.parametrize(("study", "settings"), [(block, BLOCK), (ofdm, OFDM)])
def test_rows_hold_what_the_functions_give(study, settings):
    codes = {"1/2": "1/2", "5/6": rl.ConvolutionalCode("5/6"), "Hamming 4/7": Hamming()}
    rows = study.run(**settings, code=list(codes.values()), pilots=4)
    assert list(rows["code"].unique()) == list(codes)
    assert (rows.groupby(["trial", "snr_db"])["runtime"].nunique() == 1).all()  # one solve
    for row in rows.itertuples():
        problem = studies.instance(rows, row.Index)
        seed = Draw(0, np.array([row.trial])).solver_seeds()[0]
        how = {"z": rl.solve(problem, "zf"), "receiver": row.receiver, "pilots": 4, "seed": seed}
        rates = rl.error_rates(problem, **how, code=codes[row.code])
        assert (row.ber, row.coded_ber, row.bler) == (rates.ber, rates.coded_ber, rates.bler)
        assert row.achievable_rate == rl.achievable_rate(problem, **how, samples=2048)
    assert rows["coded_ber"].nunique() > 10


def test_coded_errors_get_upper_limits_and_are_drawn_and_printed():
    rows = block.run(**BLOCK | {"antennas": 32, "snr_db": [-10, 20]}, receiver="known", code="1/2")
    summary = block.summarize(rows)
    for table in (summary, studies.summarize(rows, "coded_ber", "bler")):
        for name in ("coded_ber", "bler"):
            assert table[f"{name}_upper_limit"].tolist() == [False, True]
            assert table[f"{name}_high"][1] == pytest.approx(1 - 0.05**0.5)
    assert block.table(summary)["BLER [95%]"].tolist() == ["1.00e+00 ?", "< 7.8e-01"]
    assert "Coded BER" in studies.to_latex(summary)
    labels = [ax.get_ylabel().replace("\n", " ") for ax in block.plot(rows).axes]
    assert labels[2:] == ["Coded BER", "Block error rate"]
    assert is_drawn(block.plot(rows, panel="rate").axes[0], [-10, 20], summary["achievable_rate"])
    with pytest.raises(rl.InputError, match="no coded_ber: run the study with code"):
        block.plot(block.run(**BLOCK), panel="coded_ber")


def test_a_code_that_cannot_run_is_refused_at_once():
    for settings, message in [
        ({"length": [13, 50], "code": "1/2"}, "too short.* the 12 data bits"),
        ({"code": "ldpc"}, "Unknown code 'ldpc'"),
        ({"code": [None, "1/2"]}, "None is no code"),
        ({"code": []}, "code is empty"),
        ({"code": [Hamming(), Hamming()]}, "Two codes are called Hamming 4/7"),
    ]:
        with pytest.raises(rl.InputError, match=message):
            block.run(**BLOCK | settings)
    defaults = block.run(**TINY | {"trials": 1, "snr_db": 0}, code="1/2")
    assert list(defaults["length"].unique()) == [25, 50, 100]
    assert defaults["coded_ber"].notna().all()


def test_a_folder_gains_rates_and_notices_another_code(tmp_path):
    block.run(**BLOCK, code="1/2", out=tmp_path / "ours")
    grown = block.run(**BLOCK, code="1/2,3/4", out=tmp_path / "ours")
    assert_same_rows(grown, block.run(**BLOCK, code="1/2,3/4"))

    for codes in (["1/2", Hamming()], [Repetition(3), "1/2", Hamming()]):
        grown = block.run(**BLOCK, code=codes, out=tmp_path / "ours")
        assert_same_rows(grown, block.run(**BLOCK, code=codes))

    def run(entry):
        code = Repetition(2)
        code.checks = sparse.csr_array([[1, entry]])
        return block.run(**BLOCK, code={"mine": code}, out=tmp_path / "own")

    assert run(1)["runtime"].tolist() == run(1)["runtime"].tolist()
    with pytest.raises(rl.InputError, match="own code mine 1/2 has changed"):
        run(0)
    summary = block.summarize(studies.load(tmp_path / "own"))
    assert set(summary["code"]) == {"mine 1/2"} and "coded_ber_high" in summary


def test_the_command_sends_an_imported_code_to_workers(tmp_path, capsys):
    source = Path(own_codes.__file__).read_text(encoding="utf-8") + "\nshort = Hamming()\n"
    (tmp_path / "mine.py").write_text(source, encoding="utf-8")
    flags = "--antennas 6 --users 2 --snr-db 0,10 --trials 2 --solvers zf --modulation 16qam"
    flags += " --dft-size 32 --subcarriers 20 --code short,3/4 --bussgang --jobs 2"
    files = ["--import", str(tmp_path / "mine.py"), "--out", str(tmp_path / "run")]
    assert main(["study", "ofdm", *flags.split(), *files]) == 0
    assert "It is no bound" in " ".join(capsys.readouterr().out.split())
    here = ofdm.run(**OFDM, code={"short": Hamming(), "": "3/4"}, bussgang=True)
    rows = studies.load(tmp_path / "run")
    assert_same_rows(*(each.drop(columns="own code short 4/7") for each in (rows, here)))


def test_a_users_measure_keeps_the_names_that_are_now_ours():
    def measure(problem, solution):
        return {"achievable_rate": 7.0, "coded_ber": 8.0}

    rows = block.run(**BLOCK, measure=measure)
    assert set(rows["achievable_rate"]) == {7} and set(rows["coded_ber"]) == {8}
    assert set(studies.summarize(rows, "coded_ber")["coded_ber_high"]) == {8}
    assert "coded BER [95%]" not in block.table(block.summarize(rows))


def test_the_ber_study_predicts_the_linear_precoders_alone():
    settings = SMALL | {"antennas": 64, "users": 16, "solvers": ["wf[gain=paper]", "zf-ideal"]}
    rows = ber.run(**settings | {"snr_db": [-5, 0], "trials": 500}, bussgang=True)
    assert rows["bussgang_ber"][2] == pytest.approx(
        rl.bussgang(studies.instance(rows, 2), "wf").ber
    )
    summary = ber.summarize(rows)
    linear = summary[summary["solver"] != "zf-ideal"]
    assert summary["bussgang_ber"].notna().tolist() == [True, False] * 2
    # It is for Gaussian symbols, and QPSK does a few per cent better here.
    assert (linear["bussgang_ber"] / linear["ber"]).between(1, 1.1).all()
    figure = ber.plot(rows)
    assert is_drawn(figure.axes[0], [-5, 0], linear["bussgang_ber"])
    assert is_drawn(studies.plot(rows).axes[0], [-5, 0], linear["bussgang_ber"])
    assert "Bussgang prediction" in [text.get_text() for text in figure.legends[0].get_texts()]

    with pytest.warns(StudyWarning, match="bussgang has no effect"):
        ber.run(**SMALL, solvers="zf-ideal", bussgang=True)
    with pytest.raises(rl.InputError, match="for 1-bit DACs"):
        ber.run(**SMALL, solvers="zf", bits=2, bussgang=True)


def test_the_ofdm_figure_draws_the_predicted_spectrum_also_against_ebn0():
    rows = ofdm.run(**OFDM | {"trials": 1}, receiver="known", bussgang=True)
    expected = np.fft.fftshift(rl.bussgang(studies.instance(rows, 1), "zf").spectrum)
    (ax,) = ofdm.plot(rows, panel="spectrum", x="ebn0_db").axes
    assert is_drawn(ax, np.arange(-16, 16), 10 * np.log10(expected))
    np.testing.assert_allclose(ofdm.signals(rows)[0]["bussgang_transmitted"][-32:], expected)


def test_ebn0_counts_users_bits_and_the_code_rate():
    rows = ber.run(**SMALL | {"users": [2, 4]}, solvers="zf", modulation="8psk")
    summary = ber.summarize(rows)
    for ax, users in zip(studies.plot(rows, x="ebn0_db", y="ber").axes, [2, 4], strict=True):
        x = np.array([0, 10]) - 10 * np.log10(3 * users)
        assert is_drawn(ax, x, summary["ber"][summary["users"] == users])
        assert ax.get_xlabel() == "Eb/N0 (dB)"

    settings = BLOCK | {"receiver": "known", "snr_db": 0}
    joined = pd.concat([block.run(**settings, code=code) for code in ("3/4", Hamming(), None)])
    lines = studies.to_pgfplots(joined, "ber", x="ebn0_db").splitlines()
    found = [float(line.split()[0]) for line in lines[-3:]]
    assert found == pytest.approx(-10 * np.log10(8 * np.array([1, 3 / 4, 4 / 7])))

    assert "$-7.782$" in studies.to_latex(summary, ["users", "ebn0_db", "ber"])
    assert "$-7.782$" in studies.to_latex(summary, pivot="ebn0_db")


def test_a_users_own_ebn0_wins_also_in_a_summary():
    rows = ber.run(**SMALL, solvers="zf")
    rows["ebn0_db"] = rows["snr_db"] + 1
    for table in (rows, ber.summarize(rows)):
        for plot in (studies.plot, ber.plot):
            assert curves(plot(table, x="ebn0_db").axes[0])[0][:, 0].tolist() == [1, 11]


def test_text_in_a_column_ebn0_db_does_not_stop_a_summary():
    rows = ber.run(**SMALL, solvers="zf")
    pd.testing.assert_frame_equal(ber.summarize(rows.assign(ebn0_db="low")), ber.summarize(rows))


def test_joined_runs_keep_their_codes_apart_and_draw_shared_results_once():
    settings = BLOCK | {"receiver": "known"}
    runs = [block.run(**settings, code=code) for code in (None, Hamming(), {"b": Repetition(2)})]
    joined = pd.concat(runs, ignore_index=True)
    axes = studies.plot(joined, x="ebn0_db", y="ber").axes
    titles = [ax.get_title().replace("\n", " ").rpartition(", ")[2] for ax in axes]
    assert titles == ["no code", "code Hamming 4/7", "code b 1/2"]
    assert len(studies.plot(pd.concat(runs[1:]), y="coded_ber", hue="code").axes) == 1
    labels = [ax.get_ylabel().split()[0] for ax in block.plot(joined).axes]
    assert labels == ["Uncoded", "EVM", "Coded", "Block", "Coded", "Block"]


class Fragile(Repetition):
    def decode(self, llrs):
        if len(llrs) > 1:
            raise RuntimeError("no convergence")
        return super().decode(llrs)


def test_a_decoder_that_fails_costs_only_its_own_rows():
    def measure(problem, solution):
        return {"mine": solution.rho}

    rows = block.run(**BLOCK, code=[Fragile(2), "1/2"], measure=measure)
    assert set(rows.query("code != '1/2'")["message"]) == {"RuntimeError: no convergence"}
    alone = block.run(**BLOCK, code="1/2", measure=measure)
    assert_same_rows(rows.query("code == '1/2'")[list(alone)], alone)


def test_a_wrong_rate_gets_a_warning():
    code = Hamming()
    code.rate = 0.3
    with pytest.warns(StudyWarning, match="4 message bits in a word of 7"):
        block.run(**BLOCK, code=code)


def test_the_table_says_when_the_rate_rests_on_fewer_rows():
    rows = block.run(**BLOCK)
    assert block.table(block.summarize(rows)).attrs["notes"] == []
    rows.loc[rows["trial"] == 0, "achievable_rate"] = np.nan
    assert "leaves out 6 older rows" in block.table(block.summarize(rows)).attrs["notes"][0]
