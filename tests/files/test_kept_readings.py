"""Files that can be doubted, but whose usual reading is right and must stay."""

import numpy as np
import pytest
from scipy.io import savemat

from relaxlab._base.errors import InputError
from relaxlab._files.channels import read_channels


def gains(*shape):
    return np.random.default_rng(shape).normal(size=(*shape, 2)).view(complex)[..., 0]


def beside(path, plain, cell_name, rows=3):
    cell = np.empty(2, object)
    cell[0], cell[1] = gains(3, 8), gains(rows, 8)
    savemat(path / "h.mat", {**plain, cell_name: cell})
    return read_channels(path / "h.mat")


H = gains(4, 8)


@pytest.mark.parametrize("rows", [2, 3])
@pytest.mark.parametrize(
    ("plain", "cell"),
    [
        ({"H": H}, "H_all"),
        ({"par": {"H": H}}, "H_all"),
        ({"Hr": H.real, "Hi": H.imag}, "H_all"),
        ({"G": H}, "precoders"),
    ],
)
def test_a_matrix_is_preferred_to_a_cell(tmp_path, plain, cell, rows):
    channels = beside(tmp_path, plain, cell, rows)
    assert np.array_equal(channels.H, [H])
    assert f"preferred to {cell}" in channels.description


@pytest.mark.parametrize(("plain", "cell"), [("H_est", "H"), ("G", "H_all"), ("W", "data")])
def test_unless_a_name_speaks_against_it(tmp_path, plain, cell):
    with pytest.raises(InputError, match="several"):
        beside(tmp_path, {plain: H}, cell)


@pytest.mark.parametrize("links", [(3, 4, 1, 2), (1, 4, 1, 2), (3, 8, 6, 2), (3, 4, 1, 1)])
def test_a_downlink_to_larger_receivers_is_read_with_a_note(tmp_path, links):
    h = gains(2, *links, 1, 5)
    savemat(tmp_path / "h.mat", {"h": h})
    right = np.einsum("nuxbatf->ntfuxba", h).reshape(10, links[0] * links[1], -1)
    for source in (h, tmp_path / "h.mat"):
        channels = read_channels(source, "sionna")
        assert np.array_equal(channels.H, right)
        assert "looks like an uplink" in channels.description


def test_base_stations_that_receive_are_still_refused():
    with pytest.raises(InputError, match="uplink"):
        read_channels(gains(1, 3, 64, 30, 1, 1, 2), "sionna")


def test_a_matrix_with_an_axis_of_parts_is_preferred_too(tmp_path):
    parts, cell = np.stack([H.real, H.imag]), np.empty(2, object)
    cell[0], cell[1] = parts, 2 * parts
    savemat(tmp_path / "h.mat", {"H": parts, "H_all": cell})
    assert np.array_equal(read_channels(tmp_path / "h.mat", "reim,user,antenna").H, [H])
