"""Damaged or unreadable files, files that are in use, and file systems without locks."""

import errno
import json
import shutil
from pathlib import Path

import pytest
from reference import DATA
from runs import small_run

import relaxlab as rl
from relaxlab.studies import load
from relaxlab.studies._cli import main


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(DATA / "format-1" / "finished", tmp_path / "run")


def test_a_later_or_damaged_folder_is_refused(folder):
    (folder / "trials.parquet").write_bytes(b"PAR1")
    with pytest.raises(ValueError, match="damaged"):
        load(folder)
    (folder / "run.json").write_text(json.dumps({"format_version": 3}), encoding="utf-8")
    with pytest.raises(ValueError, match="upgrade"):
        load(folder)


@pytest.mark.parametrize("name", ["run.json", "trials.parquet"])
def test_a_file_that_may_not_be_read_is_not_called_damaged(folder, name, monkeypatch, capsys):
    opened = Path.open

    def refusing(path, *arguments, **options):
        if path.name == name:
            raise PermissionError(errno.EACCES, "Permission denied", str(path))
        return opened(path, *arguments, **options)

    monkeypatch.setattr(Path, "open", refusing)
    monkeypatch.setattr(Path, "read_bytes", lambda path: refusing(path, "rb").read())
    assert main(["plot", str(folder)]) == 1
    message = capsys.readouterr().err
    assert "check its permissions" in message
    assert "damaged" not in message.replace(str(folder), "")


def test_a_file_that_is_open_elsewhere_must_be_closed_and_nothing_is_lost(tmp_path, monkeypatch):
    replace = Path.replace

    def as_on_windows(path, target):
        if target.name == "summary.csv":
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    with pytest.raises(PermissionError, match=r"summary\.csv.*close it"):
        small_run(out=tmp_path)
    assert len(load(tmp_path)) == 48


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
@pytest.mark.usefixtures("no_figures")
def test_without_flock_a_run_works_and_a_stale_lock_has_its_cure(code, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(code, "no flock here")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    marker, seen = tmp_path / ".busy", []
    rl.register("nosy")(lambda p: seen.append(marker.read_bytes()) or p.quantize(p.H[0]))
    case = {"solvers": ["nosy"], "trials": 1, "out": tmp_path}
    small_run(**case)
    marker.write_bytes(seen[0])  # as a killed run leaves it
    with pytest.raises(ValueError, match=r"If that run was killed, delete .*\.busy"):
        small_run(**case)
    marker.unlink()
    assert len(small_run(**case)) == 2
