import numpy as np
import pytest
from runs import untimed

import relaxlab as rl

PROBLEM = rl.Problem.random(6, 2, snr_db=10)


class Tensor:
    """Refuses to become an array as torch's tensors do, until each of its flags is resolved."""

    def __init__(self, values, flags=("grad", "conj", "neg")):
        self.values, self.flags, self.ndim = np.asarray(values), set(flags), np.ndim(values)

    def detach(self):
        return Tensor(self.values, self.flags - {"grad"})

    def resolve_conj(self):
        return Tensor(self.values, self.flags - {"conj"})

    def resolve_neg(self):
        return Tensor(self.values, self.flags - {"neg"})

    def item(self):
        return self.values.item()

    def __array__(self, dtype=None, copy=None):
        if self.flags:
            raise RuntimeError(f"Can't call numpy() on a tensor with {self.flags}")
        return self.values


@pytest.mark.parametrize("wrap", [Tensor, np.array])
def test_tensors_and_0d_arrays_stand_for_their_values(wrap):
    problem = rl.Problem(wrap(PROBLEM.H), list(map(wrap, PROBLEM.s)), wrap(10.0), wrap(1), wrap(1))
    options = {"penalty": 50.0, "growth": 1.1, "max_iterations": 7, "trace": True}
    solution = rl.solve(problem, **{name: wrap(value) for name, value in options.items()})
    assert untimed(solution.trace).equals(untimed(rl.solve(PROBLEM, **options).trace))
    assert rl.solve(problem, penalty=wrap([5, 50])).penalty == 50
    assert np.array_equal(rl.Problem.random(wrap(6), wrap(2), seed=wrap(0)).H, PROBLEM.H)
    with pytest.raises(rl.InputError, match="whole number"):
        rl.solve(problem, max_iterations=wrap(True))


def test_snr_is_called_snr_db():
    H, s = PROBLEM.H, PROBLEM.s
    for call in (
        lambda: rl.Problem(H, s, snr=10),
        lambda: rl.Problem.random(6, 2, SNR=10),
        lambda: rl.solve(PROBLEM, snr=10),
        lambda: rl.solve_batch(H, [s], snr=10),
    ):
        with pytest.raises((TypeError, rl.InputError), match="snr_db"):
            call()
