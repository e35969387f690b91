import operator
import re
from pathlib import Path

import koopalg as ka

ROOT = Path(__file__).parents[1]


def test_every_object_and_test_on_the_page_of_theorems_exists():
    lines = (ROOT / "docs/theorems.md").read_text(encoding="utf-8").splitlines()
    rows = [line for line in lines if line.startswith("| ") and "| Object |" not in line]
    assert len(rows) > 40
    for row in rows:
        name, path, test = re.fullmatch(r".*\| `(.+)` \| `(.+)::(.+)` \|", row).groups()
        assert operator.attrgetter(name)(ka)
        assert f"\ndef {test}(" in (ROOT / path).read_text(encoding="utf-8")
