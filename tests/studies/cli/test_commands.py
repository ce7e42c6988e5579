import io
import json
import os
import re
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest
from reference import DATA, load_case
from runs import assert_same_rows, figure_formats, python, small_run
from scipy.io import loadmat, savemat

import relaxlab as rl
from relaxlab.studies import gap, load
from relaxlab.studies._cli import main
from relaxlab.studies._registry import builtin_studies

CASE = DATA / "cases" / "16x4-qpsk-10db.npz"
PUBLISHED = Path(os.environ.get("RELAXLAB_CHANNEL_FILES", DATA / "published"))


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(line, code=0):
        assert main(shlex.split(line)) == code, capsys.readouterr().err
        printed = capsys.readouterr()
        return printed.err if code else printed.out

    return run


@pytest.mark.usefixtures("no_figures")
def test_the_command_mirrors_the_function(command):
    solvers = ["admm", "squid[step=1,max_iterations=50]"]
    flags = (
        f"--antennas 6 --users 2 --snr-db -5:5:0 --trials 12 --jobs 1 --solvers {','.join(solvers)}"
    )
    printed = command(f"study gap {flags}")
    (folder,) = Path("results").iterdir()
    assert f"{folder}/gap.png" in printed
    assert_same_rows(load(folder), small_run(gap, snr_db=[-5, 0], solvers=solvers))
    assert {"format_version", "settings", "seed", "versions", "machine"} <= set(
        json.loads((folder / "run.json").read_text(encoding="utf-8"))
    )
    command(f"export {folder} table.tex")
    assert r"\toprule" in Path("table.tex").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "study", sorted({*builtin_studies()} - {"speed", "block", "ofdm", "emission"})
)
@pytest.mark.usefixtures("png_only")
def test_every_study_prints_a_table_and_has_help(study, command, capsys):
    printed = command(f"study {study} --antennas 4 --users 2 --snr-db 5 --trials 2 --jobs 1")
    assert re.search(r"and 0 (failed|raised an error)", printed)
    with pytest.raises(SystemExit):
        main(["study", study, "--help"])
    assert "--scheduler" in capsys.readouterr().out


def test_solve_a_whole_problem(command):
    problem, case = load_case(CASE.stem)
    assert "optimal" in command(f"solve {CASE} --solver exact --out z.mat")
    assert problem.objective(loadmat("z.mat")["z"]) == pytest.approx(case["best"])
    command(f"solve {CASE} --snr-db 10 --solver exact --out z.csv")
    np.testing.assert_allclose(np.loadtxt("z.csv", complex, delimiter=","), case["best_z"])


def test_an_output_file_can_be_solved_again(command):
    command(f"solve {CASE} --bits 2 --out first.mat")
    command("solve first.mat --out second.mat")
    assert np.array_equal(loadmat("first.mat")["z"], loadmat("second.mat")["z"])


