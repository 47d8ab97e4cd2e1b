"""What the user asks of a run. Light enough for `--help` to import."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Options:
    """Each is named after its flag. None stands for one that was not given."""

    array: str | None = None
    channels: str | None = None
    reference: str | None = None
    aim: Mapping[str, Any] | None = None  # the fields of `halfbeam.Aim`
    everyone: bool = False
    denoise: bool | None = None
    input_rate: int | None = None
    input_channels: int | None = None
    input_encoding: str | None = None
    input_header: int | None = None
    input_counter: str | None = None
    variable: str | None = None
    channel_delay: Sequence[str] | None = None
    wake_word: Sequence[str] | None = None

    def reference_is(self, word: str) -> bool:
        return self.reference is not None and self.reference.strip().lower() == word
