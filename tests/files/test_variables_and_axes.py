"""Which variable is read, and how its axes are arranged."""

import itertools

import numpy as np
import pytest
from scipy import io

from relaxlab._base.errors import InputError
from relaxlab._files.channels import read_channels
from relaxlab._files.inspection import inspect_channels


def channel(*shape):
    rng = np.random.default_rng(1)
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


H = channel(3, 4)


@pytest.fixture
def mat(tmp_path):
    def save(**variables):
        io.savemat(tmp_path / "h.mat", variables)
        return tmp_path / "h.mat"

    return save


@pytest.mark.parametrize(
    "names", ["H_real H_imag", "Hr Hi", "re im", "realH imagH", "H_Re H_Im", "H_re_1 H_im_1"]
)
def test_parts_are_paired_by_name(mat, names):
    real, imaginary = names.split()
    path = mat(**{imaginary: H.imag, real: H.real, "location": np.ones((3, 4))})
    np.testing.assert_array_equal(read_channels(path).H[0], H)


def test_variables_by_name(mat):
    path = mat(a=H.real, b=H.imag, par={"G": 2 * H})
    np.testing.assert_array_equal(read_channels(path, variable="a, b").H[0], H)
    for name in ("par/G", "par.G", "/par/G"):
        np.testing.assert_array_equal(read_channels(path, variable=name).H[0], 2 * H)


@pytest.mark.parametrize(
    ("variables", "wanted", "message"),
    [
        ({"H": H, "s": H[:, :1]}, None, r'H \(3 × 4.*s \(3 × 1.*variable="H" \(--variable H\)'),
        ({"H": H, "Gr": H.real, "Gi": H.imag}, None, "several"),
        ({"a": H.real, "b": H.imag}, None, "several"),
        ({"H": H.real, "s": H[:, :1]}, None, "several"),
        ({"H": np.array([H, "x"], dtype=object), "xyz": H.real}, None, r"H\{1\}"),
        ({"H_real": H.real, "fc": 1.0}, None, "other half is missing"),
        ({"H_real": H.real}, None, "other half is missing"),
        ({"Hr": H.real, "Hi": H.imag.T}, None, "same shape"),
        ({"Hr": H.real, "Hi": H.imag}, "Hi,Hr", 'variable="Hr,Hi"'),
        ({"H": H, "G": H}, "H,G", "two different real arrays"),
        ({"H": H}, "G", "no variable 'G'.*--variable H"),
        ({"H": H}, "a,b,c", "names 3 arrays"),
        ({"fc": 1.0, "note": "x"}, None, "holds only"),
    ],
)
def test_doubtful_variables_are_refused(mat, variables, wanted, message):
    with pytest.raises(InputError, match=message):
        read_channels(mat(**variables), variable=wanted)


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_any_order_of_axes(mat, order):
    stack = channel(5, 3, 4)
    axes = [("Samples", "UEs", "tx antennas")[axis] for axis in order]
    np.testing.assert_array_equal(read_channels(mat(H=stack.transpose(order)), axes).H, stack)


def test_reim_axis(mat):
    path = mat(H=np.stack([H.real.T, H.imag.T], axis=1), xyz=np.ones((3, 3)))
    np.testing.assert_array_equal(read_channels(path, "antenna reim user").H[0], H)


def test_subcarriers_and_time_become_realizations():
    stored = channel(2, 1, 3, 5, 4)
    result = read_channels(stored, "time,user,subcarriers,antenna").H
    for time, subcarrier in np.ndindex(2, 5):
        np.testing.assert_array_equal(result[5 * time + subcarrier], stored[time, 0, :, subcarrier])


def test_sionna():
    stored = channel(2, 3, 2, 2, 4, 3, 5)
    result = read_channels(stored, "sionna").H
    assert result.shape == (30, 6, 8)
    for b, rx, ra, tx, ta, t, f in np.ndindex(stored.shape):
        assert (
            result[15 * b + 5 * t + f, 2 * rx + ra, 4 * tx + ta] == stored[b, rx, ra, tx, ta, t, f]
        )


