"""The emission study."""

import numpy as np
import pytest

import relaxlab as rl
from relaxlab import studies
from relaxlab.studies import emission

QUIET = {"jobs": 1, "quiet": True}


def test_a_weight_buys_an_aclr_of_19_db():
    rows = emission.run(dft_size=512, emission=[0, 10], solvers="homotopy,zf", trials=3, **QUIET)
    summary = emission.summarize(rows).set_index(["solver", "emission"])
    assert summary["aclr_db"]["homotopy", 10] >= 19 > 10 > summary["aclr_db"]["homotopy", 0]
    assert summary["noiseless_evm"]["homotopy", 10] <= 0.06
    assert summary["aclr_db"]["zf", 10] == summary["aclr_db"]["zf", 0]
    problem = studies.instance(rows, 1)
    power = (abs(np.fft.fft(rl.solve(problem, "zf").z, axis=0)) ** 2).sum(axis=1)
    band, *sides = (power[(problem.subcarriers + k) % 512].sum() for k in (0, -80, 80))
    assert rows["aclr_db"][1] == pytest.approx(10 * np.log10(band / max(sides)))
    assert rows["in_band"][1] == pytest.approx(band / power.sum())
