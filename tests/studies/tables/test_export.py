"""Tables for LaTeX, pgfplots and MATLAB: what they say, and that TeX takes them."""

import io
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from runs import small_run
from scipy.io import loadmat

import relaxlab as rl
from relaxlab import studies
from relaxlab.studies import (
    ber,
    bound,
    convergence,
    csi,
    gap,
    modulation,
    runtime,
    speed,
    to_latex,
    to_mat,
    tradeoff,
)
from relaxlab.studies._cli import main

SMALL = {"antennas": [6, 8], "users": [2, 3], "snr_db": [-10, 10], "trials": 4, "jobs": 1}
SMALL |= {"quiet": True}
ODD = r"_50% $\x$ & #1"


def rates():
    """A resolved point, an unresolved one, and one with no errors."""
    return pd.DataFrame(
        {
            "antennas": 16, "snr_db": [-5.0, 5.0, 15.0], "solver": "zf", "trials": 100,
            "failed": [0, 7, 0], "ber": [0.1, 1.234e-7, np.nan], "ber_low": [0.09, 1e-8, 0],
            "ber_high": [0.11, 0.04, 0.03], "upper_limit": [False, False, True],
            "resolved": [True, False, False],
        }
    )  # fmt: skip


def compiled(folder, package, body):
    """The log of pdflatex."""
    found = shutil.which("pdflatex") and shutil.which("kpsewhich")
    if not found or subprocess.run(["kpsewhich", f"{package}.sty"], capture_output=True).returncode:
        pytest.skip(f"needs LaTeX with {package}")
    head = f"\\documentclass{{article}}\\usepackage{{{package}}}\\begin{{document}}\n"
    (folder / "paper.tex").write_text(head + body + "\\end{document}", encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-1500:]
    return done.stdout


def test_named_columns_give_a_bare_tabular():
    assert studies.to_latex(rates().head(2), ["solver", "snr_db", "ber", "resolved"], 2) == (
        "\\begin{tabular}{lrrr}\n\\toprule\nSolver & SNR (dB) & BER & Resolved \\\\\n\\midrule\n"
        "zf & $-5$ & $0.1$ & True \\\\\nzf & $5$ & $1.2 \\times 10^{-7}$ & False \\\\\n"
        "\\bottomrule\n\\end{tabular}\n"
    )


def test_the_default_table_keeps_what_a_number_needs_to_be_read():
    text = studies.to_latex(rates(), labels={"zf": r"\textsc{zf}", "ber": "BER"})
    for line in (
        r"SNR (dB) & Solver & Failed & BER \\",
        r"$-5$ & \textsc{zf} & 0 & $0.1$ [$0.09$, $0.11$] \\",
        r"& 7 & $1.23 \times 10^{-7}$\,$\dagger$ [",
        r"& 0 & $<$ $0.03$ \\",
        "Antennas: 16, Trials: 100.",
        "only an upper limit",
        "far too low",
    ):
        assert line in text


def test_unproved_gaps_claims_and_cut_short_times_are_marked():
    point = {"solver": ["mine"], "trials": 10}
    gaps = point | {"proved": 0.5, "gap": 0.4, "gap_at_least": 0.1, "claimed_bound": 2.0}
    text = studies.to_latex(pd.DataFrame(gaps | {"refuted": 3}))
    assert r"mine & $0.1$ to $0.4$ & $0.5$ & $2$ & 3" in text
    assert "$>$ $9$" in studies.to_latex(pd.DataFrame(point | {"runtime": 9.0, "cut_short": True}))


def test_every_default_table_fits_a_page(tmp_path):
    compiled(tmp_path, "booktabs", "x")

    @rl.register(ODD)
    def claimer(problem):
        if problem.H[0, 0].real > 0.5:
            raise RuntimeError
        return rl.Outcome(problem.quantize(problem.H[0]), claimed_bound=1.0)

    solvers = {"solvers": ["admm", "exact[max_iterations=20000]", ODD]}
    tables = []
    for study in (csi, gap, modulation, runtime, tradeoff):
        rows = study.run(**SMALL | solvers)
        seconds = 1.2345e-5 * (1 + rows["trial"])  # long to write, and the same in every run
        tables.append(study.summarize(rows.assign(runtime=seconds)))
    tables.append(convergence.summarize(convergence.run(**SMALL, max_iterations=60)))
    tables.append(bound.summarize(bound.run(**SMALL, ratios=[0.5, 2], max_iterations=50)))
    tables.append(bound.thresholds(tables[-1]))
    timings = rates().assign(status="finished", trial=0, seed=0, value=1234.5, runtime=1e-5)
    timings = timings[
        ["antennas", "snr_db", "solver", "status", "trial", "seed", "value", "runtime"]
    ]
    tables.append(speed.summarize(timings.assign(benchmark="sdr")))
    rows = ber.run(**SMALL | solvers | {"snr_db": range(-10, 61, 10)})
    tables += [ber.summarize(rows), studies.snr_for(rows, 0.1)]
    tables.append(studies.compare(rows, "admm", ODD, "ber"))
    texts = list(map(studies.to_latex, tables))
    assert "$p$-value" in texts[-1]
    assert "Overfull" not in compiled(tmp_path, "booktabs", "\n".join(texts))
    assert not [text for text in texts if r"\tiny" in text]


