"""Each binary format, and the files that must be refused."""

import pickle
import struct
import subprocess
import sys
import zipfile
import zlib

import h5py
import numpy as np
import pytest
from scipy import io, sparse

from relaxlab._base.errors import InputError
from relaxlab._files import limits
from relaxlab._files.channels import read_channels, read_variable, variable_names

AXES = "realization,user,antenna"
H = np.random.default_rng(0).normal(size=(5, 3, 8)).view(complex)


def compound(array, real="real", imaginary="imag", swapped=False):
    fields = [(real, "f8"), (imaginary, "f8")]
    packed = np.empty(array.shape, fields[::-1] if swapped else fields)
    packed[real], packed[imaginary] = array.real, array.imag
    return packed


def save_v73(path, array):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["H"] = compound(array.T)
        file["note"] = np.array([[104], [105]], "u2")
        file["nothing"] = np.array([0, 0], "u8")
        file["#refs#/a"] = compound(array)
        for name, kind in [("H", b"double"), ("note", b"char"), ("nothing", b"double")]:
            file[name].attrs["MATLAB_class"] = np.bytes_(kind)
        file["nothing"].attrs["MATLAB_empty"] = np.uint8(1)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def save_h5(path, array, name="H"):
    with h5py.File(path, "w") as file:
        file[name] = array


def saving(save):
    def write(path, array):
        with path.open("wb") as file:  # given a name, NumPy would add its own extension
            save(file, array)

    return write


