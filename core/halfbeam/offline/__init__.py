"""What looking ahead adds round the engine, for a recording. docs/extract.md has the method.

blocks ─→ align ─→ engine, rehearsed ─→ guides ─→ window by window: dereverberate ─→ beamform
"""

from halfbeam.offline.alignment import find_offsets
from halfbeam.offline.extraction import extract
from halfbeam.offline.refiner import Refiner, high_key
from halfbeam.offline.rehearsal import rehearse

__all__ = ["Refiner", "extract", "find_offsets", "high_key", "rehearse"]
