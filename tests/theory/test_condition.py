import numpy as np
import pytest
from hypothesis import given
from reference import problems

import relaxlab as rl


@given(problems())
def test_the_condition_is_the_papers(problem):
    phi, c = np.linalg.norm(problem.H, 2) ** 2, problem.users / 10 ** (problem.snr_db / 10)
    printed = max(np.sqrt(c**2 + 8 * (phi + c) ** 2) - c, 8 * phi, 8 * c)
    above, below = (rl.convergence_condition(problem, printed * k) for k in (1.001, 0.999))
    found = above.phi, above.c, above.paper_bound, above.tight_bound
    assert found == pytest.approx((phi, c, printed, 2 * (phi + c)))
    assert (above.holds, below.holds, below.tight_holds) == (True, False, True)


def test_the_condition_with_more_bits_is_the_one_that_admm_meets():
    problem = rl.Problem.random(8, 2, bits=3)
    assert rl.convergence_condition(problem).penalty == pytest.approx(rl.solve(problem).penalty)
    with pytest.raises(ValueError, match="positive"):
        rl.convergence_condition(problem, -1)
