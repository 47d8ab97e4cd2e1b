"""What each parser promises for any bytes at all, and well-formed inputs to start from."""

import io
import json
import tempfile
import warnings
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from unittest.mock import patch
from urllib.parse import parse_qsl

import numpy as np
import soundfile

from halfbeam import Aim
from halfbeam_service.arrays import load_array
from halfbeam_service.arrays.formats import MAX_FILE_BYTES
from halfbeam_service.audio.file import AudioFile
from halfbeam_service.errors import InputError
from halfbeam_service.recording import sidecar
from halfbeam_service.stream.changes import Everyone, Gap, Lock, Mute, Remove, Turn
from halfbeam_service.stream.setup import Setup
from halfbeam_service.wire import messages, pcm, requests
from tests.support.geometries import ODAS, SPELLINGS

FINDINGS = Path(__file__).parent / "findings"


@contextmanager
def read_or_refused(data):
    """A file of these bytes, which may be refused in one line. Python's warnings are faults."""
    printed = []  # an exception in one of libsndfile's callbacks is printed, not raised
    with (
        tempfile.NamedTemporaryFile() as file,
        warnings.catch_warnings(action="error"),
        patch("sys.unraisablehook", lambda fault: printed.append(repr(fault.exc_value))),
    ):
        file.write(data)
        file.flush()
        try:
            yield Path(file.name)
        except InputError as error:
            assert str(error).isprintable(), ascii(str(error))
    assert not printed, printed


def check_geometry(data):
    with read_or_refused(data) as path:
        spec = load_array(path)
        array = spec.fit(spec.channels_needed)
        assert array.positions.shape == (len(set(array.channels)), 3)
        assert np.isfinite(array.positions).all()
        assert (spec.layout.remark or "").isprintable()


def geometry_seeds():
    yield from (text.encode() for text in SPELLINGS.values())
    np.save(file := io.BytesIO(), np.eye(4, 3) / 10)
    yield file.getvalue()
    yield b"\x93NUMPY\x01\x00" + (9001).to_bytes(2, "little") + b"-" * 9000 + b"1"
    for channel in ("0" * 19 + "2x", "0" * 19 + "2" * 5000):
        yield ODAS.replace("(4, 2, 5)", f"(4, {channel}, 5)").encode()


def check_repeated(data):
    """A geometry file that ends in one piece over and over. Quadratic work runs out of time."""
    start, _, piece = data.rpartition(b"\0")
    check_geometry(start + piece * ((MAX_FILE_BYTES - len(start)) // max(len(piece), 1)))


def repeated_seeds():
    yield from (b"<?xml", b"<a>\0<?xml", b"mics=({mu=(0,0,0)})\0map=(", b"mic_geometry=\0 ")


def check_audio(data):
    with read_or_refused(data) as path, closing(AudioFile(path)) as audio:
        block = audio.read(1000)
        assert len(block) <= audio.frames
        assert block.shape[1] == audio.channels
        audio.rewind()
        assert len(audio.read(1000)) == len(block)


def audio_seeds():
    sound = np.random.default_rng(0).uniform(-1, 1, (40, 2))
    for form in ("WAV", "WAVEX", "RF64", "W64", "CAF", "AIFF", "FLAC"):
        for subtype in ("PCM_16", "PCM_24"):
            soundfile.write(file := io.BytesIO(), sound, 16_000, subtype, format=form)
            yield file.getvalue()


def check_sidecar(data):
    with read_or_refused(data) as path:
        found = sidecar.read_sidecar(path)
        assert found.array.positions.shape == (len(set(found.array.channels)), 3)
        # What was read can be written and read again.
        entries = b"".join(sidecar.entry(sample, change) for sample, change in found.script)
        opening = sidecar.opening(found)
        path.write_bytes(opening + entries + sidecar.CLOSING)
        try:
            assert list(sidecar.read_sidecar(path).script) == list(found.script)
        except InputError as error:
            raise AssertionError(error) from None


def sidecar_seeds():
    opening = sidecar.opening(Setup(16_000, 6, load_array("respeaker-usb").fit(6), Aim(10, 5, 1.5)))
    changes = [Mute(True), Gap(5, "device_lost"), Lock("main"), Turn(3), Everyone(), Remove("main")]
    for change in changes:
        yield opening + sidecar.entry(7, change) + sidecar.CLOSING
    yield (Path(__file__).parents[2] / "tests/service/recording/version-1.json").read_bytes()


def check_wire(data):
    """The same bytes as a client's frame, a service's frame, a query and cut PCM."""
    text = data.decode(errors="replace")
    try:
        request = requests.parse_extract_request(text)
    except ValueError as error:
        assert len(str(error)) < 1000
    else:
        assert requests.parse_extract_request(request.to_json()) == request
    with suppress(ValueError):
        messages.parse_message(text)
    with suppress(ValueError):
        assert requests.parse_stream_request(dict(parse_qsl(text))).chunk_samples > 0
    decoder, cut = pcm.FrameDecoder("pcm_s16le", 3), data[0] if data else 0
    frames = np.vstack([decoder.feed(data[:cut]), decoder.feed(data[cut:])])
    assert pcm.encode(frames, "pcm_s16le") == data[: len(data) - decoder.pending_bytes]


def wire_seeds():
    frames = [
        {"type": "start", "sample_rate": 48_000, "positions": [[0, 0, 0], [0, 0.1, 0]]},
        {"type": "steer", "azimuth": 10.5, "distance": 2, "anyone": True, "within": 30},
        {"type": "turn", "degrees": -30},
        {"type": "gap", "samples": 5, "reason": "slow_client"},
        {"type": "error", "message": "full", "retry": True},
    ]
    yield from (json.dumps(frame).encode() for frame in frames)
    yield b"target=main&encoding=pcm_f32le&sample_rate=44100&chunk_ms=4&gain=auto&denoise=true"


PARSERS = {
    "geometry": (check_geometry, geometry_seeds),
    "repeated": (check_repeated, repeated_seeds),
    "audio": (check_audio, audio_seeds),
    "sidecar": (check_sidecar, sidecar_seeds),
    "wire": (check_wire, wire_seeds),
}
