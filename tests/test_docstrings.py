"""Every public function and class explains each of its parameters, and its example runs."""

import doctest
import inspect
import re

import pytest
import released

# A result has no example of its own, as the function that returns it has one.
RESULTS = ("Condition", "ErrorRates", "Page", "Spectra", "Stationarity")


def documented():
    """Each exported function and class of relaxlab's, and each public method, once."""
    found = {}
    for name, thing in released.public().items():
        if callable(thing) and str(getattr(thing, "__module__", "")).startswith("relaxlab"):
            found.setdefault(thing, name)
    for name, kind in released.classes().items():
        for method, member in inspect.getmembers(kind, inspect.isroutine):
            if method[0] != "_" and str(getattr(member, "__module__", "")).startswith("relaxlab"):
                found.setdefault(getattr(member, "__func__", member), f"{name}.{method}")
    return {name: thing for thing, name in found.items()}


PUBLIC = documented()
WITH_EXAMPLE = [name for name, thing in PUBLIC.items() if ">>>" in (thing.__doc__ or "")]


def parameters_of(thing):
    try:
        names = inspect.signature(thing).parameters
    except ValueError:  # an exception, or a dict with declared keys
        return []
    return [name for name in names if name[0] != "_" and name not in ("self", "cls")]


@pytest.mark.parametrize("name", PUBLIC)
def test_every_parameter_has_an_entry(name):
    thing, doc = PUBLIC[name], inspect.getdoc(PUBLIC[name])
    assert doc
    headings = re.findall(r"^([*\w][*\w, ]*?)(?: :.*)?$", doc, re.MULTILINE)
    entries = {entry.strip("* ") for heading in headings for entry in heading.split(",")}
    if not isinstance(thing, type(released.rl.Status)):
        assert [each for each in parameters_of(thing) if each not in entries] == []


def test_every_exported_function_and_class_has_an_example():
    exported = [name for name in PUBLIC if name in released.public()]
    errors = ("Error", "Warning")
    assert [n for n in exported if n not in WITH_EXAMPLE and not n.endswith(RESULTS + errors)] == []


@pytest.mark.parametrize("name", WITH_EXAMPLE)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(
        PUBLIC[name].__doc__, {"__name__": "__main__"}, name, None, 0
    )
    assert doctest.DocTestRunner().run(test).failed == 0
