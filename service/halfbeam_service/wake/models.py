"""The microWakeWord models that `--wake-word` names."""

import re
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from pydantic import BaseModel, Field, ValidationError

from halfbeam_service.errors import InputError
from halfbeam_service.wire.requests import describe_problems

if TYPE_CHECKING:
    from pymicro_wakeword import MicroWakeWord

MAX_WORDS = 8
MAX_CONFIG_BYTES = 2**16
TRIAL_SECONDS = 120
# TensorFlow Lite crashes on a model that it cannot load, so another process tries it first.
_TRIAL = """
import sys, numpy
from pymicro_wakeword import MicroWakeWord
model = MicroWakeWord.from_config(sys.argv[1])
sizes = [model.lib.TfLiteTensorByteSize(t) for t in (model.input_tensor, model.output_tensor)]
for _ in range(2 * model.stride):
    model.process_streaming(numpy.zeros((1, 1, 40)))
sys.exit(sizes != [40 * model.stride, 1])
"""


@dataclass(frozen=True)
class Word:
    name: str
    config: Path

    def model(self) -> "MicroWakeWord":
        """A new one, as each holds the state of one stream."""
        from pymicro_wakeword import MicroWakeWord

        return MicroWakeWord.from_config(self.config)


class _Detection(BaseModel, strict=True):
    probability_cutoff: float = Field(gt=0, lt=1)
    sliding_window_size: int = Field(ge=1, le=100)
    feature_step_size: Literal[10] = 10


class _Config(BaseModel, strict=True):
    wake_word: str
    model: str
    micro: _Detection


def load_words(names: Sequence[str]) -> list[Word]:
    """Each is a built-in word, or a model's .json or .tflite file. Raises InputError."""
    try:
        import pymicro_wakeword
    except ImportError:
        raise InputError(
            "--wake-word needs a detector; install it with `pip install 'halfbeam[wake]'`"
        ) from None
    if len(names) > MAX_WORDS:
        raise InputError(f"--wake-word may be given up to {MAX_WORDS} times, not {len(names)}")
    folder = Path(pymicro_wakeword.__file__).with_name("models")
    known = {each.value: folder / f"{each.value}.json" for each in pymicro_wakeword.Model}
    words = []
    for name in names:
        if (plain := re.sub(r"[\s-]+", "_", name.strip().lower())) in known:
            words.append(Word(plain, known[plain]))
        elif Path(name).suffix.lower() in (".json", ".tflite"):
            words.append(_from_file(Path(name)))
        else:
            raise InputError(
                f"there is no wake word {name!r}; give one of {', '.join(sorted(known))}, "
                "or the .json file of a microWakeWord model"
            )
    return list(dict.fromkeys(words))


def _from_file(path: Path) -> Word:
    config = path.with_suffix(".json") if path.suffix.lower() == ".tflite" else path
    try:
        with config.open("rb") as file:
            model = config.parent / _Config.model_validate_json(file.read(MAX_CONFIG_BYTES)).model
    except OSError as error:
        cause = f"{config} cannot be read ({error.strerror})"
    except ValidationError as error:
        cause = f"{config} is not as microWakeWord 2 writes it: {describe_problems(error.errors())}"
    else:
        if _runs(config):
            return Word(model.stem, config.absolute())
        cause = f"{model} is missing or damaged, or is no streaming microWakeWord model"
    raise InputError(f"the wake word {path} cannot be used, as {cause}")


def _runs(config: Path) -> bool:
    command = [sys.executable, "-Pc", _TRIAL, str(config)]
    try:
        trial = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, timeout=TRIAL_SECONDS
        )
    except subprocess.TimeoutExpired:
        return False
    return trial.returncode == 0
