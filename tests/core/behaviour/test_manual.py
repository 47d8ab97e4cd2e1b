"""docs/python.md tells the truth."""

import re
from pathlib import Path

import halfbeam
from halfbeam import limits

MANUAL = (Path(__file__).parents[3] / "docs" / "python.md").read_text(encoding="utf-8")


def test_every_public_name_is_there():
    assert [name for name in halfbeam.__all__ if not re.search(rf"\b{name}\b", MANUAL)] == []


def test_every_member_of_the_extractors_and_the_locator_is_there():
    kinds = halfbeam.Extractor, halfbeam.MultiExtractor, halfbeam.Locator
    members = {name for kind in kinds for name in vars(kind) if not name.startswith("_")}
    assert [name for name in members if not re.search(rf"`{name}[`(]", MANUAL)] == []


def test_the_limits_are_the_real_ones():
    rows = re.findall(r"^\| `([A-Z_]+)` \| ([0-9.]+) \|", MANUAL, re.MULTILINE)
    real = {name: value for name, value in vars(limits).items() if name.isupper()}
    assert {name: float(value) for name, value in rows} == real
