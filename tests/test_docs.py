"""The examples in the README and in docs/ run, and their links lead somewhere."""

import ast
import re
import shlex
import tomllib
from pathlib import Path

import pytest

import relaxlab as rl
from relaxlab import studies
from relaxlab.studies._cli import _parser, _with_negative_values

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)


def text(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if EXAMPLE.search(text(page))], ids=lambda page: page.name
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for example in EXAMPLE.findall(text(page)):
        exec(compile(example, page.name, "exec"), namespace)
    assert len(namespace) > 2


def test_commands_parse():
    lines = [
        line
        for page in PAGES
        for line in re.findall(r"^(?:    )?relaxlab ([a-z].*)", text(page), re.MULTILINE)
        if line.split()[0]
        in ("study", "solve", "solvers", "reproduce", "plot", "inspect", "export")
    ]
    assert len(lines) > 20
    for line in lines:
        words = _with_negative_values(shlex.split(line, comments=True))
        _parser(words).parse_args(words)


def test_links_lead_somewhere():
    for page in PAGES:
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text(page)):
            target = page.parent / name if name else page
            assert target.exists(), (page.name, name)
            if anchor:
                headings = re.findall(r"^#+ (.*)", text(target).lower(), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]
                assert anchor in anchors, (page.name, name, anchor)


def test_the_wheel_lists_every_package():
    listed = tomllib.loads(text(ROOT / "pyproject.toml"))["tool"]["setuptools"]["packages"]
    found = [
        ".".join((*prefix, *path.parent.relative_to(ROOT).parts))
        for prefix, folder in (((), "relaxlab"), (("relaxlab",), "studies"))
        for path in (ROOT / folder).rglob("__init__.py")
    ]
    assert sorted(listed) == sorted(found)


def test_nothing_assumes_an_encoding_or_a_unix_layout():
    for path in [p for f in ("relaxlab", "studies", "tests") for p in (ROOT / f).rglob("*.py")]:
        for call in ast.walk(ast.parse(text(path))):
            if getattr(getattr(call, "func", None), "attr", "") in ("read_text", "write_text"):
                own = call.args[call.func.attr == "write_text" :]
                assert own or call.keywords, (path.name, call.lineno)
    assert "/bin/" not in text(ROOT / "Makefile")
    assert "python -m pip install" in text(ROOT / "README.md")


def test_every_public_name_is_documented():
    interface = text(ROOT / "docs" / "interface.md")
    assert [name for name in [*rl.__all__, *studies.__all__] if name not in interface] == []
