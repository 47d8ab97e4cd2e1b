"""The project's Markdown pages, and the code blocks and prose in them."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCED = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)


def for_each(pages):
    return pytest.mark.parametrize("page", pages, ids=[page.name for page in pages])


def blocks(page, *languages):
    """The code of the page's fenced blocks in these languages, in order."""
    found = FENCED.findall(page.read_text(encoding="utf-8"))
    return [code for _, language, code in found if language in languages]


def prose(page):
    return FENCED.sub("", page.read_text(encoding="utf-8"))
