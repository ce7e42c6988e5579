"""`export_instances` and `register_answers`: another program's precoder as a solver."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from runs import SMALL, assert_same_rows
from scipy.io import loadmat, savemat

import relaxlab as rl
from relaxlab import studies
from relaxlab._solvers.outside import instance_id
from relaxlab.studies._cli import main

pytestmark = pytest.mark.usefixtures("no_figures")
RUN = SMALL | {"trials": 4}  # 8 instances of 6 × 2
ALL_KINDS = {"kinds": ["flat", "block", "ofdm"], "bits": [1, 2], "phase_bits": "any"}


def in_python(problem):
    return problem.quantize(problem.adjoint(problem.S))


def exported(rows, folder, name="instances.npz"):
    studies.export_instances(rows, folder / name)
    with np.load(folder / name) as saved:
        return dict(saved)


def matched(given):
    """The matched filter's DAC outputs, from nothing but the exported arrays."""
    x = np.einsum("nur,nu->nr", given["H"].conj(), given["s"])
    return given["kappa"][:, None] * (np.sign(x.real) + 1j * np.sign(x.imag))


def register(folder, **variables):
    savemat(folder / "answers.mat", variables)
    rl.register_answers("mine", folder / "answers.mat")


@pytest.fixture(scope="module")
def wanted():
    rl.register("mine")(in_python)
    return studies.sweep(solvers="mine", **RUN)


@pytest.fixture(scope="module")
def given(wanted, tmp_path_factory):
    return exported(wanted, tmp_path_factory.mktemp("instances"))


def test_each_instance_is_exported_once_in_the_order_of_the_rows(tmp_path):
    rows = studies.sweep(solvers=["zf", "mrt"], modulation=["qpsk", "16qam"], seed=3, **RUN)
    given = exported(rows, tmp_path)
    problems = [studies.instance(rows, i) for i in rows.index[::2]]
    assert len(set(given["id"])) == len(given["id"]) == 16
    for name in ("H", "s", "snr_db", "kappa", "bits", "modulation"):
        np.testing.assert_array_equal(given[name], [getattr(each, name) for each in problems])
    np.testing.assert_array_equal(given["trial"], rows["trial"][::2])

    studies.export_instances(rows, tmp_path / "instances.mat")
    saved = loadmat(tmp_path / "instances.mat")
    assert saved["id"].dtype == saved["bits"].dtype == float
    np.testing.assert_array_equal(saved["id"].ravel().astype(int), given["id"])
    np.testing.assert_array_equal(saved["H"], given["H"])


def test_ids_never_change_and_survive_another_machines_rounding():
    H, s = np.array([[1, 0.3j, -0.0], [0.7, -2, 1j]]), np.array([1, -1j])
    block = rl.Block(H, [s, -s], 5)
    ofdm = rl.OFDM([H, 2 * H], [s, -s], 5, dft_size=4, subcarriers=[1, 3])
    in_users_files = [262016734441287, 386741361382181, 512743324851358]
    assert list(map(instance_id, (rl.Problem(H, s, 5), block, ofdm))) == in_users_files
    assert instance_id(rl.Problem(H * (1 - 1e-15) + 0.0, s, 5)) == instance_id(rl.Problem(H, s, 5))
    others = [{}, {"snr_db": 6}, {"bits": 2}, {"phase_bits": 3}, {"power": 2}, {"s": -s}]
    ids = {instance_id(rl.Problem(**{"H": H, "s": s, "snr_db": 5} | each)) for each in others}
    assert len(ids) == len(others)


ORDER = np.array([5, 0, 7, 2, 1, 6, 3, 4])


@pytest.mark.parametrize(
    "saved",
    [
        lambda id, z: {"id": id[ORDER].astype(float), "z": z[ORDER]},
        lambda id, z: {"id": id[:, None], "z": z.T},
        lambda id, z: {"id": id, "z": z[:, :, None].astype(np.complex64)},
        lambda id, z: {"id": id, "z": np.sign(z.real) + 1j * np.sign(z.imag)},
        lambda id, z: {"id": id, "z": z / abs(z), "H": np.eye(2), "note": "a whole workspace"},
        lambda id, z: {"id": np.tile(id, 2), "z": np.tile(z, (2, 1))},
    ],
    ids=["shuffled", "transposed", "single", "signs", "unit modulus", "equal duplicates"],
)
def test_rows_equal_those_of_the_same_precoder_in_python(saved, given, wanted, tmp_path):
    register(tmp_path, **saved(given["id"], matched(given)))
    rows = studies.sweep(solvers="mine", **RUN)
    assert_same_rows(rows, wanted)
    assert rows["runtime"].isna().all()  # and not the time of the lookup


