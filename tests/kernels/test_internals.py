"""What `_kernels/internals.py` takes from Numba's private parts. A failure here names the part."""

import gc

import numba
import numpy as np
import pytest

from relaxlab._kernels import jit
from relaxlab._kernels.jit import allocating, inner
from relaxlab._kernels.lanes import load, store, total

if not jit.PATCHED:
    pytest.skip(f"add Numba {numba.__version__} to jit.TESTED to try it", allow_module_level=True)

from numba.core import caching, codegen, compiler, dispatcher
from numba.core.compiler_machinery import _pass_registry

from relaxlab._kernels import internals

PRIVATE = {
    codegen.JITCodeLibrary: [
        *("_optimize_functions", "_optimize_final_module", "_finalize_final_module"),
        *("_ensure_finalized", "get_pointer_to_function", "codegen"),
    ],
    codegen.JITCPUCodegen: ["_library_class", "set_env"],
    compiler.Compiler: ["define_pipelines", "compile_extra"],
    dispatcher.Dispatcher: ["get_call_template"],
    caching.FunctionCache: ["save_overload", "cache_path"],
}


@pytest.mark.parametrize(("owner", "name"), [(o, n) for o, names in PRIVATE.items() for n in names])
def test_numba_still_has(owner, name):
    assert hasattr(owner, name), f"Numba {numba.__version__} lacks it: adapt _kernels/internals.py"


def test_numba_still_lets_us_tune_its_passes():
    assert internals._TUNABLE or numba.version_info.short < (0, 62)
    assert {each.__name__ for each in _pass_registry._registry} >= internals._IDLE_PASSES


def uncached(function):
    compiled = internals.kernel(function, "")
    compiled._cache.disable()
    return compiled


def test_helpers_get_neither_machine_code_nor_a_copy_for_each_constant():
    ramp = allocating(lambda n: np.arange(n))
    assert uncached(lambda: ramp(3).sum() + ramp(4).sum())() == 9
    (only,) = ramp.overloads.values()
    assert only.library.is_helper
    assert gc.isenabled()


def test_a_users_own_functions_can_call_what_a_kernel_compiled_first():
    assert uncached(lambda x: np.cumprod(x)[-1])(np.arange(1, 5, dtype=np.int16)) == 24
    theirs = numba.njit(lambda x: np.cumprod(x)[-2])
    assert theirs(np.arange(1, 5, dtype=np.int16)) == 6
    assert type(theirs.overloads[theirs.signatures[0]].library) is codegen.JITCodeLibrary


def test_inner_helpers_count_no_references():
    empty = inner(lambda: np.empty(3))
    with pytest.raises(Exception, match=r"NRT|arrays|Only accept returning"):
        uncached(lambda: len(empty()))()


def test_lanes_are_loaded_and_stored_through_pointers():
    def shifted(x):
        store(x, (1, 2), abs(1 - 2.0 * load(x, (0, 1))) / 2)
        return total(load(x, (1, 2)))

    x = np.arange(20.0).reshape(2, 10)
    assert uncached(shifted)(x) == 32
    assert x[1].tolist() == [10, 11, *np.arange(0.5, 8)]
