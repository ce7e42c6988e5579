"""A program written against a release keeps working, and its seeds give the same instances."""

import json

import numpy as np
import pytest
import released
from reference import DATA

RELEASE = json.loads((DATA / "interface-0.1.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("part", ["attributes", "flags", "options"])
def test_no_name_has_gone(part):
    now = getattr(released, part)()
    assert {
        key: gone for key, old in RELEASE[part].items() if (gone := set(old) - set(now[key]))
    } == {}


def test_every_call_still_binds():
    now = released.functions()
    for function, old in RELEASE["functions"].items():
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
    for name, columns in RELEASE["columns"][study].items():
        assert set(columns) <= set(tables[name].columns), name
    for column, values in RELEASE["values"].get(study, {}).items():
        np.testing.assert_allclose(tables["rows"][column], values, rtol=1e-7)
