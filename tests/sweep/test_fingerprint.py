import pytest
from runs import python

from relaxlab._sweep.fingerprint import fingerprint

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
    code = (
        SOURCE + "from relaxlab._sweep.fingerprint import fingerprint; print(fingerprint(solver))"
    )
    assert python(code).strip() == digest(SOURCE)
