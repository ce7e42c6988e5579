"""Subcarriers and taps kept as an axis, against channels that are built entry by entry."""

import itertools

import numpy as np
import pytest
from scipy.io import savemat

import relaxlab as rl
from relaxlab._base.errors import InputError
from relaxlab._files.channels import read_channels
from relaxlab._files.inspection import inspect_channels
from relaxlab._files.wideband import rows_on_bins
from relaxlab.studies import StudyWarning

ROWS = "realization,{},user,antenna"
HERTZ = 1e6 * np.arange(-3, 3)


def gains(*shape):
    return np.random.default_rng(shape).normal(size=(*shape, 2)).view(complex)[..., 0]


def delays(*shape):
    return np.random.default_rng(shape).uniform(0, 1e-6, shape)


def built(shape, entry):
    return np.reshape([entry(*at) for at in itertools.product(*map(range, shape))], shape)


def response(a, tau, k):
    return sum(g * np.exp(-2j * np.pi * HERTZ[k] * t) for g, t in zip(a, tau, strict=True))


@pytest.fixture
def load(tmp_path):
    def load(arrays, axes, suffix="npz", normalize="none", **options):
        path = tmp_path / f"h.{suffix}"
        savemat(path, arrays) if suffix == "mat" else np.savez(path, **arrays)
        return rl.load_channels(path, axes, normalize=normalize, wideband=True, **options)

    return load