def test_their_own_rho_and_runtime_are_kept_also_on_workers(given, wanted, tmp_path):
    rho, runtime = np.arange(1.0, 9), np.arange(10.0, 18)
    z = matched(given)
    register(tmp_path, id=given["id"][ORDER], z=z[ORDER], rho=rho[ORDER], runtime=runtime[ORDER])
    polish = "admm-tabu[start=mine,effort=10]"
    rows = studies.sweep(solvers=["mine", polish], **RUN | {"jobs": 2})
    own, polished = (rows[rows["solver"] == label] for label in ("mine", polish))
    error = given["s"] - rho[:, None] * np.einsum("nur,nr->nu", given["H"], z)
    noise = 2 * 10 ** (-given["snr_db"] / 10)
    np.testing.assert_allclose(own["objective"], (abs(error) ** 2).sum(axis=1) + rho**2 * noise)
    np.testing.assert_array_equal(own["runtime"], runtime)
    assert (polished["runtime"] > runtime).all()
    assert (polished["objective"].to_numpy() <= wanted["objective"] + 1e-12).all()


@pytest.mark.parametrize(
    ("saved", "message"),
    [
        (lambda id, z: {"z": z}, "has no id, only z"),
        (lambda id, z: {"id": id, "z": z[:5]}, "there are 8 ids"),
        (lambda id, z: {"id": np.arange(1.0, 9), "z": z}, "whole numbers of 15 digits"),
        (lambda id, z: {"id": id.astype(np.float32), "z": z}, "lost some of its 15 digits"),
        (lambda id, z: {"id": id[[0, 0]], "z": z[[0, 2]]}, "duplicate id .* different answers"),
        (lambda id, z: {"id": id, "z": z, "rho": 1.0}, "each instance's own rho"),
        (lambda id, z: {"id": id, "z": z, "rho": z[:, 0]}, "rho .* is complex"),
        (lambda id, z: {"id": id, "z": z, "runtime": -np.ones(8)}, "negative or infinite"),
        (lambda id, z: {"id": id, "z": "signs"}, "must be a numeric array"),
    ],
)
def test_a_bad_file_is_refused_at_once(saved, message, given, tmp_path):
    with pytest.raises(rl.InputError, match=message):
        register(tmp_path, **saved(given["id"], matched(given)))


@pytest.mark.parametrize(
    ("saved", "message"),
    [
        (lambda z: {"z": z / abs(z.real), "rho": np.ones(8)}, "bare signs .* leave out rho"),
        (lambda z: {"z": np.hstack([z.real, z.imag])}, "join the real and the imaginary"),
        (lambda z: {"z": z[:, :5]}, r"needs \(6,\)"),
        (lambda z: {"z": z * np.arange(6)}, r"not an output of 1-bit .* sign\(0\)"),
        (lambda z: {"z": z * np.nan}, "its program failed"),
    ],
)
def test_a_bad_answer_fails_with_its_cause(saved, message, given, wanted, tmp_path):
    register(tmp_path, id=given["id"], **saved(matched(given)))
    with pytest.raises(rl.InputError, match=message):
        rl.solve(studies.instance(wanted, 0), "mine")


def test_a_missing_id_fails_its_row_alone(given, wanted, tmp_path):
    register(tmp_path, id=given["id"][1:], z=matched(given)[1:])
    rows = studies.sweep(solvers="mine", **RUN)
    assert f"missing the id {given['id'][0]}" in rows["message"][0]
    assert_same_rows(rows[1:].drop(columns="message"), wanted[1:].drop(columns="message"))
    assert (studies.sweep(solvers="mine", seed=1, **RUN)["status"] == "failed").all()


