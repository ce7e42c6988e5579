"""Whether Numba's compiler is on."""

from functools import cache

from .errors import CompilerDisabledError


@cache
def compiler_enabled() -> bool:
    """Numba is imported on the first call, so that `import relaxlab` does not wait for it."""
    from .._kernels.jit import ENABLED

    return ENABLED


def require_compiler(what: str, instead: str) -> None:
    """Raise if the kernels cannot run. `instead` is what the user can do without them."""
    if not compiler_enabled():
        raise CompilerDisabledError(
            f"{what} needs Numba's compiler, which NUMBA_DISABLE_JIT has turned off: unset that "
            f"variable and start Python again, or {instead}."
        )
