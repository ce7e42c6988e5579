"""While ADMM's kernel compiles, a second process compiles those that are often needed next.

It only fills the cache, with the code that this process would make, and it is stopped as soon as
the wait is over. So no answer depends on it, and nothing that is timed runs beside it.
"""

import multiprocessing
import os
import subprocess
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np


def start(stack: ExitStack) -> None:
    """The process ends when `stack` closes. There is none in a worker, or with a single core."""
    import loky
    import numba

    from .._kernels import jit

    if not jit.PATCHED:  # Numba's own cache is not safe for two writers, of which one is killed
        return
    if loky.cpu_count() < 2 or multiprocessing.parent_process() or hasattr(sys, "frozen"):
        return
    path = os.pathsep.join([str(Path(__file__).parents[2]), *filter(None, sys.path)])
    env = os.environ | {"PYTHONPATH": path, "NUMBA_CACHE_DIR": vars(numba.config)["CACHE_DIR"]}
    command, nowhere = [sys.executable or "python", "-P", "-m", __name__], subprocess.DEVNULL
    with suppress(OSError):
        process = subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere, env=env)
        stack.callback(process.wait)
        stack.callback(process.kill)


def rehearse() -> None:
    """Call the kernels that share little with ADMM's, on the types that their solvers pass."""
    from .._kernels import branch
    from .._kernels.tabu import tabu
    from .._problems.flat import Problem
    from .._theory.descent import balanced, descent_bounds

    one, start = Problem.random(3, 2)._batch, np.full((1, 3), 1 + 1j)
    one.mse(start)
    signs = tabu(one.arrays, start, 1, np.full(1, 0), True, 0)[0][0]
    box, tree = branch.plant(*balanced(one.H, one.S, one.c), 1.0, signs)
    branch.explore(box, tree, 1.0, np.inf, 1)
    descent_bounds(one)


if __name__ == "__main__":
    rehearse()