@pytest.mark.filterwarnings("ignore::relaxlab.studies.StudyWarning")
def test_presets_keep_subcarriers_and_merge_the_rest(load):
    h = gains(2, 3, 2, 1, 8, 4, 5)
    right = built((8, 5, 6, 8), lambda n, k, u, r: h[n // 4, u // 2, u % 2, 0, r, n % 4, k])
    assert np.array_equal(load({"h": h}, "sionna"), right)
    assert np.array_equal(load({"h": h[0]}, "sionna"), right[:4])
    assert np.array_equal(load({"h": np.stack([h[0].real, h[0].imag])}, "sionna"), right[:4])
    d = gains(6, 1, 8, 3, 2)  # its time axis comes after the subcarriers
    right = built((2, 3, 6, 8), lambda n, k, u, r: d[u, 0, r, k, n])
    assert np.array_equal(load({"h": d}, "deepmimo"), right)
    assert np.array_equal(load({"h": d[..., 0]}, "deepmimo"), right[:1])


@pytest.mark.parametrize("size", [8, 9])
def test_taps_and_their_dft_make_one_problem(load, size):
    taps, bins = gains(1, 3, 2, 4), np.array([1, size - 2, 0, 3])
    H = load({"h": np.fft.fft(taps, size, axis=1)}, ROWS.format("dft_bin"), normalize="user")[0]
    T = load({"h": taps.T}, "antenna,user,tap,realization", normalize="user")[0]
    S = np.ones((4, 2))
    by_bins = rl.OFDM(H[rows_on_bins(size, bins, size)], S, 10, size, bins)
    assert np.allclose(by_bins.H, rl.OFDM.from_taps(T, S, 10, size, bins).H)


def test_the_set_says_what_it_holds():
    h = gains(2, 3, 2, 4)
    taps, tones = (read_channels(h, ROWS.format(row), wideband=True) for row in ("tap", "tone"))
    assert (taps.kind, tones.kind) == ("taps", "subcarriers")
    assert taps.digest != tones.digest
    assert "2 realizations of 3 taps × 2 users × 4 antennas" in taps.description
    flat = read_channels(h, ROWS.format("tap"))
    assert flat.kind == "flat"
    assert np.allclose(flat.H, h.sum(axis=1))


@pytest.mark.parametrize("row", ["subcarrier", "tap"])
@pytest.mark.parametrize(("mode", "over"), [("realization", (1, 2, 3)), ("user", (1, 3))])
def test_one_scale_serves_every_row(load, row, mode, over):
    h = gains(2, 3, 4, 5) * np.logspace(0, -3, 3)[:, None, None] * np.logspace(0, -2, 4)[:, None]
    spectrum = np.fft.fft(h, 16, axis=1) if row == "tap" else h
    right = h / np.sqrt(np.mean(abs(spectrum) ** 2, axis=over, keepdims=True))
    assert np.allclose(load({"h": 1e-200 * h}, ROWS.format(row), normalize=mode), right)


def test_a_drawn_user_is_one_user_on_every_row(load):
    h = gains(2, 3, 5, 4)
    h[:, :, 0] = 0  # blocked
    h[:, 0, 1] = 0  # only late
    seen = set()
    for n, drawn in enumerate(load({"h": h}, ROWS.format("tap"), users=3, realizations=20)):
        who = {u for u in range(5) for i in range(3) if (h[n % 2, :, u] == drawn[:, i]).all()}
        assert len(who) == 3
        seen |= who
    assert seen == {1, 2, 3, 4}


@pytest.mark.parametrize("per_antenna", [False, True])
def test_quadrigas_paths_are_converted(load, per_antenna):
    a, tau = gains(2, 4, 3, 5), delays(2, 4, 3, 5) if per_antenna else delays(3, 5)
    each = np.broadcast_to(tau, a.shape)
    right = built((5, 6, 2, 4), lambda n, k, u, r: response(a[u, r, :, n], each[u, r, :, n], k))
    H = load({"c": {"coeff": a, "delay": tau}}, "quadriga", "mat", frequencies=HERTZ)
    assert np.allclose(H, right)


def test_each_link_of_a_struct_array_has_its_own_delays(load):
    a, tau = gains(3, 1, 4, 5), delays(3, 5, 1)
    links = np.array(list(zip(a, tau, strict=True)), [("coeff", object), ("delay", object)])
    right = built((1, 6, 3, 4), lambda n, k, u, r: response(a[u, 0, r], tau[u, :, 0], k))
    assert np.allclose(load({"user": links}, "quadriga", "mat", frequencies=HERTZ), right)


def test_sionnas_paths_are_converted(load):
    a, tau = gains(3, 1, 1, 4, 3, 2), delays(3, 1, 3)
    a[0, ..., 2, :] = 0
    right = built((2, 6, 3, 4), lambda n, k, u, r: response(a[u, 0, 0, r, :, n], tau[u, 0], k))
    tau[0, 0, 2] = -1  # an absent path
    axes = "user,rx_antenna,transmitter,antenna,path,time"
    assert np.allclose(load({"a": a, "tau": tau}, axes, frequencies=HERTZ), right)
    parts = {"a": np.stack([a.real, a.imag]), "tau": tau}
    assert np.allclose(load(parts, f"reim,{axes}", variable="a", frequencies=HERTZ), right)


COEFF = gains(2, 4, 3, 5)


def coeff_response(tau):
    each = np.broadcast_to(tau, COEFF.shape)
    return built((5, 6, 2, 4), lambda n, k, u, r: response(COEFF[u, r, :, n], each[u, r, :, n], k))


@pytest.mark.parametrize("name", ["Delay", "TAU", "path_delays", "PathDelays"])
@pytest.mark.parametrize("shape", [(1, 1, 3, 1), (2, 1, 3, 5)])
def test_delays_are_found_in_any_spelling_and_shared_along_any_axes(load, name, shape):
    tau = delays(*shape)
    link = {"mag": abs(COEFF), "phase": np.angle(COEFF), name: tau}
    H = load({"link": link}, "quadriga", "mat", frequencies=HERTZ)
    assert np.allclose(H, coeff_response(tau))


@pytest.mark.filterwarnings("error")
def test_delays_may_be_given_as_a_variable_a_file_or_an_array(load, tmp_path):
    tau = delays(3)
    np.save(tmp_path / "t.npy", tau)
    np.savetxt(tmp_path / "t.csv", tau)
    savemat(tmp_path / "t.mat", {"ToA": tau, "power": np.ones(3)})
    arrays = {"h": COEFF, "delay": 2 * tau, "info": {"lags": tau}}
    files = [tmp_path / "t.npy", str(tmp_path / "t.csv"), tmp_path / "t.mat"]
    right = coeff_response(tau[:, None])
    for given in ("info.lags", *files, tau, tau.tolist()):
        assert np.allclose(load(arrays, "quadriga", "mat", frequencies=HERTZ, delays=given), right)
    in_memory = read_channels(COEFF, "quadriga", wideband=True, frequencies=HERTZ, delays=tau)
    assert np.allclose(in_memory.H, right)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"delays": "lags"}, "not a file, nor a variable"),
        ({"delays": "h"}, "complex"),
        ({"delays": [0, 1e-7]}, "does not fit"),
        ({"delays": [0, np.nan, 1e-7]}, "NaN"),
        ({"delays": [0, 0.02, 0.05]}, "cannot be in seconds"),
        ({"frequencies": None}, "pass frequencies"),
        (
            {"frequencies": None, "axes": "user,antenna,tap,time"},
            "leave out frequencies and delays",
        ),
        ({"frequencies": None, "wideband": False}, "delays is for wideband"),
    ],
)
def test_delays_that_cannot_be_used(tmp_path, options, message):
    np.savez(tmp_path / "h.npz", h=COEFF)
    call = {"axes": "quadriga", "wideband": True, "frequencies": HERTZ, "delays": delays(3)}
    with pytest.raises(InputError, match=message):
        rl.load_channels(tmp_path / "h.npz", **call | options)


