import operator
import re
import shutil
from pathlib import Path

import pytest

import koopalg as ka
from koopalg.cli import main

ROOT = Path(__file__).parents[1]
COMMAND_PAGE = (ROOT / "docs/command.md").read_text(encoding="utf-8")


def test_every_object_and_test_on_the_page_of_theorems_exists():
    lines = (ROOT / "docs/theorems.md").read_text(encoding="utf-8").splitlines()
    rows = [line for line in lines if line.startswith("| ") and "| Object |" not in line]
    assert len(rows) > 40
    for row in rows:
        name, path, test = re.fullmatch(r".*\| `(.+)` \| `(.+)::(.+)` \|", row).groups()
        assert operator.attrgetter(name)(ka)
        assert f"\ndef {test}(" in (ROOT / path).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "example",
    re.findall(r"\$ koopalg (.*?)```", COMMAND_PAGE, re.DOTALL),
    ids=["modes", "spectrum", "measure"],
)
def test_the_commands_print_what_their_page_shows(example, records, tmp_path, monkeypatch, capsys):
    shutil.copy(records / "can1998.dtf", tmp_path / "tides.txt")
    monkeypatch.chdir(tmp_path)
    command, shown = example.split("\n", 1)
    assert main(command.split()) == 0
    assert capsys.readouterr().out.startswith(shown)


def test_the_reference_has_every_public_name():
    pages = "".join(page.read_text(encoding="utf-8") for page in ROOT.glob("docs/api/*.md"))
    listed = re.findall(r"auto\w+:: koopalg\.(\w+)", pages)
    assert set(listed) == {*ka.__all__, "systems", "symbolic", "testing", "sklearn"}
