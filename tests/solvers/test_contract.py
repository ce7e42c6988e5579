"""What `solvers()` lists is true of every built-in solver, and a fast path is its definition."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest
from dense_reference import dense, is_dac_output

import relaxlab as rl
from relaxlab._solvers.configured import configure
from relaxlab._solvers.solve import run_one

SOLVERS = dict(rl.solvers())
KINDS = ("flat", "block", "ofdm")
ALPHABETS = [("bits", bits) for bits in (1, 2, 3)] + [("phase_bits", p) for p in (1, 3, math.inf)]

# Options that take a solver and its fast paths down their other branches.
VARIANTS = {
    "admm": ["order=uvw", "penalty=authors", "penalty=[5,300]", "start=random,penalty=column"],
    "admm-tabu": ["effort=50,search=refit", "effort=50,start=zf,seed=3"],
    "c1po": ["gamma=4", "push=1.1"],
    "c2po": ["tau=0.01", "push=1.1"],
    "ide2": ["initial_rho=1,damping=0.8"],
    "linf": ["backend=splitting"],
    "mrt": ["gain=paper,rho=published"],
    "squid": ["step=1,max_iterations=20", "step=1,update=textbook"],
    "wf": ["gain=paper"],
    "zf": ["gain=fitted,step=gaussian"],
}


def lists(info, kind, setting, value):
    if setting == "bits":
        return kind in info.kinds and value in info.bits
    return kind in info.kinds and (info.phase_bits == "any" or value in info.phase_bits)


CASES = [(name, kind, *alphabet) for name in SOLVERS for kind in KINDS for alphabet in ALPHABETS]
LISTED = [case for case in CASES if lists(SOLVERS[case[0]], *case[1:])]


def made(kind, antennas, users, seed=0, **dacs):
    link = {"modulation": "16qam", "snr_db": 8, "seed": seed, "power": 2.0, **dacs}
    if kind == "flat":
        return rl.Problem.random(antennas, users, **link)
    if kind == "block":
        return rl.Block.random(antennas, users, length=2, **link)
    return rl.OFDM.random(antennas, users, dft_size=2, subcarriers=1, taps=2, **link)


def by_definition(problem, label):
    solver = configure(label)
    options = {name: value for name, value in solver.options.items() if value != "splitting"}
    without = replace(solver.solver, fast_paths=[])
    return run_one(solver._replace(solver=without, options=options), problem)


def fast_labels(name, problem):
    labels = [name, *(f"{name}[{options}]" for options in VARIANTS.get(name, []))]
    return [label for label in labels if configure(label).fast_path(problem._spec)]


@pytest.mark.parametrize(("name", "kind", "setting", "value"), LISTED)
def test_a_solver_keeps_its_contract(name, kind, setting, value):
    info, problem = SOLVERS[name], made(kind, 2, 2, **{setting: value})
    solution = rl.solve(problem, name)
    A, b, noise = dense(problem)
    error = b - solution.rho * A @ solution.z.ravel()
    assert solution.objective == pytest.approx(np.vdot(error, error).real + solution.rho**2 * noise)
    assert solution.z.shape == ((2,) if kind == "flat" else (2, 2))
    assert is_dac_output(problem, solution.z) or not info.quantized
    assert (solution.lower_bound is not None) == info.gives_bound
    assert (solution.lower_bound or 0) <= solution.objective

    # Every listed option is taken, and its listed default is the one that is used.
    traced = {"trace": True} if "trace" in info.options else {}
    stated = rl.solve(problem, name, **{**info.options, **traced})
    assert np.array_equal(stated.z, solution.z)
    for field in ("rho", "status", "iterations", "lower_bound"):
        assert getattr(stated, field) == getattr(solution, field), field
    if traced:
        assert stated.trace["objective"].iloc[-1] == pytest.approx(solution.objective)
        assert (np.diff(stated.trace["time"], prepend=0) >= 0).all()

    # 40 antennas are enough for the kernels to take all their short cuts.
    for seed, (antennas, users) in enumerate([(5, 3), (40, 6)]):
        problem = made(kind, antennas, users, seed, **{setting: value})
        for label in fast_labels(name, problem):
            assert_same(label, rl.solve(problem, label), by_definition(problem, label))


def assert_same(label, fast, defined):
    assert fast.status == defined.status, label
    if fast.lower_bound is not None:  # two algorithms for one convex problem, to their tolerance
        assert fast.lower_bound == pytest.approx(defined.lower_bound, rel=2e-4), label
        return
    np.testing.assert_allclose(fast.z, defined.z, rtol=0, atol=1e-12, err_msg=label)
    assert (fast.rho, fast.objective) == pytest.approx((defined.rho, defined.objective)), label
    assert (fast.iterations, fast.penalty) == pytest.approx((defined.iterations, defined.penalty))
    assert fast.details == pytest.approx(defined.details), label


@pytest.mark.parametrize("name", SOLVERS)
def test_the_contract_reaches_every_fast_path(name):
    reached = set()
    for _, kind, setting, value in [case for case in LISTED if case[0] == name]:
        problem = made(kind, 5, 3, **{setting: value})
        reached |= {configure(each).fast_path(problem._spec) for each in fast_labels(name, problem)}
    assert reached == set(configure(name).solver.fast_paths)


@pytest.mark.parametrize("name", SOLVERS)
def test_what_is_not_listed_is_refused(name):
    for _, kind, setting, value in [c for c in CASES if c[0] == name and c not in LISTED]:
        with pytest.raises(rl.InputError, match=f"{name} cannot do"):
            rl.solve(made(kind, 2, 2, **{setting: value}), name)


@pytest.mark.parametrize(("name", "kind"), sorted({case[:2] for case in LISTED}))
def test_the_listed_limit_on_antennas_is_the_one_that_holds(name, kind):
    info, spec = SOLVERS[name], made(kind, 2, 1)._spec
    most = info.max_antennas // spec.samples if info.stacks else info.max_antennas
    if kind == "block" and info.max_block_antennas:
        most = info.max_block_antennas
    configure(name).require(spec._replace(antennas=most))
    with pytest.raises(rl.InputError, match="takes at most"):
        configure(name).require(spec._replace(antennas=most + 1))


@pytest.mark.parametrize("name", SOLVERS)
def test_the_docstring_explains_each_option(name):
    _, _, parameters = SOLVERS[name].doc.partition("Parameters\n----------\n")
    headings = re.findall(r"^(\w[\w, ]*?)(?: :.*)?$", parameters, re.MULTILINE)
    explained = [option for heading in headings for option in heading.split(", ")]
    assert sorted(explained) == sorted(SOLVERS[name].options)
