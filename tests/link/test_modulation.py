import numpy as np
import pytest

import relaxlab as rl

every_modulation = pytest.mark.parametrize(
    "modulation", ["bpsk", "qpsk", "8psk", "16psk", "16qam", "64qam", "256qam", "1024qam"]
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
    with pytest.raises(rl.InputError, match=r"Unknown modulation 'QAM128'.*register_constellation"):
        rl.constellation("QAM128")


def test_32qam_is_the_cross_with_a_gray_penalty_of_7_6():
    points = rl.constellation("32-QAM") * np.sqrt(20)
    odd = range(-5, 6, 2)
    assert set(points.round(9)) == {x + 1j * y for x in odd for y in odd if abs(x * y) < 25}
    neighbours = np.isclose(abs(points[:, None] - points), 2)
    wrong = np.bitwise_count(np.arange(32)[:, None] ^ np.arange(32))
    assert np.mean((wrong * neighbours).sum(axis=1) / neighbours.sum(axis=1)) == pytest.approx(
        7 / 6
    )


def test_registered_points_are_copied_and_scaled_and_keep_their_order():
    points = np.array([[3j], [1], [-1], [-3j]])
    rl.register_constellation("My Cross", points)
    points[0] = 7
    np.testing.assert_allclose(rl.constellation("my cross"), np.array([3j, 1, -1, -3j]) / 5**0.5)
    assert rl.Block.random(4, 2, "MY CROSS").modulation == "My Cross"
    rl.register_constellation("My Cross", [1, -1])
    assert rl.constellation("My Cross").tolist() == [1, -1]


@pytest.mark.parametrize(
    ("name", "points", "message"),
    [
        ("mine", [1, -1, 1j], "3 points.*power of two"),
        ("mine", [1], "power of two"),
        ("mine", np.arange(8192), "at most 4096"),
        ("mine", [1, -1, 1j, -1 + 1e-9], r"points\[3\] is a duplicate of points\[1\]"),
        ("mine", [0, 0], "duplicate"),
        ("mine", [1, np.nan], "NaN"),
        ("mine", np.eye(4, 2), r"x \+ 1j \* y"),
        ("QAM-16", [1, -1], "relaxlab's own"),
        ("a,b", [1, -1], "no comma"),
        ([1, -1], "mine", "cannot name"),
    ],
)
def test_a_bad_constellation_is_refused_and_replaces_nothing(name, points, message):
    rl.register_constellation("mine", [1j, -1j])
    with pytest.raises(rl.InputError, match=message):
        rl.register_constellation(name, points)
    assert rl.constellation("mine").tolist() == [1j, -1j]


@pytest.mark.parametrize("name", ["32qam", "looks-like-4psk"])
def test_what_needs_psk_or_square_qam_refuses_others_by_name(name):
    rl.register_constellation("looks-like-4psk", [1, 2, 3, 4])
    problem = rl.Problem.random(4, 2, name)
    for solver in ("msm", "ber-tabu", "ber-exact"):
        with pytest.raises(rl.InputError, match=f"^{solver} needs .* cannot do {name}:"):
            rl.solve(problem, solver)
    with pytest.raises(rl.InputError, match=f"^The BER bound needs .* cannot do {name}:"):
        rl.ber_bound(problem)
    for criterion in ("ber", "margin"):
        with pytest.raises(rl.InputError, match=f"'{criterion}' needs .* cannot do {name}:"):
            rl.Problem.random(4, 2, name, criterion=criterion)


def test_1024qam_has_a_bound_on_its_ber():
    problem = rl.Problem.random(32, 1, "1024qam", snr_db=15, criterion="ber")
    solution = rl.solve(problem, "ber-tabu")
    assert 0 < rl.ber_bound(problem) <= solution.objective <= rl.error_rates(problem, solution).ber
