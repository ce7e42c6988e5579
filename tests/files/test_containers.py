"""Cells and struct arrays in each format that has them, and Octave's own formats."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy import io

from relaxlab._base.errors import InputError
from relaxlab._files import limits
from relaxlab._files.channels import read_channels, read_variable, variable_names
from relaxlab._files.inspection import inspect_channels
from relaxlab.studies import StudyWarning

OCTAVE = Path(__file__).parents[1] / "data" / "octave"
OCTAVE_FILES = ["text.mat", "binary.mat", "v6.mat", "v7.mat"]
H = np.array([[1 + 2j, 3 - 1j, 0.5 + 0.5j], [-1 + 1j, 2 + 2j, -0.5 - 3j]])


def cell(*rows):
    array = np.empty((len(rows), len(rows[0])), object)
    for place in np.ndindex(array.shape):
        array[place] = rows[place[0]][place[1]]
    return array


def structs(field, values):
    return np.array([[(value,) for value in values]], [(field, object)])


# What Octave's files hold too.
VARIABLES = {
    "C": cell([H, 2 * H]),
    "grid": cell([H, 3 * H], [2 * H, 4 * H]),
    "par": {"H": H},
    "user": structs("H", H[:, None]),
    "data": cell([{"user": cell([{"channel": np.dstack([h, 2 * h])} for h in H])}]),
}


def save_v73(path, variables):
    """MATLAB's layout: elements lie in #refs#, and a struct array's fields have no class."""

    def references(group, name, values):
        refs = group.file.require_group("#refs#")
        stored = group.create_dataset(name, values.shape[::-1], h5py.ref_dtype)
        for place in np.ndindex(values.shape):
            stored[place[::-1]] = write(refs, str(len(refs)), values[place]).ref
        return stored

    def write(group, name, value):
        if isinstance(value, dict) or value.dtype.names:
            node, kind = group.create_group(name), "struct"
            for field in value if isinstance(value, dict) else value.dtype.names:
                (write if isinstance(value, dict) else references)(node, field, value[field])
        elif value.dtype == object:
            node, kind = references(group, name, value), "cell"
        else:
            parts = np.ascontiguousarray(value.T).view([("real", "f8"), ("imag", "f8")])
            node, kind = group.create_dataset(name, data=parts), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            write(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


@pytest.fixture(params=[*OCTAVE_FILES, "scipy", "v7.3"])
def path(request, tmp_path):
    if request.param in OCTAVE_FILES:
        return OCTAVE / request.param
    (io.savemat if request.param == "scipy" else save_v73)(tmp_path / "h.mat", VARIABLES)
    return tmp_path / "h.mat"


@pytest.fixture
def mat(tmp_path):
    def save(**variables):
        io.savemat(tmp_path / "h.mat", variables, do_compression=True)
        return tmp_path / "h.mat"

    return save


@pytest.mark.filterwarnings("ignore::relaxlab.studies.StudyWarning")
def test_stacks_and_indices(path):
    for variable, axes, right in [
        ("C", None, [H, 2 * H]),
        ("C{:}", "realization,user,antenna", [H, 2 * H]),
        ("C", "antenna,user", [H.T, 2 * H.T]),
        ("C", "antenna,user,realization", [H.T, 2 * H.T]),
        ("C", "user,rx_antenna,antenna", [np.vstack([H, 2 * H])]),
        ("C{2}", None, [2 * H]),
        ("grid{1,2}", None, [3 * H]),
        ("grid{2}", None, [2 * H]),
        ("grid", "time,subcarrier,user,antenna", [H, 3 * H, 2 * H, 4 * H]),
        ("par.H", None, [H]),
        ("user.H", None, [H]),
        ("user.H", "user,antenna", [H]),
        ("user(2).H", None, [H[1:]]),
        ("data.user.channel", "deepmimo", [H, 2 * H]),
        ("data{1}.user.channel", "deepmimo", [H, 2 * H]),
        ("data{1}.user{2}.channel", "rx_antenna,antenna,subcarrier", [H[1:], 2 * H[1:]]),
    ]:
        np.testing.assert_array_equal(read_channels(path, axes, variable).H, right, variable)
    assert "user/H" in inspect_channels(path)


@pytest.mark.parametrize(
    ("variable", "axes", "message"),
    [
        ("C{0}", None, "count from 1 to 2"),
        ("C{3}", None, "count from 1 to 2"),
        ("grid", None, "nothing says which axis"),
        ("C", "user,antenna,realization", "two ways"),
        ("user.H", "antenna,user", "does not fit"),
    ],
)
def test_doubtful_stacks_are_refused(mat, variable, axes, message):
    with pytest.raises(InputError, match=message):
        read_channels(mat(**VARIABLES), axes, variable)


@pytest.mark.filterwarnings("ignore::relaxlab.studies.StudyWarning")
def test_a_name_says_what_the_elements_count(mat):
    assert read_channels(mat(trial=structs("H", [H, H]))).H.shape == (2, 2, 3)
    assert read_channels(mat(ue=structs("H", [H, H]))).H.shape == (1, 4, 3)
    np.testing.assert_array_equal(read_channels(mat(H_users=cell(list(H[:, :, None])))).H[0], H)
    for unnamed in (structs("H", [H, H]), cell(list(H[:, None]))):
        with pytest.raises(InputError, match="nothing says which axis"):
            read_channels(mat(x=unnamed))


def test_a_matrix_beside_cells_that_hold_no_channel(mat):
    for variables in ({"H": H, "W": cell([H.T, H.T])}, {"G": H, "x": cell(["a", "b"], [1j, 2])}):
        np.testing.assert_array_equal(read_channels(mat(**variables)).H[0], H)


def test_cells_that_hold_themselves_end(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_MEMBERS", 200)
    save_v73(tmp_path / "h.mat", {"C": cell([H, H]), "G": H})
    with h5py.File(tmp_path / "h.mat", "r+") as file:
        file["C"][0, 0] = file["C"][1, 0] = file["C"].ref
    with pytest.raises(InputError, match="limit of 200"):
        read_channels(tmp_path / "h.mat", variable="C")
    with pytest.warns(StudyWarning, match="preferred to C"):
        np.testing.assert_array_equal(read_channels(tmp_path / "h.mat").H, [H])
    assert "read as 1 realization" in inspect_channels(tmp_path / "h.mat", variable="G")


@pytest.mark.parametrize("name", OCTAVE_FILES)
def test_every_kind_of_variable_that_octave_writes(name):
    right = {"H": H, "fc": 3.5e9, "z": 1 + 2j, "whole": [[1, 2], [3, 4]], "one": 3, "last": 7}
    right |= {"f": (H / 3).astype("c8"), "N": np.dstack([H, 2 * H]), "R": H.real / 3}
    for variable, values in right.items():
        np.testing.assert_array_equal(read_variable(OCTAVE / name, variable), values)
    names = variable_names(OCTAVE / name)
    assert "x" not in names  # it stands inside a string
    assert {"note", "tiny/m", "mask", "empty"} < set(names)


@pytest.mark.parametrize("name", OCTAVE_FILES)
@pytest.mark.filterwarnings("ignore::relaxlab.studies.StudyWarning")
def test_a_cut_file_is_never_misread(tmp_path, name):
    data = (OCTAVE / name).read_bytes()
    for length in range(1, len(data), len(data) // 60):
        (tmp_path / name).write_bytes(data[:length])
        try:
            channels = read_channels(tmp_path / name, variable="C")
        except InputError:
            continue
        np.testing.assert_array_equal(channels.H, [H, 2 * H])


TEXT = "# name: H\n# type: complex matrix\n# rows: 2\n# columns: 2\n (1,2) (3,4)\n (5,6) (7,8)\n"


@pytest.mark.parametrize("name", ["h.mat", "h.txt", "h"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_octave_text_under_any_name_and_encoding(tmp_path, name, encoding):
    (tmp_path / name).write_bytes(TEXT.replace("\n", " \r\n").encode(encoding))
    assert read_channels(tmp_path / name).H.tolist() == [[[1 + 2j, 3 + 4j], [5 + 6j, 7 + 8j]]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("(3,4)", "(3,5,4)", "Line 5"),
        ("(3,4)", "(NA,4)", "NaN"),
        (" (3,4)\n", "\n (3,4)", "Line 5"),
        (" (5,6) (7,8)\n", "", "truncated"),
        ("rows: 2", "rows: 1", "as many numbers"),
        ("rows: 2", "rows: 99999999999", "over the limit"),
    ],
)
def test_flawed_octave_text(tmp_path, old, new, message):
    (tmp_path / "h.mat").write_text(TEXT.replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=message):
        read_channels(tmp_path / "h.mat")
