"""Files that were once misread, and the options that messages offer, tested by pasting them."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from scipy import io

import relaxlab as rl
from relaxlab._base.errors import InputError
from relaxlab._files.axes import sizes_text
from relaxlab._files.channels import read_channels
from relaxlab.studies import StudyWarning
from relaxlab.studies._cli import main

FAULTS = Path(__file__).parents[1] / "data" / "faults"
HINT = re.compile(r'(axes|variable)="([^"]*)" \((--\1 \S+)\)')
H = np.array([[1 + 2j, 3 - 1j, 0.5 + 0.5j], [-1 + 1j, 2 + 2j, -0.5 - 3j]])


def channel(*shape):
    return np.random.default_rng(1).normal(size=(*shape, 2)).view(complex)[..., 0]


def refusal(path, **options):
    with pytest.raises(InputError) as raised:
        rl.load_channels(path, **options)
    return str(raised.value)


def warned(source, *args, **options):
    """The channel, and the one warning that comes with it."""
    with pytest.warns(StudyWarning) as caught:
        channels = read_channels(source, *args, **options)
    (warning,) = caught
    return channels.H, str(warning.message)


def hints(message):
    """Each option in a message, which must be the same for Python and for a shell."""
    found = HINT.findall(message)
    assert all(shlex.split(flag) == [f"--{name}", value] for name, value, flag in found)
    return [{name: value} for name, value, _ in found]


@pytest.fixture
def inspect(capsys):
    def inspect(path, **options):
        main(["inspect", str(path), *(f"--{name}={value}" for name, value in options.items())])
        return capsys.readouterr().out

    return inspect


def assert_right(name, options, inspect):
    right = np.load(FAULTS / "right.npz")[name]
    read = rl.load_channels(FAULTS / name, normalize="none", **options)
    assert read.shape == right.shape
    np.testing.assert_allclose(read, right, rtol=1e-6 if name.endswith(".npy") else 1e-14)
    rms = np.sqrt(np.mean(abs(right) ** 2))
    report = inspect(FAULTS / name, **options)
    assert f"read as {sizes_text(right.shape)} with rms entry {rms:.3g}" in report


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("sionna_rt.mat", {"axes": "sionna"}),
        ("deepmimo_times.npy", {"axes": "deepmimo"}),
        ("iq.npz", {}),
        ("polar.npz", {}),
        ("polar.npz", {"variable": "magnitude,phase"}),
        ("cell_same.mat", {}),
        ("cell_sizes.mat", {"variable": "H{1}"}),
        ("struct_array.mat", {}),
        ("struct_array.mat", {"variable": "user.H"}),
        ("octave_text.mat", {}),
        ("octave_chars.mat", {}),
        ("octave_binary.mat", {}),
        ("ascii.mat", {}),
        ("label_last.csv", {}),
        ("total_row.csv", {}),
    ],
)
@pytest.mark.filterwarnings("ignore::relaxlab.studies.StudyWarning")
def test_read_rightly(name, options, inspect):
    assert_right(name, options, inspect)


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("uplink.npy", {}, "uplink"),
        ("sionna_rt.mat", {}, "Sionna RT"),
        ("sionna_rt.mat", {"axes": "quadriga"}, "Sionna RT"),
        ("deepmimo_times.npy", {}, "over time"),
        ("reim_second.npy", {}, "realization,reim,user,antenna"),
        ("iq.npz", {"variable": "Q,I"}, "wrong order"),
        ("iq.npz", {"variable": "H"}, "no variable"),
        ("polar.npz", {"variable": "phase,magnitude"}, "wrong order"),
        ("cell_beside_precoder.mat", {}, "several"),
        ("cell_sizes.mat", {}, "not arrays of one size"),
        ("struct_array.mat", {"variable": "user"}, "no variable"),
    ],
)
@pytest.mark.filterwarnings("ignore::relaxlab.studies.StudyWarning")
def test_refused_with_hints_that_are_all_right(name, options, cause, inspect):
    message = refusal(FAULTS / name, **options)
    assert cause in message
    assert message in inspect(FAULTS / name, **options)
    assert hints(message)
    for hint in hints(message):
        assert_right(name, options | hint, inspect)


def test_an_uplink_is_read_as_it_stands_with_a_hint_that_is_right(inspect):
    read, message = warned(FAULTS / "uplink.npy", "sionna")
    right = np.load(FAULTS / "right.npz")["uplink.npy"]
    np.testing.assert_allclose(read, right.swapaxes(1, 2), rtol=1e-6)
    assert "looks like an uplink" in message
    (hint,) = hints(message)
    assert_right("uplink.npy", hint, inspect)


def test_parts_that_may_be_polar_are_joined_with_a_warning(tmp_path):
    np.savez(tmp_path / "h.npz", power=H.real, phase=H.imag)
    read, message = warned(tmp_path / "h.npz", variable="power,phase")
    np.testing.assert_array_equal(read, [H])
    assert "may be polar" in message


@pytest.mark.parametrize("kind", ["npy", "real", "mat", "cell"])
@pytest.mark.parametrize("axes", [None, "sionna", "deepmimo", "quadriga", "reim,user,antenna"])
@pytest.mark.filterwarnings("ignore::relaxlab.studies.StudyWarning")
def test_every_offer_of_axes_gives_the_sizes_that_it_states(tmp_path, kind, axes):
    rng, pasted = np.random.default_rng(0), 0
    path = tmp_path / ("h.mat" if kind in ("mat", "cell") else "h.npy")
    for _ in range(40):
        stored = channel(*rng.choice([1, 1, 2, 3, 4], rng.integers(2, 8)))
        if path.suffix == ".npy":
            np.save(path, stored.real if kind == "real" else stored)
        else:
            cell = np.empty(3, object)
            cell[:] = [stored] * 3
            io.savemat(path, {"H": cell if kind == "cell" else stored})
        try:
            message = read_channels(path, axes, "h" if path.suffix == ".npy" else "H").description
        except InputError as error:
            message = str(error)
        for offer, sizes in re.findall(r'axes="(\S*)" \S+ \S+ if it holds (.*?antennas?)', message):
            assert sizes_text(read_channels(path, offer).H.shape) == sizes
            pasted += 1
    assert pasted


def test_no_guess_without_a_sign(tmp_path):
    np.save(tmp_path / "h.npy", channel(9, 3, 4, 5))
    np.savez(tmp_path / "h.npz", G=H, W=np.linalg.pinv(H), a=H.real)
    assert not hints(refusal(tmp_path / "h.npy"))
    assert not hints(refusal(tmp_path / "h.npz"))


@pytest.mark.parametrize("other", [channel(9, 9), channel(3, 2)])
@pytest.mark.parametrize("stored", [H, H.real])
def test_the_hint_is_never_the_precoder(tmp_path, stored, other):
    np.savez(tmp_path / "h.npz", W=other, H=stored)
    assert hints(refusal(tmp_path / "h.npz")) == [{"variable": "H"}]


@pytest.mark.parametrize(
    "arrays",
    [
        {"H_I": H.real, "H_Q": H.imag},
        {"H_abs": abs(H), "H_angle": np.angle(H)},
        {"H_in_mag": abs(H), "H_in_phase": np.angle(H)},
        {"Hmag": abs(H), "Hphase": np.angle(H)},
        {"amplitudes": abs(H), "phases": np.angle(H) % (2 * np.pi)},
        {"mag_dB": 20 * np.log10(abs(H)), "phaseDeg": np.angle(H, deg=True)},
        {"G": H, "I": np.eye(3), "Q": np.ones((3, 3))},
        {"Gr": H.real, "Gi": H.imag, "amp": np.ones(4), "theta": np.ones(4)},
        {"H": H, "magnitude": abs(H), "phase": np.angle(H)},
    ],
)
def test_parts_are_joined_as_their_names_say(tmp_path, arrays):
    np.savez(tmp_path / "h.npz", **arrays)
    np.testing.assert_allclose(read_channels(tmp_path / "h.npz").H[0], H, rtol=1e-14)


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"mag": abs(H), "phase": np.angle(H, deg=True)}, "may be in degrees"),
        ({"mag": 20 * np.log10(abs(H)), "phase": np.angle(H)}, "may be in dB"),
    ],
)
def test_polar_parts_in_doubtful_units_are_refused(tmp_path, arrays, message):
    np.savez(tmp_path / "h.npz", **arrays)
    assert message in refusal(tmp_path / "h.npz", variable=",".join(arrays))


def save_as_matlab(path, **variables):
    io.savemat(path, variables)
    path.write_bytes(b"MATLAB 5.0 MAT-file, Platform: GLNXA64".ljust(116) + path.read_bytes()[116:])


@pytest.mark.filterwarnings("ignore::relaxlab.studies.StudyWarning")
def test_sionna_rt_whole_and_in_two_parts(tmp_path):
    stored = channel(3, 1, 2, 4, 2, 5)
    right = np.einsum("uxbatf->tfuxba", stored).reshape(10, 3, 8)
    for array in (stored, np.stack([stored.real, stored.imag])):
        np.testing.assert_array_equal(read_channels(array, "sionna").H, right)
    io.savemat(tmp_path / "h.mat", {"h": stored})
    np.testing.assert_array_equal(read_channels(tmp_path / "h.mat", "sionna").H, right)


@pytest.mark.parametrize(
    ("preset", "shape", "readings"),
    [
        ("sionna", (3, 1, 2, 4, 2, 5), [(15, 2, 8), (10, 3, 8)]),
        ("deepmimo", (1, 8, 16), [(1, 8, 16), (16, 1, 8)]),
    ],
)
def test_a_tool_with_two_readings_takes_the_usual_and_offers_both(
    tmp_path, preset, shape, readings
):
    path = tmp_path / "h.mat"
    save_as_matlab(path, H=channel(*shape))
    read, message = warned(path, preset)
    offered = [read_channels(path, **hint).H for hint in hints(message)]
    assert [each.shape for each in offered] == readings
    np.testing.assert_array_equal(read, offered[0])


def test_dropped_axes_are_restored_where_there_is_one_reading(tmp_path):
    stored = channel(6, 1, 8)
    save_as_matlab(tmp_path / "h.mat", H=stored)
    np.testing.assert_array_equal(read_channels(tmp_path / "h.mat", "deepmimo").H[0], stored[:, 0])


def test_many_small_transmitters_are_no_uplink():
    assert read_channels(channel(1, 4, 2, 32, 1, 1, 1), "sionna").H.shape == (1, 8, 32)
    stored = channel(1, 1, 16, 16, 1, 1, 1)
    read, message = warned(stored, "sionna")
    np.testing.assert_array_equal(read, stored.reshape(1, 16, 16))
    assert "uplink" in message


def test_one_antenna_is_believed_only_in_a_presets_usual_array(tmp_path):
    assert read_channels(channel(1, 1, 6, 5), "quadriga").H.shape == (5, 1, 1)
    stored = channel(9, 4, 1, 1, 16, 3)  # Sionna PHY's array, on one subcarrier
    with pytest.raises(InputError, match="leaves in doubt"):
        read_channels(stored, "sionna")
    io.savemat(tmp_path / "h.mat", {"h": stored})
    assert read_channels(tmp_path / "h.mat", "sionna").H.shape == (27, 4, 16)