WRITERS = {
    "v5.mat": lambda path, array: io.savemat(path, {"H": array, "fc": 3.5e9, "note": "text"}),
    "v7.mat": lambda path, array: io.savemat(path, {"H": array}, do_compression=True),
    "struct.mat": lambda path, array: io.savemat(
        path, {"run": {"name": "abc", "n": np.int8(3), "link": {"H": array}}}, do_compression=True
    ),
    "v73.mat": save_v73,
    "plain.h5": save_h5,
    "nested.hdf5": lambda path, array: save_h5(path, array, "site/1/H"),
    "fields.h5": lambda path, array: save_h5(path, compound(array, "Re", "Im", swapped=True)),
    "plain.npy": saving(np.save),
    "fortran.npy": saving(lambda file, array: np.save(file, np.asfortranarray(array, ">c16"))),
    "fields.npy": saving(lambda file, array: np.save(file, compound(array))),
    "plain.npz": saving(lambda file, array: np.savez(file, H=array, xyz=np.ones((3, 9)))),
    "packed.npz": saving(lambda file, array: np.savez_compressed(file, H=array)),
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("case", [str.lower, str.upper])
def test_each_format_gives_the_same_channel(tmp_path, name, case):
    path = tmp_path / case(name)
    WRITERS[name](path, H)
    channels = read_channels(path, AXES)
    np.testing.assert_array_equal(channels.H, H)
    assert channels.H.dtype == np.complex128
    assert channels.H.flags.c_contiguous
    assert channels.name == path.name
    assert channels.digest == read_channels(H).digest


@pytest.mark.parametrize("name", WRITERS)
def test_truncated_files_are_refused(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](path, H)
    data = path.read_bytes()
    for length in (3, 60, 140, len(data) // 2, len(data) - 1):
        path.write_bytes(data[:length])
        with pytest.raises(InputError, match=f"{name} is truncated"):
            read_channels(path, AXES)


@pytest.mark.parametrize("name", ["v5.mat", "v7.mat", "struct.mat", "packed.npz"])
def test_a_changed_byte_never_crashes_and_is_caught_by_a_checksum(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](path, H)
    data = path.read_bytes()
    for position in [*range(124, 200), *range(200, len(data), 23)]:
        path.write_bytes(data[:position] + bytes([data[position] ^ 0xA5]) + data[position + 1 :])
        try:
            channels = read_channels(path, AXES)
        except InputError:
            continue
        assert name == "v5.mat" or np.array_equal(channels.H, H)  # v5 has no checksum


@pytest.mark.parametrize("options", [{"format": "4"}, {}, {"do_compression": True}])
def test_mat_variables_match_scipy(tmp_path, options):
    path = tmp_path / "h.mat"
    arrays = {kind: np.arange(6).reshape(2, 3).astype(kind) for kind in ("f4", "f8", "i2", "u1")}
    arrays |= {"H": H[0], "s": H[0, :, :1], "single": H[0].astype("c8"), "one": np.int16(7)}
    io.savemat(path, arrays, **options)
    assert variable_names(path) == list(arrays)
    for name in arrays:
        np.testing.assert_array_equal(read_variable(path, name), io.loadmat(path)[name])
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(InputError, match="truncated"):
        variable_names(path)


def mat5_by_hand(order, shape, storage, data):
    def element(kind, payload):
        return struct.pack(order + "II", kind, len(payload)) + payload + bytes(-len(payload) % 8)

    header = element(6, struct.pack(order + "II", 6, 0)) + element(
        5, struct.pack(order + "2i", *shape)
    )
    packed = zlib.compress(element(14, header + element(1, b"H") + element(storage, data)))
    start = b"MATLAB 5.0".ljust(124) + struct.pack(order + "HH", 0x100, 0x4D49)
    return start + struct.pack(order + "II", 15, len(packed)) + packed


@pytest.mark.parametrize("order", "<>")
def test_doubles_stored_as_small_integers(tmp_path, order):
    path = tmp_path / "h.mat"
    path.write_bytes(mat5_by_hand(order, (2, 2), 3, struct.pack(order + "4h", 1, -2, 300, 4)))
    values = read_variable(path, "H")
    assert values.dtype == np.float64
    np.testing.assert_array_equal(values, [[1, 300], [-2, 4]])
    np.testing.assert_array_equal(values, io.loadmat(path)["H"])


def test_octave_overstates_the_length_of_tiny_char_arrays(tmp_path):
    path = tmp_path / "h.mat"
    io.savemat(path, {"note": "abcd", "H": H})
    data = bytearray(path.read_bytes())
    data[132] += 4
    path.write_bytes(data)
    np.testing.assert_array_equal(read_channels(path, AXES).H, H)


def test_arrays_over_the_limit_are_refused_from_their_headers(tmp_path):
    shape = (10**5, 10**5)
    (tmp_path / "h.mat").write_bytes(mat5_by_hand("<", shape, 9, b""))
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file.create_dataset("H", shape, complex, chunks=(10, 10), compression="gzip")
    with (tmp_path / "h.npy").open("wb") as file:
        header = {"descr": "<c16", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
    with zipfile.ZipFile(tmp_path / "h.npz", "w") as archive:
        archive.write(tmp_path / "h.npy", "H.npy")
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match="10,000,000,000 entries, over the limit"):
            read_channels(path)


@pytest.mark.parametrize(("name", "limit"), [("h.npy", "FILE"), ("h.csv", "TEXT")])
def test_files_over_the_limit_are_refused(tmp_path, monkeypatch, name, limit):
    monkeypatch.setattr(limits, f"MAX_{limit}_BYTES", 100)
    (tmp_path / name).write_bytes(bytes(101))
    with pytest.raises(InputError, match="over the limit"):
        read_channels(tmp_path / name)


class Trap:
    """Makes a folder if it is ever unpickled."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.mkdir, ()


def test_pickles_are_never_opened(tmp_path):
    trap = np.array([Trap(tmp_path / "opened")])
    np.save(tmp_path / "objects.npy", trap)
    np.savez(tmp_path / "objects.npz", H=trap)
    for name in ("h.pkl", "h.npy", "h.mat", "h.csv"):
        (tmp_path / name).write_bytes(pickle.dumps(trap))
    for path in list(tmp_path.iterdir()):
        with pytest.raises(InputError, match="pickle"):
            read_channels(path)
    np.savez(tmp_path / "beside.npz", H=H[0], settings=trap)
    np.testing.assert_array_equal(read_channels(tmp_path / "beside.npz").H[0], H[0])
    assert not (tmp_path / "opened").exists()


def test_hdf5_never_reaches_into_other_files(tmp_path):
    other, raw = tmp_path / "other.h5", tmp_path / "raw.bin"
    save_h5(other, H)
    H.tofile(raw)
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file["link"] = h5py.ExternalLink(str(other), "/H")
        file["alias"] = h5py.SoftLink("/link")
        file["loop"] = file["/"]
        file.create_dataset("raw", H.shape, complex, external=[(str(raw), 0, H.nbytes)])
        layout = h5py.VirtualLayout(H.shape, complex)
        layout[:] = h5py.VirtualSource(str(other), "H", H.shape)
        file.create_virtual_dataset("virtual", layout)
        file.create_dataset("unwritten", H.shape, complex)
    for name in variable_names(tmp_path / "h.h5"):
        with pytest.raises(InputError, match=f"{name} .* cannot be read"):
            read_channels(tmp_path / "h.h5", AXES, name)


def test_octave_hdf5_is_reversed_like_matlab(tmp_path):
    with h5py.File(tmp_path / "h.mat", "w") as file:
        file["H/value"] = compound(H.T)
        file["H"].attrs["OCTAVE_NEW_FORMAT"] = np.uint8(1)
    np.testing.assert_array_equal(read_channels(tmp_path / "h.mat", AXES).H, H)


def test_unmarked_hdf5_named_mat_is_ambiguous(tmp_path):
    save_h5(tmp_path / "h.mat", H[0])
    with pytest.raises(InputError, match="may or may not be reversed"):
        read_channels(tmp_path / "h.mat")


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (np.array([H[0], "x"], dtype=object), r"--variable 'H\{1\}'"),
        (sparse.csc_matrix(H[0]), r"full\(H\)"),
        ("text", "char"),
        (np.ones((2, 2), bool), "logical"),
        (np.zeros((0, 3)), "holds no channel"),
        (np.zeros((2, 3)), "all zero"),
    ],
)
def test_matlab_variables_that_are_no_channel(tmp_path, value, message):
    io.savemat(tmp_path / "h.mat", {"H": value})
    with pytest.raises(InputError, match=message):
        read_channels(tmp_path / "h.mat")


@pytest.mark.parametrize(("name", "place"), [("v73.mat", r"\(5, 2, 3\)"), ("plain.npy", "4, 1, 2")])
@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (complex(0, np.inf), "Inf")])
def test_non_finite_entries_are_placed(tmp_path, name, place, value, word):
    flawed = H.copy()
    flawed[4, 1, 2] = value
    WRITERS[name](tmp_path / name, flawed)
    with pytest.raises(InputError, match=f"{word} at index .?{place}"):
        read_channels(tmp_path / name, AXES)


def test_two_arrays_in_one_npy(tmp_path):
    saving(lambda file, array: [np.save(file, one) for one in array])(tmp_path / "h.npy", H)
    with pytest.raises(InputError, match="called twice"):
        read_channels(tmp_path / "h.npy")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("h.mat", None, "There is no file"),
        (".", None, "is a directory"),
        ("h.mat", b"", "is empty"),
        ("h.xlsx", b"PK", "extension"),
        ("h.mat", b"version https://git-lfs", "git lfs pull"),
        ("h.mat", b"# Created by Octave 8", "save -v7"),
        ("h.mat", b"<html>Not found</html>", "a web page"),
        ("h.mat", b"Not found", "does not start as a .mat"),
        ("h.h5", b"Not found", "does not start as a .h5"),
        ("h.mat", b"\x1f\x8b\x08\0", "gzip"),
    ],
)
def test_paths_that_are_no_channel_file(tmp_path, name, content, message):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_channels(tmp_path / name)


def test_importing_the_readers_loads_no_file_library():
    code = (
        "import sys, relaxlab._files.inspection;"
        "assert not {'h5py', 'scipy.io', 'pandas'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
