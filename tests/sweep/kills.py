"""Kills a growing run again and again, and checks its rows. Usage: python kills.py FOLDER KILLS

Each attempt is a fork, so that it need not wait for the imports. A kill comes at a random time or,
to reach the brief steps too, just before a random change to a file.
"""

import itertools
import os
import random
import shutil
import signal
import sys
import time
import traceback
from collections import Counter
from pathlib import Path

import numpy as np
import psutil

import relaxlab as rl
from relaxlab._store import writer
from relaxlab._sweep import runner, scheduler
from relaxlab.studies import gap, load

FORMAT_1 = Path(__file__).parents[1] / "data" / "format-1" / "interrupted"
STEPS = {
    "migration": (0, {"solvers": ["admm", "exact"], "snr_db": [0, 10], "trials": 4}),
    "growth": (0, {"solvers": ["admm", "exact", "mine"], "snr_db": [0, 5, 10], "trials": 12}),
    "redo": (1, {"solvers": ["admm", "exact", "mine"], "snr_db": [0, 5, 10], "trials": 12}),
}
KEYS = ["trial", "snr_db", "solver"]


def run(step, **more):
    row, settings = STEPS[step]

    @rl.register("mine")
    def mine(problem):
        time.sleep(0.01)
        return problem.quantize(problem.H[row].conj() * problem.s[row])

    redo = {"redo": ["mine"]} if step == "redo" and "out" in more else {}
    return gap.run(antennas=6, users=2, quiet=True, **settings, **redo, **more)


def die_at_a_file(rng, final):
    """`final` counts only the changes from the last rows' merging on."""
    countdown, armed = rng.randrange(8 if final else 14), not final

    def guarded(change):
        def call(path, *arguments):
            nonlocal countdown, armed
            armed = armed or "trials.parquet" in str(arguments)
            if armed and (countdown := countdown - 1) < 0:
                os.kill(os.getpid(), signal.SIGKILL)
            return change(path, *arguments)

        return call

    Path.replace, Path.unlink = guarded(Path.replace), guarded(Path.unlink)


def attempt(step, folder, how, rng):
    """Whether something was killed, and whether the step is done."""
    seed = rng.random()
    if not (pid := os.fork()):
        try:
            if how in ("file", "final write"):
                die_at_a_file(random.Random(seed), how == "final write")
            run(step, out=folder, jobs=2 if how in ("worker", "run with workers") else 1)
        except BaseException:
            traceback.print_exc()
            os._exit(1)
        os._exit(0)
    child, killed = psutil.Process(pid), False
    if how in ("time", "worker", "run with workers"):
        before = {*folder.glob("parts/*")}
        while how != "time" and child.status() != "zombie" and {*folder.glob("parts/*")} <= before:
            time.sleep(0.005)
        time.sleep(rng.uniform(0, 1 if how == "time" else 0.1))
        workers = [p for p in child.children() if "LokyProcess" in " ".join(command_of(p))]
        victims = workers if how == "worker" else [child]
        if victims and child.status() != "zombie":
            try:
                rng.choice(victims).kill()
                killed = True
            except psutil.NoSuchProcess:
                pass
    code = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    assert code in (0, -signal.SIGKILL), code
    return code != 0 or (killed and how == "worker"), code == 0


def command_of(process):
    try:
        return process.cmdline()
    except psutil.Error:
        return []


def write_summary(folder, name, summary, draw):
    """With no figure, which would take most of an attempt's time, and so most of the kills."""
    writer.write_summary_and_figure(folder, name, summary, None)


def main(root, wanted):
    runner.write_summary_and_figure, scheduler._TASK_SECONDS = write_summary, 0.03
    unbroken = {step: run(step, jobs=1).set_index(KEYS) for step in STEPS}
    rng, kills = random.Random(0), Counter()
    ways = itertools.cycle(["file", "final write", "time", "worker", "file", "run with workers"])
    for turn in itertools.count():
        folder = shutil.copytree(FORMAT_1, root / str(turn))
        for step in STEPS:
            done = False
            for left in (2, 1, 0):
                how = next(ways) if left and kills.total() < wanted else None
                killed, done = attempt(step, folder, how, rng)
                kills[step, how] += killed
                rows = load(folder).set_index(KEYS)
                assert rows.index.is_unique
                # All of a solver's rows are old, or all are new.
                assert any(
                    np.allclose(rows["objective"], unbroken[state]["objective"][rows.index])
                    for state in ("growth", "redo")
                )
                if done:
                    break
            assert done
            columns = ["objective", "bound", "gap", "status"]
            assert rows.index.equals(unbroken[step].index)
            assert rows[columns].round(9).equals(unbroken[step][columns].round(9))
        if kills.total() >= wanted:
            return +kills


if __name__ == "__main__":
    kills = main(Path(sys.argv[1]), int(sys.argv[2]))
    print(f"{kills.total()} kills survived: {dict(kills)}")
