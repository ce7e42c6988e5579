"""Pivoted tables, and tables for one column of a paper."""

import itertools
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import relaxlab as rl
from relaxlab import studies
from relaxlab.studies import to_latex

ODD = r"_50% $\x$ & #1"


def summary(solver=("admm", "zf"), snr_db=(0.0, 10.0), **settings):
    """With every combination of the settings. The objective counts the rows from 1."""
    grid = settings | {"snr_db": snr_db, "solver": solver}
    table = pd.DataFrame(itertools.product(*grid.values()), columns=list(grid))
    return table.assign(trials=100, failed=0, limit=0, objective=1.0 + table.index)


def rates(**settings):
    table = summary(**settings).drop(columns="objective")
    ber = 0.3 * 0.7**table.index
    flags = {"upper_limit": False, "resolved": ber > 1e-3}
    return table.assign(ber=ber, ber_low=0.9 * ber, ber_high=1.1 * ber, **flags)


def body(text):
    """The cells of each row, without the signs of mathematics."""
    rows = [line.removesuffix(r" \\") for line in text.splitlines() if line.endswith(r" \\")]
    return [row.replace("$", "").split(" & ") for row in rows]


def test_solvers_are_rows_and_snrs_are_columns_in_rising_order():
    text = to_latex(summary(snr_db=[12.25, -5.0]), digits=2, pivot="snr_db", labels={"zf": "ZF"})
    assert body(text)[1:] == [
        ["Solver", "-5", "12.25"],
        ["admm", "3.0", "1.0"],
        ["ZF", "4.0", "2.0"],
    ]
    assert "Objective by SNR (dB)" in text
    assert "Trials: 100." in text


def test_the_solvers_may_be_the_columns():
    rows = body(to_latex(summary(), digits=1, pivot="solver"))
    assert rows[1:] == [["SNR (dB)", "admm", "zf"], ["0", "1", "2"], ["10", "3", "4"]]


def test_columns_choose_the_results_and_a_missing_cell_is_a_dash():
    table = summary().assign(runtime=[2e-5, 1.0, 3e-2, 0.0]).drop(index=1)
    text = to_latex(table, ["solver", "runtime"], 2, pivot="snr_db")
    assert body(text)[2:] == [
        ["admm", r"2.0{\times}10^{-5}", r"3.0{\times}10^{-2}"],
        ["zf", "--", "0"],
    ]
    assert to_latex(table, ["objective", "runtime"], pivot="snr_db").count(r"\toprule") == 2


def test_other_settings_group_the_rows_and_paired_sizes_share_a_column():
    text = to_latex(summary(["zf"], modulation=["qpsk", "16qam"]), digits=1, pivot="snr_db")
    assert body(text)[2:] == [
        [r"\multicolumn{3}{l}{Modulation: QPSK}"],
        ["zf", "1", "2"],
        [r"\multicolumn{3}{l}{Modulation: 16QAM}"],
        ["zf", "3", "4"],
    ]
    sizes = summary(["zf"], [0.0], antennas=[8, 16], users=[2, 4]).iloc[[0, 3]]
    rows = body(to_latex(sizes, digits=1, pivot="antennas"))
    assert rows[1:] == [["Solver", "8, 2", "16, 4"], ["zf", "1", "4"]]


def test_every_mark_survives():
    table = rates(solver=["zf"], snr_db=[0.0, 5.0, 10.0])
    table = table.assign(failed=[7, 0, 0], limit=[0, 9, 2], resolved=[True, False, False])
    table.loc[2, ["ber", "ber_high", "upper_limit"]] = np.nan, 0.03, True
    text = to_latex(table, digits=2, pivot="snr_db")
    assert body(text)[2] == ["zf", r"0.30{\ast}", r"0.21\,\dagger{\ddagger}", r"< 0.030{\ddagger}"]
    for words in ("upper limit", "far too low", "(7 of 100 for zf)", "(11 of 200 for zf)"):
        assert words in text
    gaps = summary(["zf"]).assign(proved=[1, 0.5], gap=0.4, gap_at_least=[0.4, 0.1])
    assert body(to_latex(gaps, digits=1, pivot="snr_db"))[2] == ["zf", "0.4", "0.1 to 0.4"]
    times = summary(["zf"]).assign(runtime=9.0, cut_short=[False, True])
    assert body(to_latex(times, ["runtime"], 1, pivot="snr_db"))[2] == ["zf", "9", "> 9"]


