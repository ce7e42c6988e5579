"""All that the kernels take from Numba beyond its documented interface.

`jit.py` imports this file only on the releases that it lists as tested. To add a release, list it
there and run tests/kernels, which has a test for each private part.
"""

import gc
import hashlib
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numba
from llvmlite import binding as llvm
from numba.core import cgutils
from numba.core.caching import FunctionCache
from numba.core.codegen import CPUCodegen, JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.serialize import dumps

_TUNABLE = hasattr(CPUCodegen, "_pass_builder")  # Numba 0.61 has LLVM's older pass manager

# Each of these walks all of a function, in search of Python that no kernel uses.
_IDLE_PASSES = {
    *("WithLifting", "InlineClosureLikes", "RewriteSemanticConstants", "DeadBranchPrune"),
    *("RewriteDynamicRaises", "MakeFunctionToJitFunction", "InlineInlinables"),
    *("FindLiterallyCalls", "LiteralUnroll", "LiteralPropagationSubPipelinePass"),
    "NopythonRewrites",
}


def helper(function: Callable[..., Any], *, allocates: bool, inline: bool) -> Any:
    """A function that only kernels call. A constant argument does not get a copy of its own."""
    flags: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    if not allocates:
        flags["_nrt"] = False  # no counting of references to arrays, which is atomic and so slow
    if inline:
        flags["forceinline"] = True
    compiled: Any = numba.njit(error_model="numpy", pipeline_class=_Compiler, **flags)(function)
    template = compiled.get_call_template
    compiled.get_call_template = lambda args, named: template(
        tuple(map(numba.types.unliteral, args)), named
    )
    return compiled


def kernel(function: Callable[..., Any], sources: str, **flags: Any) -> Any:
    """A function that Python calls, cached for as long as the digest `sources` stays the same."""
    flags |= {"no_cfunc_wrapper": True, "pipeline_class": _Compiler}
    compiled: Any = numba.njit(**flags)(function)
    with suppress(RuntimeError, OSError):  # no folder is writable, not even the user's cache
        compiled._cache = _Cache(function, sources)
    return compiled


def item_pointer(context: Any, builder: Any, kind: Any, array: Any, index: Any, to: Any) -> Any:
    """The address of `array[index]`, as a pointer to the type `to`, typed where LLVM asks that."""
    parts = context.make_array(kind)(context, builder, array)
    item = cgutils.get_item_pointer(context, builder, kind, parts, index)
    return builder.bitcast(item, to.as_pointer())


class _Compiler(Compiler):
    """Numba's compiler, less the idle passes, and with `_Library` for all that a kernel calls."""

    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [each for each in pipeline.passes if each[0].__name__ not in _IDLE_PASSES]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Any) -> Any:
        codegen = self.state.targetctx.codegen()  # shared, but Numba holds its lock here
        usual, collecting = codegen._library_class, gc.isenabled()
        codegen._library_class = _Library
        gc.disable()  # its millions of objects set off one full collection after another
        try:
            return super().compile_extra(function)
        finally:
            codegen._library_class = usual
            if collecting:
                gc.enable()


class _Library(JITCodeLibrary):
    """Makes machine code only for what Python calls.

    Numba would optimise and assemble each helper alone, and then again within each of its callers.
    """

    is_helper = False

    def _optimize_functions(self, module: Any) -> None:
        """Only enough to shrink what each caller copies."""
        if not _TUNABLE:
            super()._optimize_functions(module)
            return
        module.data_layout = self._codegen._data_layout
        passes = llvm.create_new_function_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.add_instruction_combine_pass()
        for function in module.functions:
            if not function.is_declaration:
                passes.run(function, self._pass_builder())

    def _optimize_final_module(self) -> None:
        defined = [each for each in self._final_module.functions if not each.is_declaration]
        self.is_helper = not any(each.name.startswith("_ZN7cpython") for each in defined)
        if self.is_helper:
            return
        for function in defined:
            if function.linkage == llvm.Linkage.linkonce_odr:
                function.linkage = llvm.Linkage.internal  # so that unused arguments can go
        codegen: Any = self._codegen
        codegen._pass_builder = self._pass_builder
        try:
            super()._optimize_final_module()
        finally:
            del codegen._pass_builder

    def _pass_builder(self, opt: int = 3, loop_vectorize: bool = True, **_: Any) -> Any:
        """No unrolling: on loops over lanes it trebles the code and gains nothing."""
        options = llvm.create_pipeline_tuning_options(speed_level=opt)
        options.loop_vectorization, options.loop_unrolling = loop_vectorize, False
        return llvm.create_pass_builder(self._codegen._tm, options)

    def _finalize_final_module(self) -> None:
        if self.is_helper:
            self._finalized = True
        else:
            super()._finalize_final_module()

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0 if self.is_helper else int(super().get_pointer_to_function(name))

    @property
    def codegen(self) -> Any:
        """A helper has no memory in which Numba could set its environment."""
        return SimpleNamespace(set_env=lambda *_: None) if self.is_helper else self._codegen


class _Files:
    """A file for each key, in place of Numba's index and numbered files.

    Two processes that add to one index can take the same number, and a processor would then load
    another's code. Here the name says what the file holds, and a checksum that it is whole.
    """

    def __init__(self, folder: str, name: str, sources: str) -> None:
        self.stem = Path(folder, name)
        self.versions = sources, numba.__version__, sys.implementation.cache_tag

    def path(self, key: tuple[Any, ...]) -> Path:
        signature, processor, _ = key
        digest = hashlib.sha256(repr((self.versions, str(signature), processor)).encode())
        return Path(f"{self.stem}-{digest.hexdigest()[:24]}.nbc")

    def load(self, key: tuple[Any, ...]) -> Any:
        with suppress(OSError):
            stored = self.path(key).read_bytes()
            if hashlib.sha256(stored[32:]).digest() == stored[:32]:
                return pickle.loads(stored[32:])
        return None

    def save(self, key: tuple[Any, ...], compiled: Any) -> None:
        payload, draft = dumps(compiled), Path(f"{self.stem}-{uuid.uuid4().hex}.tmp")
        try:
            draft.write_bytes(hashlib.sha256(payload).digest() + payload)
            draft.replace(self.path(key))
        finally:
            draft.unlink(missing_ok=True)


class _Cache(FunctionCache):
    def __init__(self, function: Callable[..., Any], sources: str) -> None:
        super().__init__(function)
        name = f"{Path(function.__code__.co_filename).stem}.{function.__name__}"
        self._cache_file: Any = _Files(self.cache_path, name, sources)

    def save_overload(self, *args: Any) -> None:
        with suppress(OSError):  # a full disk costs the next process a compilation, and no more
            super().save_overload(*args)
