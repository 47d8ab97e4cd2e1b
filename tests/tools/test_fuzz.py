"""The inputs that `make fuzz` starts from, and those with which it found a fault."""

import pytest

from tools.fuzz.parsers import FINDINGS, PARSERS


@pytest.mark.parametrize("name", PARSERS)
def test_the_seeds_pass(name):
    check, seeds = PARSERS[name]
    for seed in seeds():
        check(seed)


@pytest.mark.parametrize("path", sorted(FINDINGS.glob("*")), ids=lambda path: path.name)
def test_a_finding_stays_mended(path):
    check, _ = PARSERS[path.name.partition("-")[0]]
    check(path.read_bytes())
