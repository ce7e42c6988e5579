import pytest

import relaxlab as rl
from relaxlab._problems.spec import ProblemSpec
from relaxlab._solvers.configured import configure

BLOCK = rl.Block.random(6, 2, length=5)
OFDM = rl.OFDM.random(3, 2, dft_size=16, subcarriers=[1, 2, 3], emission=1.0)
PHASES = rl.Problem.random(6, 2, phase_bits=3)
every_kind = pytest.mark.parametrize(
    "problem", [BLOCK, OFDM, PHASES], ids=["block", "ofdm", "flat"]
)


@every_kind
@pytest.mark.parametrize("quantized", [True, False])
def test_a_solver_is_handed_only_what_it_declared(problem, quantized):
    rl.register("old", quantized=quantized)(lambda problem: pytest.fail("It was called."))
    with pytest.raises(rl.InputError, match=r"old cannot do .*homotopy.*register it with"):
        rl.solve(problem, "old")


@every_kind
def test_a_users_relaxation_is_certified_and_its_claim_is_not(problem):
    relaxation = rl.solve(problem, "linf", tolerance=1e-9)
    everything = {"kinds": ["flat", "block", "ofdm"], "phase_bits": "any"}

    @rl.register("mine", **everything)
    def mine(problem, *, factor=1.0):
        return rl.Outcome(relaxation.z, relaxed=factor * relaxation.relaxed, claimed_bound=99.0)

    solution = rl.solve(problem, "mine")
    assert solution.lower_bound == pytest.approx(relaxation.lower_bound, rel=1e-3)
    assert (solution.claimed_bound, solution.objective) == (99.0, relaxation.objective)
    assert 0 <= rl.solve(problem, "mine", factor=1e200).lower_bound < relaxation.lower_bound

    rl.register("unrounded", **everything)(lambda problem: relaxation.relaxed)
    with pytest.raises(rl.InputError, match=r"problem\.quantize"):
        rl.solve(problem, "unrounded")


def test_a_bound_is_not_passed_on_from_another_alphabet():
    coarse = rl.Problem(PHASES.H, PHASES.s, PHASES.snr_db, phase_bits=1)
    rl.register("coarse", quantized=False, phase_bits=3)(lambda _: rl.solve(coarse, "linf"))
    assert rl.solve(PHASES, "coarse").lower_bound is None
    rl.register("same", kinds="block")(lambda problem: rl.solve(problem, "linf"))
    assert rl.solve(BLOCK, "same").lower_bound == rl.solve(BLOCK, "linf").lower_bound


def test_a_refusal_needs_no_problem_and_names_those_that_can():
    with pytest.raises(rl.InputError, match=r"c2po cannot do blocks: use one of admm, admm-tabu"):
        configure("c2po").require(ProblemSpec(128, 10, length=100))
    assert rl.solvers()["admm-tabu"].kinds == ("flat", "block")
    assert "flat,block,ofdm" in repr(rl.solvers())
