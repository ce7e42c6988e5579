"""On a Numba release that the patches were not tested with, plain `njit` compiles the kernels."""

import ast
import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import relaxlab as rl

PACKAGE = Path(rl.__file__).parent

# A later Numba, in which a private name has moved.
SCRIPT = """
import json, sys, numba, numba.core.codegen
numba.__version__ = "0.999.0"
del numba.core.codegen.JITCodeLibrary

import relaxlab as rl
problem = rl.Problem.random(21, 5, snr_db=10)
solution = rl.solve(problem, "ide2")
assert "relaxlab._kernels.internals" not in sys.modules
print(json.dumps([solution.z.view(float).tolist(), problem.objective(solution.z)]))
"""


def test_an_untested_numba_gives_the_same_answers(tmp_path, monkeypatch):
    expected = rl.solve(rl.Problem.random(21, 5, snr_db=10), "ide2")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, check=False)
    assert done.returncode == 0, done.stderr.decode()
    assert b"Compiling ide2" in done.stderr
    z, objective = json.loads(done.stdout)
    assert np.array_equal(z, expected.z.view(float))
    assert objective == pytest.approx(expected.objective, rel=1e-14)


def test_no_kernel_calls_an_entry():
    """With plain `njit`, an entry is a Python object that compiled code cannot call."""
    entries, called = set(), set()
    for path in (PACKAGE / "_kernels").glob("*.py"):
        for node in ast.parse(path.read_bytes()).body:
            if isinstance(node, ast.FunctionDef) and node.decorator_list:
                if ast.unparse(node.decorator_list[0]).endswith("entry"):
                    entries.add(node.name)
                calls = [each for each in ast.walk(node) if isinstance(each, ast.Call)]
                called |= {ast.unparse(call.func) for call in calls}
    assert "admm" in entries
    assert not entries & called


@pytest.mark.parametrize(
    ("pattern", "files"),
    [
        (r"_nrt|forceinline|\._cache\b|context\.\w+\(|cgutils\.", ["internals.py"]),
        (r"numba\.core(?! import event\n|\.cgutils import create_struct_proxy)", ["internals.py"]),
        (r"as_pointer|cgutils", ["internals.py", "plain.py"]),
        (r"import.*\binternals\b|internals import", ["jit.py"]),
    ],
)
def test_no_other_file_uses_numbas_private_parts(pattern, files):
    sources = {path: path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py")}
    assert sorted(path.name for path, text in sources.items() if re.search(pattern, text)) == files
