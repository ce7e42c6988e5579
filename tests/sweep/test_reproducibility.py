"""The rows depend on the seed and the trial alone."""

import importlib
import os
import sys
import threading

import numpy as np
import pytest
from runs import LOOPBACK, assert_same_rows, small_run, wait_until
from scipy import stats

from relaxlab._store import reader, stores
from relaxlab._sweep import scheduler, task
from relaxlab._sweep.draws import Draw, Stream
from relaxlab.studies import ber, csi, gap

SOLVERS = ["admm", "admm-tabu[effort=50]", "wf", "sdr-lowrank", "noisy"]


@pytest.fixture
def noisy(tmp_path, monkeypatch):
    """A seeded solver from a file that no worker can import."""
    (tmp_path / "my_helpers.py").write_bytes(b"def shake(rng, n):\n    return rng.normal(size=n)\n")
    (tmp_path / "my_solvers.py").write_text(
        "import time, numpy as np, relaxlab as rl, my_helpers\n"
        "@rl.register('noisy')\n"
        "def noisy(problem, *, seed=0, pause=0):\n"
        "    time.sleep(pause)\n"
        "    noise = my_helpers.shake(np.random.default_rng(seed), problem.antennas)\n"
        "    return problem.quantize(problem.H.conj().T @ problem.s + noise)\n",
        encoding="utf-8",
    )
    with monkeypatch.context() as patch:
        patch.syspath_prepend(tmp_path)
        importlib.import_module("my_solvers")
    yield
    del sys.modules["my_solvers"], sys.modules["my_helpers"]


@pytest.mark.parametrize("study", [ber, gap, csi])
def test_any_batching_order_and_length(study, noisy, monkeypatch):
    whole = small_run(study, solvers=SOLVERS)
    assert (whole["status"] != "failed").all()
    monkeypatch.setattr(scheduler, "_TASK_SECONDS", 0)
    monkeypatch.setattr(reader, "_CHUNK_ROWS", 7)
    monkeypatch.setattr(task, "_CHUNK_ENTRIES", 1)
    assert_same_rows(small_run(study, solvers=SOLVERS, trials=5), whole[whole["trial"] < 5])
    alone = small_run(study, solvers=["noisy"], snr_db=[10])
    among = whole[(whole["solver"] == "noisy") & (whole["snr_db"] == 10)]
    assert list(alone["objective"]) == list(among["objective"])
    assert list(small_run(study, solvers=["noisy"], snr_db=[10], seed=1)["objective"]) != list(
        alone["objective"]
    )


@pytest.mark.usefixtures("no_figures")
def test_one_worker_two_workers_and_a_dask_cluster_that_loses_a_worker(noisy, tmp_path):
    distributed = pytest.importorskip("distributed")
    channels = np.random.default_rng(0).normal(size=(7, 5, 6, 2)) @ [1, 1j]
    settings = {"solvers": [*SOLVERS, "noisy[pause=0.03]"], "trials": 60, "channels": channels}
    alone = small_run(**settings)
    assert (alone["status"] != "failed").all()
    assert_same_rows(small_run(**settings, jobs=2), alone)

    with (
        distributed.LocalCluster(n_workers=2, **LOOPBACK) as cluster,
        distributed.Client(cluster) as client,
    ):
        assert_same_rows(small_run(**settings, scheduler=client), alone)
        victim, killed = next(iter(client.run(os.getpid).values())), []

        def kill_midway():
            wait_until(lambda: len(stores.part_files(tmp_path / "run")) >= 8)
            os.kill(victim, 9)
            killed.append(not (tmp_path / "run" / "trials.parquet").exists())

        killer = threading.Thread(target=kill_midway)
        killer.start()
        rows = small_run(**settings, scheduler=cluster.scheduler_address, out=tmp_path / "run")
        killer.join()
    assert killed == [True]
    assert_same_rows(rows, alone)


@pytest.mark.parametrize("antennas", [4, 512])  # below and above the switch to the compiled sampler
def test_draws_are_independent_standard_normals(antennas):
    draw = Draw(3, np.arange(40_000 // antennas))
    H = draw.complex_normal(Stream.CHANNEL, 2, antennas)
    assert stats.kstest(H.view(float).ravel() * np.sqrt(2), "norm").pvalue > 1e-3
    assert abs(np.mean(H[1:] * H[:-1].conj())) < 4 / np.sqrt(H.size)
    assert abs(np.mean(H[:, 0, :2] * draw.noise(2).conj())) < 4 / np.sqrt(2 * len(H))
    assert np.array_equal(draw[5:7].complex_normal(Stream.CHANNEL, 2, antennas), H[5:7])
