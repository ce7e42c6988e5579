"""The block study, and the settings that the ofdm and emission studies share with it."""

import numpy as np
import pytest
from runs import assert_same_rows

import relaxlab as rl
from relaxlab import studies
from relaxlab.studies import block, emission, ofdm

QUIET = {"jobs": 1, "quiet": True}
SMALL = {"antennas": 12, "users": 2, "modulation": "16qam", "snr_db": 10, "trials": 3, **QUIET}
BLOCK = SMALL | {"length": 16, "solvers": "admm"}


def texts(figure):
    found = figure.findobj(lambda artist: hasattr(artist, "get_text"))
    return " ".join(artist.get_text() for artist in found).replace("\n", " ")


def test_the_baselines_are_the_vectors_solved_one_by_one():
    rows = block.run(**BLOCK)
    last = rows[rows["trial"] == 2].set_index("receiver")
    problem = studies.instance(rows, rows.index[-1])
    alone, joint = rl.solve_batch(problem.H, problem.S, snr_db=10), rl.solve(problem)
    vectors = [rl.Problem(problem.H, s, 10, modulation="16qam") for s in problem.S]
    own = [rl.error_rates(vector, z).ber for vector, z in zip(vectors, alone.z, strict=True)]
    assert last["ber"]["genie"] == pytest.approx(np.mean(own))
    assert last["ber"]["shared"] == pytest.approx(rl.error_rates(problem, alone.z).ber)
    assert last["ber"]["known"] == pytest.approx(rl.error_rates(problem, joint.z).ber)
    assert last["mse"]["known"] == pytest.approx(joint.objective / problem.S.size)
    assert list(last["design"]) == ["joint"] * 3 + ["per-vector"] * 2


@pytest.mark.usefixtures("no_figures")
def test_one_solve_serves_all_receivers_and_a_folder_can_gain_one(tmp_path):
    calls = []

    @rl.register("counted", kinds="block")
    def counted(problem):
        calls.append(1)
        return rl.solve(problem, "zf").z

    rows = block.run(**BLOCK | {"solvers": "counted"})  # it takes no vectors, so has no baselines
    assert (len(calls), len(rows)) == (3, 9)
    block.run(**BLOCK, receiver="blind", out=tmp_path)
    assert_same_rows(block.run(**BLOCK, out=tmp_path), block.run(**BLOCK))


def test_a_failure_costs_the_rows_of_its_instance():
    @rl.register("fussy", kinds="block")
    def fussy(problem):
        return rl.solve(problem, "zf").z * (np.nan if problem.snr_db > 15 else 1)

    rows = block.run(**BLOCK | {"solvers": "fussy", "snr_db": [10, 20]})
    assert list(rows["status"] == "failed") == list(rows["snr_db"] == 20)
    assert "9 failed" in texts(block.plot(rows))


@pytest.mark.parametrize(
    ("study", "settings", "words"),
    [
        (block, {"length": [8, 100]}, "10 pilots leave no data among 8"),
        (block, {"pilots": 0}, "pilots is 0"),
        (block, {"receiver": "genie"}, "known"),
        (block, {"solvers": "msm"}, "cannot do blocks"),
        (ofdm, {"bins": [1, 2, 3]}, "no data among 3"),
        (ofdm, {"preset": "7mhz"}, "5mhz"),
        (ofdm, {"solvers": "admm-tabu"}, "homotopy"),
        (ofdm, {"channels": np.ones((2, 3, 8))}, "not a wideband channel"),
        (emission, {"dft_size": 128, "emission": 0}, "no room"),
    ],
)
def test_refusals(study, settings, words):
    with pytest.raises(rl.InputError, match=words):
        study.run(**settings, **QUIET)


def test_ideal_zero_forcing_has_the_errors_of_its_noise():
    rows = block.run(
        **BLOCK | {"solvers": "zf-ideal", "length": 2000, "snr_db": 5}, design="joint", pilots=500
    )
    known = rows[rows["receiver"] == "known"]
    assert np.allclose(known["mse"], known["rho"] ** 2 * 10**-0.5)
    summary = block.summarize(rows).set_index("receiver")
    assert summary["noiseless_evm"]["known"] < 1e-12 < summary["noiseless_evm"]["blind"]
    assert np.allclose(summary["ber"], summary["ber"]["known"], rtol=0.1)
    assert list(summary["method"]) == ["computed", "computed given the pilots", "counted"]
