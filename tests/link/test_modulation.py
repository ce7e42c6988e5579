import numpy as np
import pytest

import relaxlab as rl

every_modulation = pytest.mark.parametrize(
    "modulation", ["bpsk", "qpsk", "8psk", "16psk", "16qam", "64qam", "256qam"]
)


@every_modulation
def test_unit_energy_and_gray_labels(modulation):
    points = rl.constellation(modulation)
    assert np.mean(abs(points) ** 2) == pytest.approx(1)
    distances = abs(points[:, None] - points)
    first, second = np.nonzero(np.isclose(distances, distances[distances > 0].min()))
    assert (np.bitwise_count(first ^ second) == 1).all()


def test_spellings_of_modulations():
    spellings = {"4qam": "qpsk", "4-PSK": "qpsk", "QAM4": "qpsk", "2psk": "bpsk", "PSK8": "8psk"}
    spellings |= {"QAM16": "16qam", "16-QAM": "16qam", "qam_256": "256qam", "16 PSK": "16psk"}
    for spelled, name in spellings.items():
        assert rl.Problem.random(2, 1, spelled).modulation == name
    with pytest.raises(rl.InputError, match="Unknown modulation '32qam'"):
        rl.constellation("QAM32")
