"""The csi study."""

import numpy as np
import pytest
from runs import small_run

from relaxlab.studies import csi, instance


def test_estimation_error():
    case = {"antennas": 32, "users": 4, "snr_db": 5, "trials": 300}
    rows = small_run(csi, delta=[0, 0.3, 1], **case)
    perfect = rows[(rows["delta"] == 0) & (rows["errors"] == "uniform")]
    assert list(perfect["ber"]) == list(small_run(**case)["ber"])
    for _, own in csi.summarize(rows).groupby(["solver", "errors"]):
        assert own["ber"].is_monotonic_increasing
        assert own["ber"].iloc[-1] == pytest.approx(0.5, abs=0.04)


def test_estimation_error_follows_a_files_scale():
    H = np.random.default_rng(0).normal(size=(12, 2, 6, 2)) @ [1, 1j]
    case = {"delta": 0.3, "normalize": "none"}
    tiny = small_run(csi, channels=H * 1e-5, snr_db=100, **case)
    np.testing.assert_allclose(tiny["ber"], small_run(csi, channels=H, snr_db=0, **case)["ber"])


@pytest.mark.parametrize("errors", ["gaussian", "uniform"])
def test_an_estimate_mixes_the_channel_with_an_error_of_unit_variance(errors):
    case = {"antennas": 200, "users": 200, "snr_db": 0, "trials": 1, "solvers": "mrt"}
    rows = small_run(csi, delta=[0, 0.36, 1], errors=errors, mixing=["variance", "linear"], **case)
    seen = {(row.mixing, row.delta): instance(rows, row.Index).H for row in rows.itertuples()}
    H, error = seen["variance", 0], seen["variance", 1]
    assert np.mean(abs(error) ** 2) == pytest.approx(1, rel=0.02)
    np.testing.assert_allclose(seen["variance", 0.36], 0.8 * H + 0.6 * error)
    np.testing.assert_allclose(seen["linear", 0.36], 0.64 * H + 0.36 * error)
