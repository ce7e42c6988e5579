"""Four files that other researchers published, against a reading by SciPy or h5py alone."""

import os
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import loadmat

from relaxlab._files.channels import load_channels
from relaxlab._files.inspection import inspect_channels

FOLDER = Path(
    os.environ.get("RELAXLAB_CHANNEL_FILES", Path(__file__).parents[1] / "data" / "published")
)


def read_v73(path):
    with h5py.File(path) as file:
        stored = file["H_test"][()]
    return np.einsum("run->nur", (stored["real"] + 1j * stored["imag"])[..., 0])


FILES = {
    "DATA_H_mu_test.mat": (
        "realization,user,antenna",
        (5000, 3, 16),
        lambda path: loadmat(path)["H_mu_test"],
    ),
    "Channels_B_16_U_16_Ch_100.mat": (
        "antenna,user,realization",
        (100, 16, 16),
        lambda path: np.einsum("run->nur", loadmat(path)["H"]),
    ),
    "BERLIN_UMa_NLOS.mat": ("antenna,user", (1, 2048, 32), lambda path: loadmat(path)["H"].T[None]),
    "H_test.mat": ("realization,user,antenna", (100, 8, 36), read_v73),
}


@pytest.mark.parametrize("name", FILES)
def test_published_file(name):
    path = FOLDER / name
    if not path.exists():
        pytest.skip("set RELAXLAB_CHANNEL_FILES to the folder of published channel files")
    axes, shape, read_independently = FILES[name]
    H = load_channels(path, axes, normalize="none")
    assert H.shape == shape
    np.testing.assert_array_equal(H, read_independently(path))
    drawn = load_channels(path, axes, users=2, realizations=20)
    np.testing.assert_allclose(np.mean(abs(drawn) ** 2, axis=(1, 2)), 1)
    assert "condition number" in inspect_channels(path, axes)