def test_the_wide_table_has_a_column_for_each_curve():
    text = studies.to_pgfplots(rates(), "ber")
    assert text.startswith("% zf: ber, solver = zf, 7 failed\n")
    table = pd.read_csv(io.StringIO(text), sep=" ", comment="%")
    assert list(table) == ["snr-db", "zf", "zf-low", "zf-high", "zf-resolved"]
    expected = rates()[["snr_db", "ber", "ber_low", "ber_high", "resolved"]]
    np.testing.assert_array_equal(table, expected.astype(float))
    head = studies.to_pgfplots(
        rates()[["antennas", "snr_db", "solver", "trials", "ber"]], "ber", "antennas"
    )
    assert "antennas zf-m5 zf-5 zf-15\n" in head


def test_the_wide_table_loads_in_pgfplots(tmp_path):
    table = pd.concat([rates(), rates().assign(solver=ODD)], ignore_index=True)
    (tmp_path / "ber.dat").write_text(studies.to_pgfplots(table, "ber"), encoding="utf-8")
    plots = "".join(f"\\addplot table[x=snr-db, y={y}] {{ber.dat}};" for y in ("zf", "50-x-1-high"))
    body = f"\\begin{{tikzpicture}}\\begin{{semilogyaxis}}{plots}"
    body += r"\end{semilogyaxis}\end{tikzpicture}"
    assert "empty range" not in compiled(tmp_path, "pgfplots", body)


@pytest.mark.usefixtures("no_figures")
def test_the_command_line_exports(tmp_path):
    rows = ber.run(**SMALL, solvers=["admm", "zf"], out=tmp_path / "run")
    for name, flags in (("a.tex", []), ("a.dat", ["--x", "antennas", "--y", "ser"])):
        assert main(["export", str(tmp_path / "run"), str(tmp_path / name), *flags]) == 0
    assert (tmp_path / "a.tex").read_text("utf-8") == studies.to_latex(ber.summarize(rows))
    wide = pd.read_csv(tmp_path / "a.dat", sep=" ", comment="%")
    expected = rows.query("solver == 'zf' and snr_db == -10").groupby("antennas")["ser"].mean()
    np.testing.assert_allclose(wide["zf-m10"], expected)


def test_an_index_that_says_something_is_exported(tmp_path):
    rows = pd.DataFrame({"solver": ["a_1", "b"] * 2, "snr": [0, 0, 5, 5], "value": [1, 2, 3, 4]})
    pivot = rows.pivot(index="solver", columns="snr", values="value")
    assert "Solver & 0 & 5 \\\\\n\\midrule\na\\_1 & 1 & 3" in studies.to_latex(pivot)
    assert "a\\_1 & 3 \\\\" in studies.to_latex(pivot, [5])
    assert "b & 5 & 4" in studies.to_latex(rows.set_index(["solver", "snr"])["value"])
    assert "value, 5" in studies.to_latex(rows.pivot(index="solver", columns="snr"))
    assert "max & $4$" in studies.to_latex(rows[["value"]].describe())
    assert "\\midrule\nb & 0 & 2" in studies.to_latex(rows[rows["solver"] == "b"])
    studies.to_mat(pivot, tmp_path / "table.mat")
    assert list(loadmat(tmp_path / "table.mat", squeeze_me=True)["solver"]) == ["a_1", "b"]


def test_exports(tmp_path):
    rows = small_run(gap)
    to_mat(rows, tmp_path / "rows.mat")
    stored = loadmat(tmp_path / "rows.mat", squeeze_me=True)
    assert np.array_equal(stored["objective"], rows["objective"])
    assert list(stored["solver"]) == list(rows["solver"])
    table = pd.DataFrame({"solver": ["a_b"], "ber": [1.234e-7], "gap": [np.nan]})
    assert r"a\_b & $1.23 \times 10^{-7}$ & -- \\" in to_latex(table)