def test_chosen_columns_for_a_width_keep_their_marks_and_counts():
    table = rates().assign(resolved=False, failed=2)
    text = to_latex(table, ["snr_db", "solver", "ber"], width=3.5)
    assert body(text)[:2] == [["SNR (dB)", "Solver", "BER"], ["0", "admm", r"0.3\,\dagger"]]
    assert "In all, 8 trials raised an error" in text


def test_settings_are_never_rounded():
    assert "$12.25$" in to_latex(summary(snr_db=[12.25]), ["snr_db", "objective"], digits=1)
    assert "$12.25$" in to_latex(summary(snr_db=[12.25, 12.5]), digits=1)


@pytest.mark.parametrize(
    ("table", "options", "cause"),
    [
        (pd.concat([summary(), summary()]), {}, "would share a cell"),
        (summary().assign(trial=0), {}, "Only a summary"),
        (summary(), {"pivot": "snr"}, "'snr_db'"),
        (summary(), {"columns": ["solver"]}, "need a result"),
        (summary(), {"columns": ["bre"]}, "no column 'bre'"),
        (summary(), {"width": 0}, "width"),
    ],
)
def test_bad_input_is_refused(table, options, cause):
    with pytest.raises(rl.InputError, match=cause):
        to_latex(table, **{"pivot": "snr_db"} | options)


@pytest.mark.parametrize("pivot", [None, "snr_db"])
def test_a_table_that_cannot_fit_says_so(pivot):
    with pytest.warns(studies.StudyWarning, match="wider than 3.5 inches"):
        to_latex(summary(["x" * 80]), pivot=pivot, width=3.5)


@pytest.mark.filterwarnings("error")
def test_tables_fit_a_float_in_one_column_of_ieeetran(tmp_path):
    find = ["kpsewhich", "IEEEtran.cls"]
    if not shutil.which("pdflatex") or subprocess.run(find, capture_output=True).returncode:
        pytest.skip("needs LaTeX with IEEEtran")
    solvers = ["admm", "exact[max_iterations=20000]", ODD]
    many = rates(solver=solvers, snr_db=np.arange(-9.0, 16, 3)).assign(limit=3)
    gaps = summary(solvers, antennas=[16, 128]).assign(proved=0.5, gap=0.456, gap_at_least=1.23e-4)
    rows = studies.ber.run(users=2, solvers="zf,mrt", snr_db=[0, 9], trials=4, jobs=1, quiet=True)
    paired = studies.compare(rows, "zf", "mrt", "ber")
    texts = [to_latex(table, pivot="snr_db", width=3.5) for table in (many, gaps, paired)]
    shown = [cell for row in body(texts[0]) if row[0] == "admm" for cell in row[1:]]
    values = [float(re.sub(r"[{}]|\\.*dagger", "", c.replace(r"{\times}10^", "e"))) for c in shown]
    np.testing.assert_allclose(values, many["ber"][::3], rtol=5e-3)  # though split into blocks
    plain = (many.head(9), gaps, paired, studies.snr_for(rows, 0.1))
    texts += [to_latex(table, width=3.5) for table in plain]
    floats = "".join(rf"\begin{{table}}\caption{{A}}\centering{t}\end{{table}}" for t in texts)
    head = r"\documentclass[journal]{IEEEtran}\usepackage{booktabs}\begin{document}Text."
    (tmp_path / "paper.tex").write_text(head + floats + r"\end{document}", encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-1500:]
    assert "Overfull" not in done.stdout
    assert not [text for text in texts if r"\tiny" in text]
