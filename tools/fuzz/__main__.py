"""Fuzzes one parser with atheris: python -m tools.fuzz PARSER [libFuzzer's options]

The corpus grows in build/fuzz from run to run. An input that fails is saved in findings/, where
the tests replay it.
"""

import logging
import sys
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["halfbeam_service"]):
    from tools.fuzz.parsers import FINDINGS, PARSERS

if len(sys.argv) < 2 or sys.argv[1] not in PARSERS:
    sys.exit(f"name a parser: {', '.join(PARSERS)}")
name, *options = sys.argv[1:]
check, seeds = PARSERS[name]
corpus = Path("build/fuzz", name)
corpus.mkdir(parents=True, exist_ok=True)
FINDINGS.mkdir(exist_ok=True)
for number, seed in enumerate(seeds()):
    (corpus / f"seed-{number}").write_bytes(seed)

logging.disable()
defaults = ["-max_len=16384", "-timeout=20", f"-artifact_prefix={FINDINGS / name}-"]
atheris.Setup([sys.argv[0], str(corpus), *defaults, *options], check)
atheris.Fuzz()
