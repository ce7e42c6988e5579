"""A study uses public names only, so that a copy of it runs outside the package."""

import ast
import re
import runpy
from pathlib import Path

import pandas as pd
import pytest
from runs import SMALL, assert_same_rows, small_run

from relaxlab.studies import ber, block, emission, gap, ofdm


@pytest.mark.parametrize("study", [block, ofdm, emission])
def test_a_study_imports_public_names_only(study):
    tree = ast.parse(Path(study.__file__).read_text(encoding="utf-8"))
    for node in (node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)):
        names = [*(node.module or "").split("."), *(alias.name for alias in node.names)]
        assert not [name for name in names if name.startswith("_")]


@pytest.mark.parametrize("study", [ber, gap])
@pytest.mark.usefixtures("png_only")
def test_a_copy_of_a_study_runs_outside_the_package(study, tmp_path):
    source = Path(study.__file__).read_text(encoding="utf-8")
    source = re.sub(
        r"from \.(\w*) import", lambda m: f"from relaxlab.studies.{m[1]} import", source
    )
    source = source.replace("studies. import", "studies import")
    assert not re.search(r"(from|import) [\w.]*\b_\w", source)
    (tmp_path / "copy.py").write_text(source, encoding="utf-8")
    copy = runpy.run_path(tmp_path / "copy.py")
    rows = copy["run"](**SMALL | {"jobs": 2}, solvers=["admm", "zf"], out=tmp_path / "run")
    assert_same_rows(rows, small_run(study))
    pd.testing.assert_frame_equal(copy["summarize"](rows), study.summarize(rows))
    assert (tmp_path / "run" / f"{study.STUDY.name}.png").exists()


def test_no_study_but_the_benchmark_uses_a_private_name():
    for path in Path(ber.__file__).parent.glob("[a-z]*.py"):
        if path.stem not in ("speed", "reproduce", "statistics"):
            imports = re.findall(r"^\s*(?:from|import) .*", path.read_text(encoding="utf-8"), re.M)
            assert [line for line in imports if re.search(r"[ .]_\w", line)] == [], path.name
