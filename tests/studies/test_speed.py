"""The speed study and its baselines."""

import numpy as np
import pytest

import relaxlab as rl
from relaxlab.studies import speed
from relaxlab.studies._benchmarks import flat
from relaxlab.studies._benchmarks.baselines import recipe_admm


def test_every_benchmark_runs_and_is_drawn(monkeypatch):
    # The real sizes are for steady timings, which this does not need.
    monkeypatch.setattr(flat, "_BATCH", 100)
    monkeypatch.setattr(flat, "_MATRIX", np.ones((32, 32)))
    rows = speed.run(benchmarks=list(speed._BENCHMARKS), antennas=8, users=2, snr_db=0, trials=1)
    assert set(speed.summarize(rows)["benchmark"]) == set(speed._BENCHMARKS)
    assert (rows["value"] > 0).all()
    assert len(speed.plot(rows).axes) == len(speed._BENCHMARKS)
    assert [ax.get_title() for ax in speed.plot(rows, panel="memory").axes] == ["memory"]


@pytest.mark.parametrize("snr_db", [-10, 0, 20])
def test_the_recipe_gives_admms_output(snr_db):
    for seed in range(3):
        problem = rl.Problem.random(16, 4, snr_db=snr_db, seed=seed)
        real, imaginary = np.split(recipe_admm(problem), 2)
        z = problem.quantize(real + 1j * imaginary)
        np.testing.assert_array_equal(z, rl.solve(problem, "admm").z)