def test_solve_channels_alone(command):
    savemat("h.mat", {"G": np.random.default_rng(0).normal(size=(6, 5, 3, 2)) @ [1e-6, 1e-6j]})
    command("solve h.mat --axes antenna,user,realization --users 2 --snr-db 5 --out z.npz")
    with np.load("z.npz") as out:
        assert np.array_equal(out["z"], rl.solve_batch(out["H"], out["s"], snr_db=5).z)
        assert np.mean(abs(out["H"]) ** 2) == pytest.approx(1)
    assert "6 × 5 × 3" in command("inspect h.mat")
    assert "is the file being read" in command("solve h.mat --snr-db 5 --out h.mat", 2)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("study gap --solvers amdm", "'admm'"),
        ("study gap --solvers admm[penalty=-1]", "positive"),
        ("study gap --channels nowhere.mat", "nowhere.mat"),
        ("study gap --solvers admm[start=[1,2]]", "start has shape"),
        ("study gap --solvers admm[penalty=[[[1,2],[3]]]]", "equally long"),
        ("study gap --trials 0", "1 or more"),
        ("study gap --snr-db loud", "--help"),
        ("study gap --antennas 2 --solvers zf", "use wf"),
        ("study gap --antennas 8192 --solvers sdr", "sdr-lowrank"),
        ("study gap --axes user,antenna", "channels"),
        ("study csi --delta 2", "from 0 to 1"),
        ("study gaps", "gap"),
        ("study gap --snr-db -10:20:5", "Did you mean -10:5:20?"),
        ("study gap --snr 10", "Did you mean --snr-db?"),
        ("study gap --channel-model rice", "'rician'"),
        ("study gap --channel-model rician[k=3]", "k_factor"),
        ("study gap --channel-model correlated[correlation=2]", "between 0 and 1"),
        ("study gap --measure peak", "--import"),
        ("study gap --import mine.py", "no Python file"),
        ("study gap --redo mine", "not among the solvers"),
        ("study ber --ber-floor 1e-6", "precision"),
        ("study ber --trials 1000000000000", "GB"),
        ("study convergence --solvers zf", "no iterations to trace"),
        ("plot nowhere", "run.json"),
        (f"solve {CASE} --out z.xlsx", ".mat"),
        ("solvers best", "Unknown solver"),
    ],
)
def test_bad_input_gets_one_line(command, line, message):
    printed = command(line, 2)
    assert message in printed
    assert printed.count("\n") == 1
    assert not list(Path().iterdir())


@pytest.mark.skipif(not PUBLISHED.is_dir(), reason="the published channel files are absent")
@pytest.mark.parametrize(
    "flags",
    [
        "Channels_B_16_U_16_Ch_100.mat --axes antenna,user,realization --users 4",
        "DATA_H_mu_test.mat --axes realization,user,antenna",
        "BERLIN_UMa_NLOS.mat --axes antenna,user --users 4",
        "H_test.mat --axes realization,user,antenna",
    ],
)
@pytest.mark.usefixtures("no_figures")
def test_published_channel_files_run_the_gap_study(command, flags):
    printed = command(
        f"study gap --channels {PUBLISHED}/{flags} --snr-db 0 --trials 3 --jobs 1 --out r"
    )
    assert "mean |H|² = 1 in each realization" in printed
    rows = load("r")
    assert rows["gap"].between(0, 1).all()


def test_importing_and_help_load_nothing_heavy():
    code = (
        "import sys, relaxlab\n"
        "from relaxlab.studies._cli import main\n"
        "main([])\n"
        "heavy = {'cvxpy', 'seaborn', 'dask', 'distributed', 'numba', 'pandas', 'scipy'}\n"
        "print('loaded:', heavy & set(sys.modules))"
    )
    assert "loaded: set()" in python(code)


MINE = """
import numpy as np, relaxlab as rl

@rl.register("mine")
def mine(problem):
    return problem.quantize(problem.H.conj().T @ problem.s)

def keyhole(rng, users, antennas, rank=1):
    return rng.normal(size=(users, rank)) @ rng.normal(size=(rank, antennas))

def peak(problem, solution):
    return {"peak": abs(problem.H @ solution.z).max()}
"""


@pytest.mark.usefixtures("no_figures")
def test_a_users_file_serves_the_command_line_and_an_edit_is_redone(command):
    Path("mine.py").write_text(MINE, encoding="utf-8")
    line = (
        "study gap --import mine.py --solvers admm,mine --measure peak --antennas 6 --users 2 "
        "--channel-model keyhole[rank=2],rician[k_factor=3] --snr-db 5 --trials 4 --out r --jobs "
    )
    assert re.search(r"keyhole\[rank=2\] +mine", command(line + "2"))
    first = load("r")
    assert (first["status"] != "failed").all()
    assert "peak_high" in Path("r/summary.csv").read_text(encoding="utf-8")

    Path("mine.py").write_text(
        MINE.replace("problem.H.conj().T @ problem.s", "problem.H[0]"), encoding="utf-8"
    )
    assert "--redo mine" in command(line + "1", 2)
    command(line + "1 --redo mine")
    changed = load("r")["objective"] != first["objective"]
    assert set(first["solver"][changed]) == {"mine"}

    Path("mine.py").write_text("import relaxlab\n\n1 / 0", encoding="utf-8")
    assert "mine.py, line 3: ZeroDivisionError" in command(line + "1", 2)


