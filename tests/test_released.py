"""A program written against a release keeps working, and what a release stored still opens."""

import json
import shutil
import warnings

import numpy as np
import pandas as pd
import pytest
import released
from reference import DATA

from relaxlab import studies
from relaxlab.studies._cli import main

RELEASES = {
    version: json.loads((DATA / f"interface-{version}.json").read_text(encoding="utf-8"))
    for version in ("0.1", "0.2")
}
ANSWERS = RELEASES["0.2"]["answers"]
FOLDERS = sorted(path.parent.name for path in (DATA / "format-2").glob("*/run.json"))
# Folders that hold the run of another name, as it was left in some other way.
SAME_RUN = {"interrupted": "gap", "redone": "own", "own-python-3.14": "own"}

every_release = pytest.mark.parametrize("version", RELEASES)


def corrected(rows):
    """The rows whose error rates release 0.2 computed with a ρ that prices emission."""
    return ((rows.get("emission", 0) > 0) & (rows["solver"] == "homotopy")).to_numpy()


@every_release
@pytest.mark.parametrize("part", ["attributes", "flags", "options"])
def test_no_name_has_gone(version, part):
    now, then = getattr(released, part)(), RELEASES[version][part]
    assert {key: gone for key, old in then.items() if (gone := set(old) - set(now[key]))} == {}


@every_release
def test_every_call_still_binds(version):
    now = released.functions()
    for function, old in RELEASES[version]["functions"].items():
        new = {name: (kind, required) for name, kind, required in now[function]}
        for position, (name, kind, required) in enumerate(old):
            assert name in new, (function, name)
            assert new[name][1] <= required, (function, name)
            if kind == "POSITIONAL_OR_KEYWORD":
                assert now[function][position][:2] == [name, kind], (function, name)
        added = new.keys() - {name for name, _, _ in old}
        assert not [n for n in added if new[n][1] and not new[n][0].startswith("VAR")], function


@pytest.mark.parametrize("study", released.STUDIES)
def test_a_study_keeps_its_columns_and_its_instances(study):
    tables = released.tables(study)
    for release in RELEASES.values():
        for name, columns in release["columns"].get(study, {}).items():
            assert set(columns) <= set(tables[name].columns), name
        for column, values in release["values"].get(study, {}).items():
            now, then = tables["rows"][column].to_numpy(), np.array(values)
            kept = ~(corrected(tables["rows"]) & (column == "ber"))
            np.testing.assert_allclose(now[kept], then[kept], rtol=1e-7)


@pytest.mark.parametrize("case", ANSWERS)
def test_a_solver_keeps_its_seeded_answers(case):
    solver, kind = case.split(" | ")
    for seed, old in enumerate(ANSWERS[case]):
        new = released.answer(kind, solver, seed)
        np.testing.assert_allclose(new["z"], old["z"], rtol=0, atol=2e-6)
        assert new["status"] == old["status"]
        assert new["rho"] == pytest.approx(old["rho"], rel=1e-6)
        assert new["objective"] == pytest.approx(old["objective"], rel=1e-6)
        # A bound depends on where a conic solver stops, which differs between its versions.
        assert (new["lower_bound"] or 0) == pytest.approx(old["lower_bound"] or 0, rel=1e-3)


def stored_rows(folder):
    """The rows as pandas alone reads them, and the columns that name one."""
    keys = json.loads((folder / "run.json").read_bytes())["row_keys"]
    return pd.concat(map(pd.read_parquet, folder.rglob("*.parquet"))).set_index(keys), keys


@pytest.mark.filterwarnings("ignore:.*price of emission")
@pytest.mark.parametrize("name", FOLDERS)
def test_format_2_opens_whole_and_redraws(name, tmp_path):
    folder = shutil.copytree(DATA / "format-2" / name, tmp_path / name)
    manifest, (old, keys) = (folder / "run.json").read_bytes(), stored_rows(folder)
    rows = studies.load(folder)
    assert len(rows) == len(old)
    pd.testing.assert_frame_equal(rows.set_index(keys).loc[old.index, old.columns], old)
    assert main(["plot", str(folder)]) == 0
    assert (folder / "run.json").read_bytes() == manifest


@pytest.mark.filterwarnings("error::relaxlab.studies.StudyWarning")
@pytest.mark.parametrize("name", [name for name in FOLDERS if name != "emission"])
def test_format_2_grows(name, tmp_path, monkeypatch):
    monkeypatch.setattr("relaxlab._store.writer.FIGURE_FORMATS", ())
    folder = shutil.copytree(DATA / "format-2" / name, tmp_path / name)
    old, keys = stored_rows(folder)
    run, settings = released.stored_runs()[SAME_RUN.get(name, name)]
    settings |= {"trials": 5, "snr_db": [0, 5, 10]}
    grown, fresh = run(**settings, out=folder), run(**settings)
    if name == "bound":  # release 0.2 ran its cycles on to the limit, and ended at the same z
        cycles = fresh.set_index(keys).index.isin(old.index) & (fresh["cycle_period"] > 0)
        fresh.loc[cycles, ["iterations", "cycle_period"]] = 2000, 0
    if "achievable_rate" in fresh:  # release 0.2 did not measure it
        fresh.loc[fresh.set_index(keys).index.isin(old.index), "achievable_rate"] = np.nan
    timed = ["runtime", "build_time", "time"]
    pd.testing.assert_frame_equal(
        *(rows.drop(columns=timed, errors="ignore") for rows in (grown, fresh))
    )
    assert list(grown.set_index(keys).loc[old.index, "runtime"]) == list(old["runtime"])


def test_stored_error_rates_that_were_wrong_are_named_and_can_be_redone(tmp_path):
    folder = shutil.copytree(DATA / "format-2" / "emission", tmp_path / "run")
    with pytest.warns(studies.StudyWarning, match=r'price of emission.*redo=\["homotopy"\]'):
        old = studies.load(folder)
    run, settings = released.stored_runs()["emission"]
    with pytest.raises(ValueError, match="other answers for homotopy:"):
        run(**settings, out=folder)
    run(**settings, out=folder, redo="homotopy")
    with warnings.catch_warnings(action="error"):
        new = studies.load(folder)
    wrong = corrected(old)
    assert (new["mse"][wrong] < old["mse"][wrong]).all()
    np.testing.assert_allclose(new["mse"][~wrong], old["mse"][~wrong], rtol=1e-7)
