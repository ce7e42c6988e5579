import numpy as np
import pytest

import relaxlab as rl


@pytest.mark.parametrize("solver", ["homotopy", "squid", "linf"])
def test_threads_change_no_answer(solver):
    for problem in (rl.OFDM.random(12, 3, snr_db=10), rl.Block.random(9, 2, length=5)):
        one, three = (rl.solve(problem, solver, threads=threads) for threads in (1, 3))
        assert np.array_equal(one.z, three.z)
        assert (one.lower_bound, one.iterations) == (three.lower_bound, three.iterations)


@pytest.mark.parametrize("solver", ["homotopy", "squid", "linf"])
def test_threads_on_one_vector_bring_a_warning(solver):
    with pytest.warns(UserWarning, match="threads has no effect on one symbol vector"):
        rl.solve(rl.Problem.random(4, 2), solver, threads=2)