@pytest.mark.usefixtures("png_only")
def test_a_sweep_is_opened_by_plot_and_export_and_folders_pool(command):
    for folder, seed, trials in (("a", 0, 4), ("b", 0, 6), ("c", 1, 5)):
        own = f"--seed {seed} --trials {trials} --out {folder}"
        with figure_formats():
            command(f"study sweep --antennas 4,8 --snr-db 0 --jobs 1 {own}")
    assert "11 trials" in command("plot a b c --out all")
    assert Path("all/sweep.png").exists()
    assert "holds a run" in command("plot a b --out c", 2)
    command("export a b c rows.mat")
    assert len(loadmat("rows.mat")["objective"]) == 22
    command("export a curves.dat --y objective")
    assert "antennas admm admm-low admm-high" in Path("curves.dat").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "name", ["ber-08:30", "s3:x", "a[1]*?", "50% #1 é", "~nobody-here", "\udcff"]
)
def test_any_folder_name_works(command, name):
    try:
        Path(name).mkdir()
    except (OSError, UnicodeError):
        pytest.skip("this file system does not allow the name")
    small = "--antennas 4 --solvers zf --snr-db 0 --trials 2 --jobs 1"
    with figure_formats():  # `plot` saves the same files
        command(f"study sweep {small} --out '{name}'")
    assert "Figure" in command(f"plot '{name}'")
    assert len(load(name)) == 2


@pytest.mark.parametrize("encoding", ["ascii", "cp1252", "gbk"])
@pytest.mark.usefixtures("no_figures")
def test_no_command_fails_on_a_character(encoding, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    streams = {name: io.TextIOWrapper(io.BytesIO(), encoding) for name in ("stdout", "stderr")}
    for name, stream in streams.items():
        monkeypatch.setattr(sys, name, stream)
    np.save("h.npy", np.random.default_rng(0).normal(size=(2, 6, 2)) @ [1, 1j])
    small = "--snr-db 0 --trials 2 --jobs 1 --channels h.npy"
    for line in ("solvers", "inspect h.npy", f"solve {CASE} --out z.npy", f"study bound {small}"):
        assert main(shlex.split(line)) == 0
    assert main(["study", "gap", "--antennas", "2", "--solvers", "zf"]) == 2
    with pytest.raises(SystemExit):
        main(["study", "bound", "--help"])
    small_run(channels="h.npy", quiet=False)  # from Python, whose streams stay strict
    streams["stdout"].seek(0)
    printed = streams["stdout"].read()
    assert "max||h_i||" in printed or "max‖h_i‖" in printed
    assert "Wrote z.npy" in printed


def test_the_answer_is_written_before_it_is_printed(command, monkeypatch):
    monkeypatch.setattr(rl.Solution, "__repr__", lambda _: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        command(f"solve {CASE} --out z.npy")
    assert np.load("z.npy").shape == (16,)


def test_panels_profiles_and_pivoted_tables(command):
    with figure_formats():
        command("study gap --antennas 6 --users 2 --trials 3 --jobs 1 --solvers admm,zf --out r")
    with figure_formats("png"):
        assert "r/gap-bounds.png" in command("plot r --panel bounds")
        command("plot r --kind profile --y objective --width 3.5")
        assert "leave out --y" in command("plot r --panel bounds --y gap", 2)
        assert "--timing own" in command("plot r --kind ecdf --y runtime", 2)
    assert {file.stem for file in Path("r").glob("*.png")} == {
        "gap-bounds",
        "gap-profile-objective",
    }
    command("export r table.tex --pivot snr_db --width 3.5 --y objective")
    assert "Objective by SNR (dB)" in Path("table.tex").read_text(encoding="utf-8")
    assert "for a .tex file" in command("export r table.dat --pivot snr_db", 2)
