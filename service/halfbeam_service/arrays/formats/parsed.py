"""What every format's parser returns."""

from dataclasses import dataclass, field

from halfbeam_service.arrays.layout import Positions, Wiring


@dataclass(eq=False)
class Parsed:
    """What a parser found, and what the user must be told about how it read the file."""

    positions: Positions
    wiring: Wiring | None = None
    notes: list[str] = field(default_factory=list)
    # Lines that have numbers in them and were not used.
    skipped: list[int] = field(default_factory=list)
