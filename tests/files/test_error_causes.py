"""Only a file that is really damaged may be called so."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy import io

from relaxlab._base.errors import InputError
from relaxlab._files.channels import read_channels, variable_names
from relaxlab._files.inspection import inspect_channels

H = np.array([[1 + 2j, 3 - 1j, 0.5 + 0.5j], [-1 + 1j, 2 + 2j, -0.5 - 3j]])


def assert_refused(path, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        read_channels(path)
    assert "is truncated or damaged" not in str(refusal.value)


def test_missing_filter(tmp_path):
    with h5py.File(tmp_path / "h.h5", "w") as file:
        options = {"chunks": H.shape, "compression": 32123, "allow_unknown_filter": True}
        file.create_dataset("H", H.shape, complex, **options).id.write_direct_chunk((0, 0), b"abc")
    assert_refused(tmp_path / "h.h5", "filter that is not installed.*32123")


@pytest.mark.parametrize(
    ("code", "cause"), [(errno.EACCES, "permissions, or close it"), (errno.EMFILE, "open files")]
)
def test_the_system_refuses(tmp_path, monkeypatch, code, cause):
    def refuse(*_, **__):
        raise OSError(code, os.strerror(code))

    np.save(tmp_path / "h.npy", H)
    monkeypatch.setattr(Path, "open", refuse)
    assert_refused(tmp_path / "h.npy", cause)


@pytest.mark.parametrize("swmr", [False, True])
def test_open_in_another_program(tmp_path, swmr):
    code = (
        "import sys, h5py; file = h5py.File(sys.argv[1], 'w', libver='latest'); file['H'] = [[1j]];"
        f"{'file.swmr_mode = True;' * swmr} file.flush(); print(flush=True); input()"
    )
    command = [sys.executable, "-c", code, str(tmp_path / "h.h5")]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        try:
            assert_refused(tmp_path / "h.h5", "close it")
        finally:
            writer.communicate(b"\n")


@pytest.mark.parametrize(
    "name", ["08:30.{}", "a,b {{1}}.{}", "100%d [é].{}", "~root.{}", "\udcff.{}", "h.{}.bak", "{}"]
)
@pytest.mark.parametrize("suffix", ["mat", "h5", "npy"])
def test_any_file_name(tmp_path, monkeypatch, name, suffix):
    monkeypatch.chdir(tmp_path)
    io.savemat("h.mat", {"H": H})
    np.save("h.npy", H)
    with h5py.File("h.h5", "w") as file:
        file["H"] = H
    try:
        path = Path(f"h.{suffix}").rename(name.format(suffix))
    except (OSError, UnicodeError):
        pytest.skip("this system does not allow the name")
    np.testing.assert_array_equal(read_channels(path, variable=variable_names(path)[0]).H[0], H)
    assert "read as 1 realization" in inspect_channels(path)


def test_hdf5_with_odd_neighbours(tmp_path):
    with h5py.File(tmp_path / "h.h5", "w", userblock_size=2**14) as file:
        file["H"], file[b"Gr\xf6\xdfe"], file["type"] = H, 3, np.dtype("f4")
        space = h5py.h5s.create_simple((2,))
        h5py.h5d.create(file.id, b"when", h5py.h5t.UNIX_D32LE, space)
    np.testing.assert_array_equal(read_channels(tmp_path / "h.h5").H[0], H)


def test_octave_binary_with_a_type_that_cannot_be_skipped(tmp_path):
    data = (Path(__file__).parents[1] / "data" / "faults" / "octave_binary.mat").read_bytes()
    (tmp_path / "h.mat").write_bytes(data.replace(b"\x0e\0\0\0complex", b"\x0d\0\0\0sparse"))
    assert_refused(tmp_path / "h.mat", "save -v7")


def test_files_from_many_versions_of_matlab():
    """SciPy ships files that MATLAB 4 to 7.4 wrote, with cells, structs and objects."""
    paths = sorted((Path(io.matlab.__file__).parent / "tests" / "data").glob("test*.mat"))
    if not paths:
        pytest.skip("this SciPy comes without its test data")
    for path in paths:
        assert "damaged" not in inspect_channels(path)


def test_mat_files_of_other_kinds(tmp_path):
    path = tmp_path / "h.mat"
    path.write_bytes(" 1.5 2.5\r\n".encode("utf-16"))
    assert read_channels(path).H.tolist() == [[[1.5, 2.5]]]
    io.savemat(path, {"H": H}, format="4")
    path.write_bytes((2000).to_bytes(4, "little") + path.read_bytes()[4:])
    assert_refused(path, "VAX")
