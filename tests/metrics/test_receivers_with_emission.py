"""No user hears the price of emission, so it has no part in the known receiver's ρ."""

import warnings

import numpy as np
import pytest

import relaxlab as rl
from relaxlab import studies

BAND = {"dft_size": 64, "subcarriers": 18, "emission": 30}
CASE = {"antennas": 16, "users": 2, "modulation": "16qam", "snr_db": 15, **BAND}
PROBLEM = rl.OFDM.random(**CASE)


def least_mse(problem, z):
    """The best ρ at the users, and the MSE with it."""
    bins = np.fft.fft(z, axis=0, norm="ortho")[problem.subcarriers]
    y, noise = np.einsum("kur,kr->ku", problem.H, bins), problem.noise_variance
    rho = np.mean(problem.S.conj() * y).real / (np.mean(abs(y) ** 2) + noise)
    return rho, np.mean(abs(problem.S - rho * y) ** 2) + rho**2 * noise


@pytest.mark.parametrize("solver", ["homotopy", "squid", "squid[step=1]", "zf[gain=fitted]"])
def test_the_default_and_a_solution_give_the_least_mse(solver):
    solution = rl.solve(PROBLEM, solver)
    rho, mse = least_mse(PROBLEM, solution.z)
    assert abs(solution.rho) < 0.99 * abs(rho)
    assert solution.receiver_rho == pytest.approx(rho)
    with warnings.catch_warnings(action="error"):
        assert rl.error_rates(PROBLEM, solution.z).mse == pytest.approx(mse)
        assert rl.error_rates(PROBLEM, solution).mse == pytest.approx(mse)
    with pytest.warns(UserWarning, match="price of emission"):
        assert rl.error_rates(PROBLEM, solution.z, solution.rho).mse > mse


def test_a_linear_precoder_keeps_its_own_rho():
    solution = rl.solve(PROBLEM, "zf")
    assert solution.receiver_rho == solution.rho != least_mse(PROBLEM, solution.z)[0]


@pytest.mark.parametrize("study", ["emission", "ofdm", "ber", "modulation", "csi"])
def test_every_study_reports_it(study):
    own = {"ofdm": {"receiver": "known"}, "csi": {"delta": 0}}.get(study, {})
    rows = getattr(studies, study).run(
        **CASE, **own, solvers="homotopy", trials=2, jobs=1, quiet=True
    )
    for k in rows.index:
        problem = studies.instance(rows, k)
        assert rows["mse"][k] == pytest.approx(
            least_mse(problem, rl.solve(problem, "homotopy").z)[1]
        )


def test_a_solution_that_is_passed_on_keeps_its_receivers_rho():
    rl.register("quiet", quantized=False, kinds="ofdm")(lambda _: rl.solve(PROBLEM, "homotopy"))
    unpriced = rl.OFDM.random(**CASE | {"emission": 0})
    solution = rl.solve(unpriced, "quiet")
    assert solution.receiver_rho == pytest.approx(least_mse(unpriced, solution.z)[0])
