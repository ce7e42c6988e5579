"""The solvers, and how they are run.

    registry.py     solvers by name: `@builtin`, its fast paths, and `register` for users
    configured.py   a solver with its options, and whether it can do a problem
    options.py      how options are written and checked
    solve.py        `solve` and `solve_batch`: choose an implementation, and time it
    answers.py      check and score what a solver returned
    warmup.py       pay for compilation before the timer starts, helped by precompile.py
    sdr_model.py    `SDRModel`, on which `sdr`, `sdr-cuts` and a user's own cuts are built
    common/         the steps that several methods share

Every other file is a method, and is imported when the registry is first used. `homotopy.py` is a
short one to copy.
"""