def test_long_delays_that_may_be_meant_are_kept(load):
    tau = delays(3, 1)
    with pytest.warns(StudyWarning, match="taken as seconds"):  # from a geostationary satellite
        H = load({"h": COEFF, "tau": 0.12 + tau}, "quadriga", frequencies=HERTZ)
    assert np.allclose(H, coeff_response(0.12 + tau))
    H = load({"h": COEFF, "tau": 1e6 * tau}, "quadriga", frequencies=HERTZ / 1e6)  # µs and MHz
    assert np.allclose(H, coeff_response(tau))


def test_two_sets_of_delays_are_warned_of(load):
    tau = delays(3, 1)
    with pytest.warns(StudyWarning, match="tau preferred to ToA"):
        H = load({"h": COEFF, "ToA": 2 * tau, "tau": tau}, "quadriga", frequencies=HERTZ)
    assert np.allclose(H, coeff_response(tau))


@pytest.mark.parametrize(
    ("arrays", "axes", "frequencies", "message"),
    [
        ({"h": gains(2, 4)}, None, None, "no subcarrier, tap or path axis"),
        ({"h": gains(6, 1, 8, 1)}, "deepmimo", None, "only one subcarrier"),
        ({"h": COEFF}, "user,antenna,tap,subcarrier", None, "only one can be kept"),
        ({"a": gains(1, 2, 1, 1, 4, 3, 5)}, "sionna", None, "impulse response"),
        ({"h": COEFF}, "quadriga", HERTZ, "save their delays"),
        ({"h": COEFF, "delay": delays(3, 5)}, "quadriga", None, "pass frequencies"),
        ({"h": COEFF, "delay": delays(5, 3)}, "quadriga", HERTZ, "does not fit"),
        ({"h": COEFF, "delay": 1e9 * delays(3, 5)}, "quadriga", HERTZ, "in seconds"),
        ({"h": COEFF, "delay": delays(3, 5)}, "quadriga", HERTZ[::-1], "increasing"),
        ({"h": COEFF}, "user,antenna,tap,time", HERTZ, "leave out frequencies"),
    ],
)
def test_refusals(load, arrays, axes, frequencies, message):
    with pytest.raises(InputError, match=message):
        load(arrays, axes, frequencies=frequencies)


def test_rows_meet_their_bins():
    bins = np.array([1, 2, 14, 15])
    assert rows_on_bins(4, bins, 16).tolist() == [2, 3, 0, 1]
    assert rows_on_bins(8, bins, 16).tolist() == [5, 6, 2, 3]
    with pytest.raises(InputError, match="do not cover"):
        rows_on_bins(3, bins, 16)


@pytest.mark.parametrize(
    ("axes", "said"),
    [
        ("user,antenna,subcarrier,time", "5 realizations of 3 subcarriers × 2 users"),
        ("user,antenna,tap,time", "5 realizations of 3 taps × 2 users"),
        ("quadriga", "convert them with delay"),
        ("user,antenna,realization,time", None),
    ],
)
def test_inspect_tells_of_a_wideband_reading(tmp_path, axes, said):
    np.savez(tmp_path / "h.npz", h=COEFF, delay=delays(3, 5))
    line = inspect_channels(tmp_path / "h.npz", axes).partition("Wideband:")[2]
    assert said in line if said else not line
