"""One run of training: where its scenes and first weights come from, and where its results go."""

import io
import subprocess
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from halfbeam import weights
from tools.training.corpus import Corpus
from tools.training.scenes import load_scene

WEIGHTS = Path(weights.__file__).parent
CREDIT = (
    "READERS is LibriSpeech train-clean-100 (Panayotov et al., CC BY 4.0), one utterance a reader."
    " MORE has speech from speechocean762 (Zhang et al., CC BY 4.0), Berlin EmoDB (Burkhardt et"
    " al., CC0), Thorsten-Voice (CC0), Asterisk's prompts (Carlo Flora, Maxim; CC BY 3.0) and"
    " Picovoice's wake-word-benchmark (Apache-2.0), and noise from ESC-10 (Piczak, CC BY 3.0),"
    " Blanket (gezortenplotz, Digifish music, SDLx: CC BY; others CC0) and Mechvibes (MIT)."
)


@dataclass(frozen=True)
class Job:
    part: str
    corpus: Callable[[], Corpus]
    work: Path
    start: str | None
    """The commit whose weights are fine-tuned."""
    scenes: int
    steps: int

    def scene(self, seed):
        return load_scene(seed, self.corpus, self.work / "scenes")

    def examples(self, seed, make):
        """The arrays of `make(scene, rng)`, kept on disk."""
        path = self.work / self.part / f"{seed}.npz"
        if not path.exists():
            _write(path, *make(self.scene(seed), np.random.default_rng(seed)))
        with np.load(path) as stored:
            return [stored[f"arr_{n}"] for n in range(len(stored))]

    def first_layers(self, network, fresh):
        """Arrays by name: the starting commit's, or else these."""
        if not self.start:
            return {name: np.asarray(layer) for name, layer in fresh.items()}
        command = ["git", "show", f"{self.start}:./{network}.npz"]
        archive = subprocess.run(command, cwd=WEIGHTS, stdout=subprocess.PIPE, check=True).stdout
        with np.load(io.BytesIO(archive)) as saved:
            return {name: saved[name].astype("f4") for name in fresh}

    def export(self, network, layers):
        """Write arrays by name into the core. Engines that are made from now on use them."""
        options = f" --start {self.start}" * bool(self.start)
        about = (
            f"Fine-tuned from the weights of commit {self.start}" if self.start else "Trained"
        ) + (
            f" on simulated scenes by `python -m tools.training {self.part} READERS MORE WORK"
            f"{options} --scenes {self.scenes} --steps {self.steps}`. {CREDIT}"
        )
        _write(WEIGHTS / f"{network}.npz", **layers, **{weights.ABOUT: about})
        weights.load.cache_clear()


def _write(path, *arrays, **named):
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_suffix(".partial.npz")
    (np.savez_compressed if named else np.savez)(unfinished, *arrays, **named)
    unfinished.replace(path)
