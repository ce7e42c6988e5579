"""Files that a release refused or misread, each against its channel in right.npz."""

import re
import warnings
from pathlib import Path

import numpy as np
import pytest

import relaxlab as rl
from relaxlab._files.channels import read_channels
from relaxlab._files.inspection import inspect_channels
from relaxlab._files.wideband import rows_on_bins
from relaxlab.studies import StudyWarning
from relaxlab.studies._cli import main

FAULTS = Path(__file__).parents[1] / "data" / "faults"
WIDE = {"wideband": True, "frequencies": 30e3 * np.arange(-6, 6)}
DATASET = {"axes": "deepmimo", "variable": "DeepMIMO_dataset{1}.user.channel"}
SIONNA_PATHS = "realization,user,rx_antenna,transmitter,antenna,path,time"


def load(name, **options):
    """The channel and the text of the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        H = rl.load_channels(FAULTS / name, normalize="none", **options)
    assert all(each.category is StudyWarning and each.filename == __file__ for each in caught)
    return H, " ".join(str(each.message) for each in caught)


def assert_right(name, H):
    right = np.load(FAULTS / "right.npz")[name]
    assert H.shape == right.shape
    np.testing.assert_allclose(H, right, rtol=1e-12, atol=1e-13)


def offered_axes(message):
    return re.findall(r'axes="([^"]*)"', message)


@pytest.mark.parametrize(
    ("name", "options", "doubt"),
    [
        ("old_in_phase.npz", {"variable": "in_phase,quadrature"}, None),
        ("old_deepmimo_one_subcarrier.mat", {"axes": "deepmimo"}, "--axes deepmimo-matlab"),
        ("old_deepmimo_one_subcarrier.mat", {"axes": "deepmimo-python"}, None),
        ("old_sionna_flat.mat", {"axes": "sionna"}, "--axes sionna-rt"),
        ("old_sionna_flat.mat", {"axes": "sionna-phy"}, None),
        ("old_cell_free.npy", {"axes": "sionna"}, "looks like an uplink"),
        ("old_beside_cell.mat", {}, "preferred to H_est"),
        ("old_angle_labels.csv", {}, None),
        ("old_median_user.csv", {}, "'median', kept as a user"),
        ("deepmimo_v1.mat", DATASET, "taken as DeepMIMO v1"),
        ("deepmimo_v1.mat", DATASET | {"axes": "deepmimo-v1"}, None),
        ("deepmimo_nr.mat", DATASET, "taken as DeepMIMO 5G NR"),
        ("deepmimo_nr.mat", DATASET | {"axes": "deepmimo-5g-nr"}, None),
        ("parts_in_group.h5", {"axes": "path,antenna,user", **WIDE}, None),
        ("deepmimo_toa.npz", {"axes": "user,rx_antenna,antenna,path", **WIDE}, None),
        ("deepmimo_toa.npz", {"axes": "deepmimo-python-cir", **WIDE}, None),
        ("nr_path_gains.mat", {"axes": "time,path,antenna,user", **WIDE}, None),
        ("nr_path_gains.mat", {"axes": "matlab-5g-cir", **WIDE}, None),
        ("shared_delays.mat", {"axes": "time,path,antenna,user", **WIDE}, None),
    ],
)
def test_read_rightly_with_a_warning_only_in_doubt(name, options, doubt):
    H, warning = load(name, **options)
    assert_right(name, H)
    assert doubt in warning if doubt else not warning


def test_six_axes_stay_sionna_rt_with_a_preset_for_each_reading():
    name = "old_sionna_six_axes.mat"
    H, warning = load(name, axes="sionna")
    assert offered_axes(warning)[:2] == ["sionna-rt", "sionna-phy"]
    np.testing.assert_array_equal(H, load(name, axes="sionna-rt")[0])
    H, warning = load(name, axes="sionna-phy")
    assert_right(name, H)
    assert not warning


@pytest.mark.parametrize(
    ("name", "options", "taken"),
    [
        ("cell_of_users.mat", {}, "each element taken as a realization"),
        ("deepmimo_v1.mat", {}, "each element taken as a user"),
        ("sionna_cir.npz", {"axes": "sionna"}, "not a frequency response"),
    ],
)
def test_the_warning_offers_the_right_reading(name, options, taken):
    _, warning = load(name, **options)
    assert taken in warning
    (axes,) = offered_axes(warning)
    H, warning = load(name, axes=axes)
    assert_right(name, H)
    assert not warning


def test_delays_in_microseconds_are_refused_and_can_be_replaced():
    name = "delays_in_microseconds.npz"
    with pytest.raises(rl.InputError, match="cannot be in seconds"):
        load(name, axes=SIONNA_PATHS, **WIDE)
    seconds = 1e-6 * np.load(FAULTS / name)["tau"]
    assert_right(name, load(name, axes=SIONNA_PATHS, delays=seconds, **WIDE)[0])


@pytest.mark.parametrize(
    ("name", "options"),
    [("sionna_cir.npz", {}), ("deepmimo_toa.npz", WIDE), ("nr_path_gains.mat", WIDE)],
)
def test_gains_beside_delays_are_offered_only_as_paths(name, options):
    (axes,) = offered_axes(inspect_channels(FAULTS / name))
    assert_right(name, load(name, axes=axes, **options)[0])


@pytest.mark.parametrize("name", ["one_user_bins.mat", "parts_in_group.h5"])
def test_no_hint_is_better_than_a_wrong_one(name):
    assert not offered_axes(inspect_channels(FAULTS / name))


def test_one_users_bins_are_read_by_their_axes():
    name = "one_user_bins.mat"
    assert_right(name, load(name, axes="realization,subcarrier,user,antenna")[0])


def test_the_advice_for_null_subcarriers_names_the_live_bins():
    name, axes = "null_subcarriers.npy", "dft_bin,user,antenna"
    channels = read_channels(FAULTS / name, axes, wideband=True)
    assert_right(name, channels.H)
    advice = "bins=[*range(-26, 0), *range(1, 27)] (--bins -26:-1,1:26)"
    with pytest.raises(rl.InputError, match=re.escape(advice)):
        rows_on_bins(64, np.arange(-36, 36) % 128, 128, channels.live_rows)
    assert advice in inspect_channels(FAULTS / name, axes)
    rows = rows_on_bins(64, np.r_[-26:0, 1:27] % 128, 128, channels.live_rows)
    assert rows.tolist() == np.flatnonzero(channels.live_rows).tolist()


def test_the_solve_command_prints_the_warning(capsys):
    assert main(["solve", str(FAULTS / "old_beside_cell.mat"), "--snr-db=5", "--solver=zf"]) == 0
    assert "Warning: G in old_beside_cell.mat" in capsys.readouterr().err
