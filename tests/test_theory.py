"""The theory pages keep their promises. Their code runs as doctests, like that of every page."""

import re
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[1] / "docs"
PAGES = sorted(set((DOCS / "theory").glob("*.md")) - {DOCS / "theory/index.md"})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_theorem_has_a_reason_and_a_check(page):
    theorems = page.read_text(encoding="utf-8").split("**Theorem")[1:]
    assert theorems
    for text in theorems:
        assert re.search(r"\*Why\.\*.*\n>>> ", text, re.DOTALL), text[:80]