def test_a_square_z_cannot_be_checked_and_one_instance_may_lose_its_axis(given, wanted, tmp_path):
    with pytest.warns(studies.StudyWarning, match="6 × 6, so a transposed z would go unseen"):
        register(tmp_path, id=given["id"][:6], z=matched(given)[:6])
    problem = studies.instance(wanted, 2)
    assert rl.solve(problem, "mine").objective == wanted["objective"][2]
    register(tmp_path, id=given["id"][2], z=matched(given)[2][:, None], runtime=3)
    assert rl.solve(problem, "mine").objective == wanted["objective"][2]


def test_ideal_dacs_take_any_signal(given, wanted, tmp_path):
    np.savez(tmp_path / "answers.npz", id=given["id"], z=given["H"][:, 0].conj() / 4)
    rl.register_answers("mine", tmp_path / "answers.npz", quantized=False)
    z = rl.solve(studies.instance(wanted, 0), "mine").z
    np.testing.assert_allclose(abs(z), abs(given["H"][0, 0]) / 4)


@pytest.mark.parametrize(
    ("study", "settings"),
    [
        (studies.csi, {"delta": [0.1, 0.3], "errors": "gaussian", "snr_db": 5}),
        (studies.block, {"length": 4, "receiver": "known"}),
        (studies.ofdm, {"dft_size": 8, "subcarriers": 4, "taps": 2, "receiver": "known"}),
        (studies.gap, {"antennas": [6, 7], "bits": 2}),
        (studies.ber, {"phase_bits": 3, "channels": rl.Block.random(6, 9).H}),
    ],
    ids=lambda each: getattr(each, "__name__", ""),
)
def test_they_are_a_solver_in_other_studies(study, settings, tmp_path):
    run = {"solvers": "mine", **RUN, "trials": 1, "snr_db": [0, 10], **settings}
    rl.register("mine", **ALL_KINDS)(in_python)
    wanted = study.run(**run)
    studies.export_instances(wanted, tmp_path / "{shape}.npz")
    files = sorted(tmp_path.iterdir())
    for file in files:
        given = dict(np.load(file))
        z = [in_python(problem) for problem in problems_in(given)]
        np.savez(file, id=given["id"], z=z)
    rl.register_answers("mine", files)
    assert (wanted["status"] == "finished").all()
    assert_same_rows(study.run(**run), wanted)


def problems_in(given):
    for n, s in enumerate(given["s"]):
        data = given["H"][n], s, given["snr_db"][n]
        dacs = {name: given[name][n] for name in ("bits", "phase_bits") if name in given}
        if "bins" in given:
            yield rl.OFDM(*data, given["dft_size"][n], given["bins"][n], **dacs)
        else:
            yield (rl.Problem if s.ndim == 1 else rl.Block)(*data, **dacs)


def test_rows_of_two_sizes_need_a_file_for_each(tmp_path):
    rows = studies.sweep(solvers="zf", **RUN | {"antennas": [6, 7]})
    with pytest.raises(rl.InputError, match=r"6x2, 7x2.* all-\{shape\}.mat"):
        studies.export_instances(rows, tmp_path / "all.mat")
    with pytest.raises(rl.InputError, match=r"end the name in \.mat or \.npz"):
        studies.export_instances(rows, tmp_path / "all.csv")
    assert not list(tmp_path.iterdir())


def test_two_files_must_agree(given, tmp_path):
    z = matched(given)
    np.savez(tmp_path / "a.npz", id=given["id"][:3], z=z[:3])
    np.savez(tmp_path / "b.npz", id=given["id"][2:5], z=z[2:5].conj())
    with pytest.raises(rl.InputError, match=r"a\.npz and b\.npz hold the duplicate id"):
        rl.register_answers("mine", [tmp_path / "a.npz", tmp_path / "b.npz"])


def test_a_change_is_noticed_also_if_another_file_is_gone(given, wanted, tmp_path):
    files = [tmp_path / "a.npz", tmp_path / "b.npz"]
    for file in files:
        np.savez(file, id=given["id"], z=matched(given))
    rl.register_answers("mine", files)
    files[1].unlink()
    assert rl.solve(studies.instance(wanted, 0), "mine").objective == wanted["objective"][0]
    np.savez(files[0], id=given["id"][:2], z=matched(given)[:2].conj())
    with pytest.raises(rl.InputError, match=r"no file .*b\.npz"):
        rl.solve(studies.instance(wanted, 0), "mine")


