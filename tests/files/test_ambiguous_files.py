"""Files that can be doubted, but whose usual reading is right and must stay."""

import numpy as np
import pytest
from scipy.io import savemat

from relaxlab._base.errors import InputError
from relaxlab._files.channels import read_channels
from relaxlab.studies import StudyWarning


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
@pytest.mark.filterwarnings("ignore::relaxlab.studies.StudyWarning")
def test_a_matrix_is_preferred_to_a_cell(tmp_path, plain, cell, rows):
    channels = beside(tmp_path, plain, cell, rows)
    assert np.array_equal(channels.H, [H])
    assert f"preferred to {cell}" in channels.description


@pytest.mark.parametrize(("plain", "cell"), [("H_est", "H"), ("G", "H_all"), ("W", "data")])
def test_with_a_warning_if_a_name_speaks_against_it(tmp_path, plain, cell):
    with pytest.warns(StudyWarning, match=f"preferred to {cell}"):
        assert np.array_equal(beside(tmp_path, {plain: H}, cell).H, [H])


def test_but_a_precoder_is_never_taken_for_the_channel(tmp_path):
    with pytest.raises(InputError, match="several"):
        beside(tmp_path, {"W": H}, "H")


@pytest.mark.parametrize(
    "other", [{"H": np.ones((5, 5))}, {"samples": np.ones((5, 4), [("i", "i2"), ("q", "i2")])}]
)
def test_a_complex_matrix_is_preferred_to_a_real_one_and_to_raw_samples(tmp_path, other):
    np.savez(tmp_path / "h.npz", G=H, **other)
    with pytest.warns(StudyWarning, match="preferred to"):
        assert np.array_equal(read_channels(tmp_path / "h.npz").H, [H])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "names", ["InPhase,Quadrature", "amp_in_phase,amp_quadrature_phase", "abs_phi_re,abs_phi_im"]
)
def test_cartesian_parts_whose_names_hold_polar_words(tmp_path, names):
    np.savez(tmp_path / "h.npz", **dict(zip(names.split(","), (H.real, H.imag), strict=True)))
    assert np.array_equal(read_channels(tmp_path / "h.npz", variable=names).H, [H])


@pytest.mark.parametrize("links", [(3, 4, 1, 2), (1, 4, 1, 2), (3, 8, 6, 2), (3, 4, 1, 1)])
def test_a_downlink_to_larger_receivers_is_read_with_a_warning(tmp_path, links):
    h = gains(2, *links, 1, 5)
    savemat(tmp_path / "h.mat", {"h": h})
    right = np.einsum("nuxbatf->ntfuxba", h).reshape(10, links[0] * links[1], -1)
    for source in (h, tmp_path / "h.mat"):
        with pytest.warns(StudyWarning, match="looks like an uplink"):
            channels = read_channels(source, "sionna")
        assert np.array_equal(channels.H, right)
        assert "looks like an uplink" in channels.description


def test_base_stations_that_receive_are_warned_of_or_refused():
    h = gains(1, 3, 64, 30, 1, 1, 2)
    with pytest.warns(StudyWarning, match="uplink"):
        assert np.array_equal(
            read_channels(h, "sionna").H, h.reshape(192, 30, 2).transpose(2, 0, 1)
        )
    with pytest.raises(InputError, match="uplink"):
        read_channels(h[0], "sionna")  # not Sionna's usual array


def test_a_matrix_with_an_axis_of_parts_is_preferred_too(tmp_path):
    parts, cell = np.stack([H.real, H.imag]), np.empty(2, object)
    cell[0], cell[1] = parts, 2 * parts
    savemat(tmp_path / "h.mat", {"H": parts, "H_all": cell})
    assert np.array_equal(read_channels(tmp_path / "h.mat", "reim,user,antenna").H, [H])
