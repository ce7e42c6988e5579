"""The kernels' cache: edits, full disks, damaged files, and processors that share a folder."""

import ast
import errno
import importlib
import os
import sys
import tempfile
from pathlib import Path

import numba
import pytest

from relaxlab._kernels import jit, plain

HEAD = "from relaxlab._kernels.jit import entry, inner\n"
SOURCES = {
    "__init__": "",
    "factor": "FACTOR = 2\n",
    "callee": HEAD + "from .factor import FACTOR\n@inner\ndef times(x):\n    return FACTOR * x\n",
    "caller": HEAD + "from .callee import times\n@entry\ndef double(x):\n    return times(x)\n",
    "other": "",
}

patched_only = pytest.mark.skipif(not jit.PATCHED, reason="this Numba uses its own cache")


@pytest.fixture
def fresh_kernel(tmp_path, monkeypatch):
    """Imports a kernel as a new process would, after any edits, with its cache in tmp_path."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "toy").mkdir()

    def fresh(**edits):
        for name, source in (SOURCES | edits).items():
            path = tmp_path / "toy" / f"{name}.py"
            # An older Numba takes a file's new time of modification for an edit.
            if not path.exists() or path.read_text(encoding="utf-8") != source:
                path.write_text(source, encoding="utf-8")
        for name in [name for name in sys.modules if name.split(".")[0] == "toy"]:
            del sys.modules[name]
        importlib.invalidate_caches()
        jit._digest.cache_clear()
        return importlib.import_module("toy.caller").double

    return fresh


@pytest.fixture
def plain_njit(monkeypatch):
    monkeypatch.setattr(jit, "compiler", plain)


@pytest.fixture(params=["chosen", "plain"])
def either_compiler(request):
    if request.param == "plain":
        request.getfixturevalue("plain_njit")


def was_loaded(kernel):
    return bool(getattr(kernel, "dispatcher", kernel).stats.cache_hits)


@pytest.mark.usefixtures("either_compiler")
def test_only_an_edit_that_the_kernel_depends_on_compiles_it_again(fresh_kernel):
    assert fresh_kernel()(4) == 8
    kept = fresh_kernel(other="# edited\n")
    assert kept(4) == 8
    assert was_loaded(kept)
    assert fresh_kernel(factor="FACTOR = 3\n")(4) == 12


def test_kernels_import_each_other_only_in_the_form_that_the_digest_follows():
    for path in Path(jit.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ImportFrom) and node.level:
                assert (node.level, node.col_offset) == (1, 0), path.name
                assert path.with_stem(node.module or "none").exists(), path.name


@pytest.mark.usefixtures("either_compiler")
def test_a_kernel_runs_where_no_folder_is_writable(fresh_kernel, monkeypatch, tmp_path):
    def refuse(*_, **__):
        raise OSError(errno.EROFS, os.strerror(errno.EROFS))

    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)  # how Numba tries each folder
    assert fresh_kernel()(4) == 8
    assert not list(tmp_path.rglob("*.nbc"))


@pytest.mark.usefixtures("plain_njit")
def test_a_full_disk_aborts_nothing_with_plain_njit(fresh_kernel, monkeypatch, tmp_path):
    def refuse(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "replace", refuse)
    assert fresh_kernel()(4) == 8
    assert not list(tmp_path.rglob("*.nbc"))


@pytest.mark.usefixtures("plain_njit")
@pytest.mark.parametrize("kept", [0, 2000])
def test_a_file_that_was_cut_short_aborts_nothing_with_plain_njit(fresh_kernel, tmp_path, kept):
    fresh_kernel()(4)
    (stored,) = tmp_path.rglob("*.nbc")
    stored.write_bytes(stored.read_bytes()[:kept])
    assert fresh_kernel()(4) == 8


@patched_only
@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS, errno.EACCES])
def test_a_cache_that_cannot_be_written_aborts_nothing(fresh_kernel, monkeypatch, tmp_path, code):
    def refuse(path, _):
        path.touch()
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(Path, "write_bytes", refuse)
    assert fresh_kernel()(4) == 8
    assert not list((tmp_path / "cache").rglob("*.*"))


@patched_only
@pytest.mark.parametrize("kept", [0, 2000])
def test_a_file_that_was_cut_short_is_written_again(fresh_kernel, tmp_path, kept):
    fresh_kernel()(4)
    (stored,) = tmp_path.rglob("*.nbc")
    stored.write_bytes(stored.read_bytes()[:kept])
    kernels = [fresh_kernel() for _ in range(2)]
    assert [kernel(4) for kernel in kernels] == [8, 8]
    assert [bool(kernel.stats.cache_hits) for kernel in kernels] == [False, True]


@patched_only
def test_processors_and_signatures_share_no_file(fresh_kernel, tmp_path, monkeypatch):
    """With one index for all, two writers at once can give one file to both of their keys."""

    def stored():
        return {path: path.read_bytes() for path in (tmp_path / "cache").rglob("*.*")}

    fresh_kernel()(4)
    ours = stored()
    with monkeypatch.context() as patch:
        another = "x86_64", "another", "+sse2"
        patch.setattr("numba.core.codegen.CPUCodegen.magic_tuple", lambda _: another)
        theirs = fresh_kernel()
        assert (theirs(4), theirs(0.25)) == (8, 0.5)
        assert not theirs.stats.cache_hits
    assert len(stored()) == 3
    assert ours.items() <= stored().items()
