import runpy
import sys
from types import ModuleType

import pytest
from runs import python

from relaxlab._sweep.user_code.fingerprint import Fingerprint, fingerprint
from relaxlab._sweep.user_code.references import is_users

SOURCE = """
import argparse, numpy as np
LOG, CACHE, ARGS = [], {}, argparse.Namespace(reg=7, trials=100)

class Tuning:
    width = 8

SCALE, TABLE, CONFIG, calls = 2, np.arange(3), {"steps": 5}, 0

def helper(x):
    return x + 1

def solver(problem, *, steps=3):
    global calls
    calls += 1
    LOG.append(ARGS.reg)
    CACHE[steps] = Tuning.width
    return [helper(SCALE * k) for k in TABLE if k not in {"a", "b"}], CONFIG["steps"]
"""


def digest(source):
    namespace = {"__name__": "__main__"}
    exec(source, namespace)
    return fingerprint(namespace["solver"])


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("x + 1", "x - 1"),
        ("reg=7", "reg=6"),
        ("= 8", "= 9"),
        ("= 2,", "= 3,"),
        ("(3)", "(4)"),
        (": 5", ": 6"),
        ("steps=3", "steps=4"),
    ],
)
def test_what_a_solver_reads_is_noticed(old, new):
    assert digest(SOURCE.replace(old, new)) != digest(SOURCE)


def test_comments_counters_and_the_process_do_not_matter():
    assert digest(
        "# a remark\n\n"
        + SOURCE.replace("}, 0", "}, 9").replace("[], {}", "[1], {1: 2}").replace("=100", "=200")
    ) == digest(SOURCE)
    code = SOURCE + "from relaxlab._sweep.user_code.fingerprint import fingerprint\n"
    code += "print(fingerprint(solver))"
    assert python(code).strip() == digest(SOURCE)


VARIED_SYNTAX = """
import dataclasses, enum, functools, typing
import numpy as np

class Mode(enum.Enum):
    FAST = 1

@dataclasses.dataclass(frozen=True)
class Tuning:
    width: int = 8

    def doubled(self) -> int:
        return 2 * self.width

class Pair(typing.NamedTuple):
    low: float
    high: float

TUNING, LIMITS, MODE, STEPS, reduce = Tuning(), Pair(0, 1), Mode.FAST, range(3), np.max

@functools.cache
def weights(n: int):
    return np.ones(n) if n else weights(1)

def solver(problem, *, rows=(1, 2)):
    "A docstring."
    def inner(x: np.ndarray, by=2):
        return x[..., :by] * TUNING.doubled()
    top = problem.H[:1]
    assert any(abs(h) > LIMITS.low for h in top), f"{top!r:>{rows[0]}} is zero: é"
    with np.errstate(all="ignore"):
        scaled = {k: inner(top) * weights(k) for k in STEPS if k not in {5, 6}}
    return reduce(sorted(scaled, key=lambda k: -k)), MODE
"""


def from_file(source, path):
    path.write_text(source, encoding="utf-8")
    return Fingerprint.read(fingerprint(runpy.run_path(str(path), run_name="__main__")["solver"]))


def test_the_digest_of_the_source_is_the_same_on_every_python(tmp_path):
    """Stored runs hold such digests. This one was computed on both Python 3.11 and 3.14."""
    assert from_file(VARIED_SYNTAX, tmp_path / "a.py").source == "18381ddc59d22283"


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("H[:1]", "H[:4]"),
        ("range(3)", "range(4)"),
        ("np.max", "np.min"),
        ("by=2", "by=3"),
        ("2 * self", "3 * self"),
        ("FAST = 1", "FAST = 2"),
        ("Pair(0, 1)", "Pair(1, 0)"),
        ("np.ones(n)", "np.zeros(n)"),
        ("rows=(1, 2)", "rows=(2, 1)"),
        ("k: -k", "k: +k"),
    ],
)
def test_an_edit_is_noticed_with_the_source_and_without_it(old, new, tmp_path):
    sources = VARIED_SYNTAX, VARIED_SYNTAX.replace(old, new)
    before, after = (from_file(source, tmp_path / "mine.py") for source in sources)
    assert before.matches(after) is False
    assert before._replace(python="another").matches(after) is False
    before, after = (Fingerprint.read(digest(source)) for source in sources)
    assert before.matches(after) is False
    assert before._replace(python="another").matches(after) is None


def test_layout_and_docstrings_do_not_matter(tmp_path):
    edited = "# a remark\n" + VARIED_SYNTAX.replace("A docstring", "Another").replace(
        "[:1]", "[ :1]"
    )
    assert from_file(edited, tmp_path / "a.py").matches(from_file(VARIED_SYNTAX, tmp_path / "b.py"))


def test_a_file_that_was_edited_after_its_import_does_not_speak_for_the_function(tmp_path):
    path = tmp_path / "mine.py"
    path.write_text(VARIED_SYNTAX, encoding="utf-8")
    imported = runpy.run_path(str(path), run_name="__main__")["solver"]
    edited = from_file(VARIED_SYNTAX.replace("H[:1]", "H[:40]"), path)
    assert Fingerprint.read(fingerprint(imported)).matches(edited) is False


def test_installed_packages_are_not_the_users_code(tmp_path):
    def at(path):
        module = ModuleType("numpy.linalg")
        module.__file__ = str(path / "numpy" / "linalg.py")
        return is_users(module)

    (tmp_path / "target" / "numpy-2.0.dist-info").mkdir(parents=True)
    assert not at(tmp_path / "python3" / "dist-packages")
    assert not at(tmp_path / "target")
    assert at(tmp_path / "my-site-packages-notes")
    assert not is_users(sys.modules["json"])


INDIRECT = """
import dataclasses, functools
import pandas as pd

class Tuning:
    @property
    def rows(self):
        return 11

    @functools.cached_property
    def columns(self):
        return 12

@dataclasses.dataclass(slots=True)
class Slotted:
    steps: int

TUNING, SLOTTED, TABLE = Tuning(), Slotted(13), pd.DataFrame({"a": [14], "b": ["x15"]})

def solver(problem):
    return TUNING.rows, TUNING.columns, SLOTTED.steps, TABLE
"""


@pytest.mark.parametrize("number", ["11", "12", "13", "14", "15"])
def test_values_in_properties_slots_and_tables_are_noticed(number, tmp_path):
    before = from_file(INDIRECT, tmp_path / "a.py")
    assert before.matches(from_file(INDIRECT.replace(number, "99"), tmp_path / "b.py")) is False
    assert before.source == from_file(INDIRECT + "solver(None)", tmp_path / "c.py").source != ""
