import os

# Before NumPy loads: the tests run side by side, and BLAS threads would fight.
os.environ.setdefault("OMP_NUM_THREADS", "1")

import pytest
from hypothesis import settings

from relaxlab._solvers import registry

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def forget_users_solvers():
    yield
    for name in [name for name, solver in registry._SOLVERS.items() if not solver.builtin]:
        del registry._SOLVERS[name]
