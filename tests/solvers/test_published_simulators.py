"""The outputs of the published OFDM and 3-bit simulators."""

import csv

import numpy as np
import pytest
from reference import DATA

import relaxlab as rl

FOLDER = DATA / "wideband"
SQUID = "squid[step=1,max_iterations=20]"
with (FOLDER / "ber_ofdm.csv").open(encoding="utf-8") as file:
    BER_ROWS = list(csv.DictReader(file))


def every(folder):
    paths = sorted((FOLDER / folder).glob("*.npz"))
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.stem)


def load(path):
    with np.load(path) as file:
        return {key: value.item() if value.ndim == 0 else value for key, value in file.items()}


def ofdm(case):
    given = (case[key] for key in ("taps", "symbols", "snr_db", "dft_size", "occupied"))
    return rl.OFDM.from_taps(*given, phase_bits=case["phase_bits"], modulation=case["modulation"])


@every("ofdm_cases")
def test_the_linear_precoders_and_squid_give_the_published_samples(path):
    problem = ofdm(case := load(path))
    for key in {"mrt", "zf", "wf", "mrt_ideal", "zf_ideal", "wf_ideal"} & set(case):
        solution = rl.solve(problem, key.replace("_", "-") + "[rho=published]" * ("mrt" in key))
        np.testing.assert_allclose(solution.z, case[key], atol=1e-11, err_msg=key)
        order = 2 ** min(case["phase_bits"], 30)
        gain = 1 if "ideal" in key else order / (2 * np.sqrt(np.pi)) * np.sin(np.pi / order)
        assert solution.rho * gain == pytest.approx(case[f"{key}_beta"]), key
    solution = rl.solve(problem, SQUID)
    np.testing.assert_allclose(solution.z, case["squid"], atol=1e-9)
    assert solution.rho * case["squid_beta"] > 0  # both are negative where it has diverged


@every("ofdm_cases")
def test_receiver_spectra_and_evm_are_the_published_ones(path):
    problem = ofdm(case := load(path))
    for key in ("zf", "squid"):
        heard = {"receiver": "blind", "noise": case["noise"]}
        estimates = rl.equalized(problem, case[key], **heard)
        np.testing.assert_allclose(estimates, case[f"{key}_estimates"], atol=1e-10)
        rates = rl.error_rates(problem, case[key], **heard)
        bits = problem.S.size * np.log2(len(rl.constellation(case["modulation"])))
        assert (rates.ber * bits, rates.method) == (
            pytest.approx(case[f"{key}_bit_errors"]),
            "counted",
        )

        energies = (abs(problem.S) ** 2).sum(axis=0)
        evm = np.sqrt((case[f"{key}_evm"] / 100) ** 2 @ energies / problem.S.size)
        known = rl.error_rates(problem, case[key], case[f"{key}_beta"])
        assert known.noiseless_evm == pytest.approx(evm)
    spectra = rl.spectra(problem, case["squid"])
    np.testing.assert_allclose(spectra.transmitted, case["squid_psd_tx"], atol=1e-12)
    np.testing.assert_allclose(spectra.received, case["squid_psd_rx"], atol=1e-11)


@every("phase_cases")
def test_c3po_gives_the_published_output(path):
    case, turn = load(path), np.exp(-1j * np.pi / 8)
    options = {"tau": case["tau"], "push": case["push"], "max_iterations": case["iterations"] - 1}
    problem = rl.Problem(case["H"] * turn, case["s"], case["snr_db"], phase_bits=3)
    np.testing.assert_allclose(
        rl.solve(problem, "c3po", **options).z * turn, case["c3po"], atol=1e-12
    )
    square = rl.Problem(case["H"], case["s"], case["snr_db"])
    np.testing.assert_allclose(rl.solve(square, "c3po", **options).z, case["c2po"], atol=1e-12)


def simulated(row, trials):
    """The blind receiver's BER in each trial."""
    sizes = {key: int(row[key]) for key in ("antennas", "users", "dft_size", "subcarriers", "taps")}
    link = {key: float(row[key]) for key in ("snr_db", "phase_bits")}
    rates = []
    for seed in range(trials):
        problem = rl.OFDM.random(**sizes, **link, modulation=row["modulation"], seed=seed)
        z = rl.solve(problem, SQUID if row["solver"] == "squid" else row["solver"]).z
        rates.append(rl.error_rates(problem, z, receiver="blind", seed=seed).ber)
    return np.array(rates)


@pytest.mark.parametrize(
    "row", BER_ROWS, ids=lambda row: "{solver}-{modulation}-{phase_bits}-{snr_db}".format(**row)
)
def test_the_published_error_rates(row):
    rates = simulated(row, 100)
    error = np.hypot(float(row["stderr"]), rates.std(ddof=1) / np.sqrt(len(rates)))
    assert abs(rates.mean() - float(row["ber"])) < 3 * error
