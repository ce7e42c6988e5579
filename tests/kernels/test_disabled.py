"""With NUMBA_DISABLE_JIT=1, what needs no kernel works, and all else says what it needs."""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import relaxlab as rl
from relaxlab import studies
from relaxlab._solvers.registry import find_solver
from relaxlab._sweep.draws import Draw, Stream
from relaxlab._theory.descent import descent_bounds

LINEAR = ["mrt", "zf", "wf", "mrt-ideal", "zf-ideal", "wf-ideal"]
WORKING = ["admm[backend=numpy]", *LINEAR]
PROBLEMS = {
    "flat": rl.Problem.random(8, 2, snr_db=10),
    "two bits": rl.Problem.random(8, 2, snr_db=10, bits=2),
    "phases": rl.Problem.random(8, 2, snr_db=10, phase_bits=3),
    "block": rl.Block.random(8, 2, length=3, snr_db=10),
    "ofdm": rl.OFDM.random(8, 2, dft_size=8, subcarriers=4, taps=2, snr_db=10),
}
STUDY = {"antennas": 8, "users": 2, "snr_db": 0, "trials": 3, "jobs": 1, "quiet": True}
SHAPES = {"flat": {}, "block": {"length": 3}, "ofdm": {"dft_size": 8, "subcarriers": 4, "taps": 2}}
REFUSAL = "needs Numba's compiler, which NUMBA_DISABLE_JIT has turned off: unset"


def own_solver(problem):
    return rl.solve(problem, "wf").z


def answers():
    """The numbers that must not depend on the compiler."""
    found = {}
    rl.register("own", kinds=("flat", "block", "ofdm"), bits=(1, 2), phase_bits="any")(own_solver)
    for solver in [*WORKING, "own"]:
        for kind, problem in PROBLEMS.items():
            solution = rl.solve(problem, solver)
            ber = rl.error_rates(problem, solution.z, solution.rho).ber
            found[solver, kind] = [solution.objective, problem.objective(solution.z), ber]
        block = PROBLEMS["block"]
        found[solver, "batch"] = rl.solve_batch(block.H, block.S, solver, snr_db=10).objective
    for kind, shape in SHAPES.items():
        found["study", kind] = studies.ber.run(solvers=WORKING, **STUDY, **shape).ber.to_numpy()
    found["long draw"] = Draw(0, np.arange(2)).complex_normal(Stream.CHANNEL, 2048)
    return found


def refusal(function, *args, **options):
    with pytest.raises(rl.InputError) as raised:
        function(*args, **options)
    return str(raised.value)


def refusals():
    """The message of each call that needs the compiler."""
    flat, found = PROBLEMS["flat"], {}
    for name, info in rl.solvers().items():
        if find_solver(name).needs_compiler:
            for kind in info.kinds:
                found[name, kind] = refusal(rl.solve, PROBLEMS[kind], name)
    found["batch"] = refusal(rl.solve_batch, flat.H, [flat.s], snr_db=10)
    found["polish"] = refusal(rl.polish, flat, rl.solve(flat, "wf").z)
    found["bound"] = refusal(descent_bounds, flat._batch)
    found["BER bound"] = refusal(rl.ber_bound, flat)
    found["study"] = refusal(studies.ber.run, solvers=["wf", "squid"], **STUDY)
    found["default solvers"] = refusal(studies.ber.run, **STUDY)
    found["gap"] = refusal(studies.gap.run, solvers=["wf"], **STUDY)
    found["gap on blocks"] = refusal(studies.gap.run, solvers=["wf"], length=2, **STUDY)
    return found


@pytest.fixture(scope="module")
def without_compiler(tmp_path_factory):
    """One process runs this file for all the tests, since Numba reads the variable at import."""
    result = tmp_path_factory.mktemp("disabled") / "result"
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    subprocess.run([sys.executable, __file__, result], env=environment, check=True)
    return pickle.loads(result.read_bytes())


def test_the_numpy_back_end_and_the_linear_precoders_give_the_same_numbers(without_compiler):
    for key, expected in answers().items():
        found = without_compiler["answers"][key]
        np.testing.assert_allclose(found, expected, rtol=1e-9, equal_nan=False, err_msg=str(key))


def test_all_else_names_the_cause_and_the_cure(without_compiler):
    messages = without_compiler["refusals"]
    assert [key for key, message in messages.items() if REFUSAL not in message] == []
    assert {"admm", "admm-tabu", "exact", "homotopy", "sdr", "squid"} <= {k[0] for k in messages}
    assert messages["study"].startswith("squid ")
    assert "admm[backend=numpy]" in messages["admm", "ofdm"]


if __name__ == "__main__":
    Path(sys.argv[1]).write_bytes(pickle.dumps({"answers": answers(), "refusals": refusals()}))
