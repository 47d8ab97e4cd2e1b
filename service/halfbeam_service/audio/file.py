"""One audio file, read as far as it goes."""

import logging
import os
import stat
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np
import soundfile
from numpy.typing import NDArray

from halfbeam.limits import MAX_RATE, MIN_RATE
from halfbeam_service.audio.headers import AS_32_BIT, PatchedFile, find_damage, is_padded_24_bit
from halfbeam_service.errors import InputError

logger = logging.getLogger(__name__)

_CURE = "give a WAV, RF64, W64, CAF, AIFF, FLAC, MATLAB, HDF5 or NumPy recording"
_SCAN_FRAMES = 4096
_UNIMPLEMENTED = 18  # libsndfile's SFE_UNIMPLEMENTED


class _ForwardFile(soundfile.SoundFile):  # type: ignore[misc]
    """Keeps soundfile from seeking after each read, which fails near the end of a cut FLAC."""

    def seekable(self) -> bool:
        return False


class AudioFile:
    """A file in any format that libsndfile reads. `frames` is what it holds, not what it says."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._sound: _ForwardFile
        self._resources = ExitStack()
        try:
            self._open()
            self.sample_rate: int = self._sound.samplerate
            self.channels: int = self._sound.channels
            self.frames: int = self._sound.frames
            self.states_scale = self._sound.subtype not in ("FLOAT", "DOUBLE")
            self._check()
        except BaseException:
            self.close()
            raise

    def read(self, frames: int) -> NDArray[np.float32]:
        """Return up to this many frames as (frames, channels); none at the end."""
        block = self._decode(min(frames, self.frames - self._position))
        if len(block) < frames and self._position < self.frames:
            self.frames = self._position
            self._warn("is damaged")
        return block

    def read_at(self, start: int, frames: int) -> NDArray[np.float32]:
        """As `read`, from this frame, in a file of floats. Rewind before the next `read`."""
        with suppress(soundfile.LibsndfileError):
            self._position = self._sound.seek(start)
        return self._decode(min(frames, self.frames - self._position))

    def rewind(self) -> None:
        # A decoder that has met damage may refuse to seek.
        self.close()
        self._open()

    def close(self) -> None:
        self._resources.close()

    def _open(self) -> None:
        self._position = 0
        try:
            status = self.path.stat()
            if not stat.S_ISREG(status.st_mode):
                raise InputError(f"{self.path} is a pipe or a device; {_CURE} as a file")
            if not status.st_size:
                raise InputError(f"{self.path} is empty; {_CURE}")
            # By descriptor, so that the content decides the format and the name does not.
            with self.path.open("rb", buffering=0) as file:
                self._damage = find_damage(file)
                self._is_padded = is_padded_24_bit(file)
                file.seek(0)
                descriptor = os.dup(file.fileno())
            patches = self._damage.patches | (AS_32_BIT if self._is_padded else {})
            source: PatchedFile | int = descriptor
            if patches:
                source = self._resources.enter_context(PatchedFile(descriptor, patches))
            self._sound = self._resources.enter_context(_ForwardFile(source))
        except FileNotFoundError:
            raise InputError(f"the recording {self.path} does not exist; check its path") from None
        except OSError as error:
            raise InputError(f"cannot read {self.path}: {error.strerror}; {_CURE}") from None
        except soundfile.LibsndfileError as error:
            if error.code == _UNIMPLEMENTED:
                raise InputError(
                    f"{self.path} has samples of a kind that cannot be read; "
                    "convert it to PCM of up to 32 bits, or to floating point"
                ) from None
            reason = f" ({error.error_string.rstrip('.')})" if error.error_string else ""
            raise InputError(
                f"{self.path} is not audio in a format that can be read{reason}; {_CURE}"
            ) from None

    def _check(self) -> None:
        if not MIN_RATE <= self.sample_rate <= MAX_RATE:
            raise InputError(
                f"{self.path} has a sample rate of {self.sample_rate} Hz; "
                f"resample it to a rate from {MIN_RATE} to {MAX_RATE} Hz"
            )
        description = self._damage.description
        if self._sound.format == "FLAC":
            if not self._reaches_last_frame():
                # A FLAC encoder that writes to a pipe cannot go back to state the length.
                description = "was cut off, or does not state its length"
                self.rewind()
                while len(self._decode(_SCAN_FRAMES)):
                    pass
                self.frames = self._position
            self.rewind()
        if not self.frames:
            raise InputError(f"{self.path} is empty: it has a header but no audio; {_CURE}")
        if description:
            self._warn(description)

    def _reaches_last_frame(self) -> bool:
        try:
            self._sound.seek(self.frames - 1)
            return len(self._sound.read(1)) == 1
        except soundfile.LibsndfileError:
            return False

    def _decode(self, frames: int) -> NDArray[np.float32]:
        block = np.empty((frames, self.channels), np.int32 if self._is_padded else np.float32)
        try:
            count = len(self._sound.read(out=block)) if frames else 0
        except soundfile.LibsndfileError:
            # What was decoded before the damage is in the block.
            count = max(0, self._sound.tell() - self._position)
        self._position += count
        if self._is_padded:
            return np.multiply(np.left_shift(block[:count], 8), 2.0**-31, dtype=np.float32)
        return block[:count].astype(np.float32, copy=False)

    def _warn(self, description: str) -> None:
        logger.warning(
            "%s %s; reading it as far as it goes, which is %.2f s",
            self.path,
            description,
            self.frames / self.sample_rate,
        )