def test_runtimes_for_only_some_answers_are_warned_of(given, tmp_path):
    with pytest.warns(studies.StudyWarning, match="6 of the 8 answers of mine have no runtime"):
        register(tmp_path, id=given["id"], z=matched(given), runtime=[1, 2] + 6 * [np.nan])


def test_a_folder_grows_with_its_file_of_answers(given, wanted, tmp_path):
    run = RUN | {"solvers": "mine", "out": tmp_path / "run"}
    z = matched(given)
    register(tmp_path, id=given["id"][:3], z=z[:3])
    assert (studies.sweep(**run | {"trials": 2})["status"] == "failed").tolist()[2:] == [0, 1]
    savemat(tmp_path / "answers.mat", {"id": given["id"], "z": z})  # and not registered again
    assert_same_rows(studies.sweep(**run), wanted)


@pytest.mark.parametrize(
    ("change", "notice", "message"),
    [
        ("z", pytest.raises, "other answers for 1 stored rows: pass redo="),
        ("lost", pytest.raises, "lacks the answers of 1 stored rows. Register the earlier file"),
        ("runtime", pytest.warns, "other runtimes for 1 stored rows, which keep their first"),
    ],
)
def test_a_change_to_any_stored_answer_is_noticed(change, notice, message, tmp_path):
    run = RUN | {"trials": 20, "out": tmp_path / "run"}
    given = exported(studies.sweep(solvers="zf", **run), tmp_path)
    answers = {"id": given["id"], "z": matched(given), "runtime": np.ones(40)}
    register(tmp_path, **answers)
    before = studies.sweep(solvers="mine", **run)
    if change == "lost":
        answers = {name: values[:-1] for name, values in answers.items()}
    else:
        answers[change][-1:] *= 2 if change == "runtime" else 1j
    savemat(tmp_path / "answers.mat", answers)
    with notice(studies.StudyWarning if change == "runtime" else rl.InputError, match=message):
        studies.sweep(solvers="mine", **run)
    after = studies.sweep(solvers="mine", redo="mine", **run)
    columns = ["objective", "runtime"]
    assert (after[columns] != before[columns]).any(axis=1).tolist() == [False] * 39 + [True]


def test_the_command_line(wanted, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    study = "study sweep --antennas 6 --users 2 --snr-db 0,10 --trials 4 --jobs 1 --out run"
    assert main(f"{study} --solvers zf".split()) == 0
    assert main(["export", "run", "instances.npz", "--instances"]) == 0
    given = dict(np.load("instances.npz"))
    for name, half in (("a.npz", slice(4)), ("b.npz", slice(4, 8))):
        np.savez(name, id=given["id"][half], z=matched(given)[half])
    answers = "--answers mine=a.npz --answers mine=b.npz"
    assert main(f"{study} --solvers zf,mine {answers}".split()) == 0
    rows = studies.load("run")
    assert_same_rows(rows[rows["solver"] == "mine"], wanted)
    assert main(f"{study} {answers}".split()) == 2
    assert "name it in --solvers too" in capsys.readouterr().err
    assert main(f"{study} --answers a.npz".split()) == 2
    assert "--answers NAME=a.npz" in capsys.readouterr().err


@pytest.mark.skipif(not shutil.which("octave"), reason="needs GNU Octave")
def test_the_manuals_precoder_in_octave_gives_the_rows_of_the_same_in_python(tmp_path):
    @rl.register("mine")
    def wiener(problem):
        H = problem.H
        gram = H @ H.conj().T + problem.c * np.eye(problem.users)
        return problem.quantize(H.conj().T @ np.linalg.solve(gram, problem.s))

    run = RUN | {"solvers": ["exact", "mine"]}
    wanted = studies.gap.run(**run)
    studies.export_instances(wanted, tmp_path / "instances.mat")
    manual = (Path(__file__).parents[2] / "docs" / "outside-solvers.md").read_text("utf-8")
    (script,) = re.findall("```matlab\n(.*?)```", manual, re.DOTALL)
    (tmp_path / "precoder.m").write_text(script, encoding="utf-8")
    command = ["octave", "--no-gui", "--no-history", "--norc", "precoder.m"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, timeout=120)
    rl.register_answers("mine", tmp_path / "answers.mat")
    rows = studies.gap.run(**run)
    assert_same_rows(rows, wanted)
    assert (rows["runtime"] > 0).all()
