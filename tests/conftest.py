import os

# Before NumPy loads: the tests run side by side, and BLAS threads would fight.
os.environ.setdefault("OMP_NUM_THREADS", "1")

import pytest
from hypothesis import settings
from runs import figure_formats

from relaxlab import InputError
from relaxlab._link import modulation
from relaxlab._solvers import registry

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=40)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """Without the optional SCIP, a test that runs every solver is skipped when it reaches mip."""
    try:
        return (yield)
    except InputError as error:
        if str(error).startswith("mip needs"):
            pytest.skip(str(error))
        raise


@pytest.fixture(autouse=True)
def forget_what_users_register():
    ours = {name: solver for name, solver in registry._loaded().items() if solver.builtin}
    yield
    registry._SOLVERS.clear()
    registry._SOLVERS.update(ours)
    modulation._registered.clear()


@pytest.fixture
def no_figures():
    """For tests that write a results folder and never look at its figure."""
    with figure_formats():
        yield


@pytest.fixture
def png_only():
    """test_released.py and test_saved_results.py save the studies' figures as PDF too."""
    with figure_formats("png"):
        yield
