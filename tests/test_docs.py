"""The examples in the README and in docs/ run, and their links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

import relaxlab as rl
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
        for target in re.findall(r"\]\((?!http)([^)#]+)", text(page)):
            assert (page.parent / target).exists(), (page.name, target)


def test_every_public_name_and_option_is_documented():
    interface, manual = text(ROOT / "docs" / "interface.md"), "".join(map(text, PAGES))
    assert [name for name in rl.__all__ if name not in interface] == []
    for info in rl.solvers().values():
        assert [word for word in (info.name, *info.options) if f"`{word}" not in manual] == []
