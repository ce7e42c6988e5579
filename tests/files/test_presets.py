"""Each tool's arrays at random sizes, as NumPy, SciPy and MATLAB save them."""

import warnings

import numpy as np
import pytest
from scipy.io import savemat

import relaxlab as rl

# Realization, User, Rx antenna, Base station, Antenna, Time, Frequency and Path.
ARRAYS = {
    "sionna-phy": "nurbatf",
    "sionna-phy-cir": "nurbapt",
    "sionna-rt": "urbatf",
    "sionna-rt-cir": "urbapt",
    "deepmimo-python": "uraf",
    "deepmimo-python-cir": "urap",
    "matlab-5g": "ftua",
    "matlab-5g-cir": "tpau",
    "quadriga": "uapt",
}
IN_CELLS = {"deepmimo-v1": "uaf", "deepmimo-matlab": "uraf", "deepmimo-5g-nr": "utraf"}
USUAL = {"sionna": "nurbatf", "deepmimo": "uraf", "quadriga": "uapt"}
WRITERS = ["numpy", "scipy", "matlab"]


def drawn(rng, letters, **fixed):
    """A stored array and its channel."""
    shape = [fixed.get(x) or rng.choice([2, 8] if x == "a" else [1, 1, 2, 8]) for x in letters]
    stored = rng.normal(size=(*shape, 2)).view(complex)[..., 0]
    groups = ["".join(x for x in letters if x in group) for group in ("ntf", "ur", "ba")]
    sizes = [int(np.prod([shape[letters.index(x)] for x in group])) for group in groups]
    return stored, np.einsum(f"{letters}->{''.join(groups)}", stored).reshape(sizes)


def without_trailing_ones(array):
    while array.ndim > 2 and array.shape[-1] == 1:
        array = array[..., 0]
    return array


def save(folder, writer, stored):
    if writer == "numpy":
        np.save(folder / "h.npy", stored)
        return folder / "h.npy"
    path = folder / "h.mat"
    savemat(path, {"H": without_trailing_ones(stored) if writer == "matlab" else stored})
    if writer == "matlab":
        header = b"MATLAB 5.0 MAT-file, Platform: GLNXA64".ljust(116)
        path.write_bytes(header + path.read_bytes()[116:])
    return path


def save_users(folder, stored, **fields):
    users = np.empty(len(stored), object)
    users[:] = [{"channel": without_trailing_ones(h), **fields} for h in stored]
    savemat(folder / "h.mat", {"user": users})
    return folder / "h.mat"


def read(path, axes, right):
    """Whether the channel is the right one, and whether it came with a warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        H = rl.load_channels(path, axes, normalize="none")
    return H.shape == right.shape and np.allclose(H, right), bool(caught)


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("preset", ARRAYS)
def test_a_preset_has_one_reading(tmp_path, preset, writer):
    rng = np.random.default_rng(0)
    for _ in range(15):
        stored, right = drawn(rng, ARRAYS[preset])
        assert read(save(tmp_path, writer, stored), preset, right)[0], stored.shape


@pytest.mark.parametrize("preset", IN_CELLS)
def test_a_preset_for_cells_of_users_has_one_reading(tmp_path, preset):
    rng = np.random.default_rng(0)
    for _ in range(15):
        stored, right = drawn(rng, IN_CELLS[preset])
        assert read(save_users(tmp_path, stored), preset, right)[0], stored.shape


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("tool", USUAL)
def test_a_tools_usual_array_is_never_refused_or_silently_misread(tmp_path, tool, writer):
    rng = np.random.default_rng(0)
    for _ in range(60):
        stored, right = drawn(rng, USUAL[tool])
        is_right, warned = read(save(tmp_path, writer, stored), tool, right)
        assert is_right or warned, stored.shape


@pytest.mark.parametrize(("antennas", "fields"), [(2, ["loc"]), (8, []), (8, ["loc", "pathloss"])])
def test_one_subcarrier_of_a_later_deepmimo_is_not_taken_for_version_1(tmp_path, antennas, fields):
    stored, right = drawn(np.random.default_rng(0), "uraf", u=3, r=antennas, a=32, f=1)
    path = save_users(tmp_path, stored, **dict.fromkeys(fields, 1.0))
    assert read(path, "deepmimo", right) == (True, True)


def test_a_preset_takes_no_other_tools_array(tmp_path):
    stored, _ = drawn(np.random.default_rng(0), "nurbatf", n=1, u=2, r=1, b=1, t=2, f=2)
    with pytest.raises(rl.InputError, match="--axes sionna-phy"):
        rl.load_channels(save(tmp_path, "numpy", stored), "sionna-rt")
