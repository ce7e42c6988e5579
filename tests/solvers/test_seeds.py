"""No solver seeds or draws from a global generator, which a user's own code may rely on."""

import random

import numba
import numpy as np
import pytest

import relaxlab as rl

PROBLEMS = {
    "flat": rl.Problem.random(4, 2, snr_db=10),
    "block": rl.Block.random(3, 1, length=2, snr_db=10),
    "ofdm": rl.OFDM.random(3, 1, dft_size=2, subcarriers=1, taps=1, snr_db=10),
}
CASES = [(name, kind) for name, info in rl.solvers().items() for kind in info.kinds]
CASES += [("admm[start=random]", kind) for kind in PROBLEMS]


def seed_both():
    random.seed(5)
    np.random.seed(5)  # noqa: NPY002


def draw_both():
    return random.random(), np.random.random()  # noqa: NPY002


# In compiled code, the same two calls reach two generators of Numba's own.
SEEDS, DRAWS = (seed_both, numba.njit(seed_both)), (draw_both, numba.njit(draw_both))


def draws_after(action):
    for seed in SEEDS:
        seed()
    action()
    return [draw() for draw in DRAWS]


@pytest.mark.parametrize(("solver", "kind"), CASES)
def test_the_global_generators_are_left_alone(solver, kind):
    assert draws_after(lambda: rl.solve(PROBLEMS[kind], solver)) == draws_after(lambda: None)


def test_the_search_on_a_block_keeps_its_released_answers():
    block = rl.Block.random(32, 8, length=4, snr_db=20)
    found = [rl.solve(block, "admm-tabu", effort=2000, seed=seed).objective for seed in range(3)]
    assert found == pytest.approx([0.8158912714039, 0.7587192091923, 0.8367259291779], rel=1e-11)