def test_deepmimo():
    stored = channel(6, 2, 4, 5)
    result = read_channels(stored, "DeepMIMO").H
    np.testing.assert_array_equal(result[3], stored[..., 3].reshape(12, 4))


def test_quadriga_sums_paths(mat):
    stored = channel(3, 4, 6, 5)
    channels = read_channels(mat(coeff=stored), "quadriga")
    np.testing.assert_allclose(channels.H[2], stored[..., 2].sum(axis=2))
    assert "paths summed" in channels.description


def test_matlab_drops_trailing_axes(mat):
    stored = channel(3, 4, 6)
    np.testing.assert_allclose(read_channels(mat(c=stored), "quadriga").H[0], stored.sum(axis=2))
    np.testing.assert_array_equal(read_channels(mat(H=H.T), "antenna,user,realization").H[0], H)
    with pytest.raises(InputError, match="does not fit"):
        read_channels(mat(H=H), "realization,user,antenna")


@pytest.mark.parametrize(
    ("shape", "axes", "message"),
    [
        ((4, 3, 6), "deepmimo", "does not fit"),  # NumPy drops no axes, so one was squeezed
        ((4, 3, 6), "user,antenna", "does not fit"),
        ((1, 8, 1), "user,antenna", "exactly one way"),
        ((4, 3, 2), "user,antenna,reim", "complex already"),
        ((4, 3), "user,aerial", "'aerial' is not the name of an axis"),
        ((4, 3, 2), "user,user,antenna", "twice"),
        ((4, 3), "user,time", "call that axis antenna"),
        ((4, 3), (0, 1), "must be names"),
        ((4,), None, 'axes="antenna"'),
    ],
)
def test_axes_that_do_not_fit(shape, axes, message):
    with pytest.raises(InputError, match=message):
        read_channels(channel(*shape), axes)


def test_equal_lengths_get_both_orders(mat):
    with pytest.raises(InputError, match=r"--axes user,antenna,.*--axes antenna,user,"):
        read_channels(mat(H=channel(4, 4, 9)))


@pytest.mark.parametrize("source", [None, [[1, 2], [3]], [["a", "b"]], np.ma.masked_all((2, 2))])
def test_arrays_that_are_not_numbers(source):
    with pytest.raises(InputError, match="numeric array"):
        read_channels(source)


def test_tensors_that_are_conjugated_or_need_gradients():
    class Tensor:
        """Refuses to become an array as torch's do, until it is detached and resolved."""

        def __init__(self, *pending):
            self.pending = set(pending)

        def detach(self):
            return Tensor(*self.pending - {"grad"})

        def resolve_conj(self):
            return Tensor(*self.pending - {"conj"})

        def __array__(self, dtype=None, copy=None):
            if self.pending:
                raise RuntimeError("Can't call numpy()")
            return H

    np.testing.assert_array_equal(read_channels(Tensor("grad", "conj")).H[0], H)


def test_digest_is_the_released_one():
    assert read_channels(np.array([[1, 2j], [-0.0, 4]])).digest.startswith("79d8aca4c5e01196")


def test_array_is_copied_and_digest_sees_shape_and_values():
    mine = H.copy()
    channels = read_channels(mine)
    mine[0, 0] += 1e-15
    np.testing.assert_array_equal(channels.H[0], H)
    assert len({read_channels(a).digest for a in (H, mine, H.reshape(4, 3))}) == 3


def test_inspection_reports_scale_spread_and_conditioning(mat):
    report = inspect_channels(mat(H=np.diag([2j, 0.02j]), note="x"))
    for part in ("2 × 2", "complex double", "char", "rms entry 1", "40.0 dB", "number 100"):
        assert part in report


def test_inspection_survives_ambiguity_and_blocked_users(mat):
    stack = channel(4, 3, 5)
    stack[1] = stack[2, 0] = 0
    path = mat(H=stack, G=H)
    assert "--variable H" in inspect_channels(path)
    assert "--axes" in inspect_channels(path, variable="H")
    report = inspect_channels(path, "realization,user,antenna", "H")
    assert "4 all-zero user rows" in report
    assert "nan" not in report
