import os
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.skipif(sys.platform != "linux", reason="it forks a process that has threads")
def test_kills_during_migration_growth_redo_and_the_final_write(tmp_path):
    kills = os.environ.get("RELAXLAB_KILLS", "5")
    command = [sys.executable, Path(__file__).with_name("kills.py"), tmp_path, kills]
    finished = subprocess.run(command, capture_output=True, encoding="utf-8", check=False)
    assert finished.stdout.startswith(f"{kills} kills survived"), finished.stderr
