"""/v1/extract, given what is not the PCM that was declared."""

import io

import numpy as np
import pytest
import soundfile

from halfbeam_service import demo
from halfbeam_service.server.workers.inspection import EncodingCheck, HeaderSkipper
from halfbeam_service.wire import pcm
from tests.support.sounds import noise_frames

ENCODINGS = {"pcm_s16le": "PCM_16", "pcm_s32le": "PCM_32", "pcm_f32le": "FLOAT"}
SOUND = noise_frames(500)


def file_of(subtype, form="WAV", rate=16_000):
    soundfile.write(file := io.BytesIO(), SOUND, rate, subtype, format=form)
    return file.getvalue()


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize(("form", "copies"), [("WAV", 2), ("WAVEX", 2), ("RF64", 1)])
@pytest.mark.parametrize("cut", [1, 7, 10**6])
def test_a_wav_header_is_skipped_however_it_is_cut(encoding, form, copies, cut):
    skipper, data = HeaderSkipper(16_000, 4, encoding), file_of(ENCODINGS[encoding], form) * copies
    audio = b"".join(skipper.feed(data[at : at + cut]) for at in range(0, len(data), cut))
    assert audio == data[-SOUND.size * pcm.sample_bytes(encoding) :] * copies


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (file_of("PCM_24"), "WAV header for 4 channels of pcm_s24le"),
        (file_of("PCM_16", rate=48_000), "at 48000 Hz, but start"),
        (file_of("PCM_16", "FLAC"), "FLAC"),
        (b"RIFF0000WAVEjunk\xff\xff\xff\xff", "over 1 MiB"),
    ],
    ids=["encoding", "rate", "flac", "endless"],
)
def test_a_header_that_does_not_fit_is_named(data, cause):
    with pytest.raises(ValueError, match=cause):
        HeaderSkipper(16_000, 4, "pcm_s16le").feed(data)


def check(data, encoding):
    checking = EncodingCheck(encoding)
    for at in range(0, len(data), 1001):
        checking.feed(data[at : at + 1001])
    checking.judge()


@pytest.mark.parametrize("sent", ENCODINGS)
@pytest.mark.parametrize("level", [0.01, 0.1, 1])
@pytest.mark.parametrize("talker", ["woman", "man"])
def test_floats_and_integers_are_told_apart_at_any_level(sent, level, talker):
    speech = level * demo.speech()[talker][16_000:32_000, None] * [1, 0.9, 0.8, 0.7]
    data = bytes(4000) + pcm.encode(speech, sent)
    for declared in ENCODINGS:
        if (declared == "pcm_f32le") == (sent == "pcm_f32le"):
            check(data, declared)
        else:
            with pytest.raises(ValueError, match=f"given as {declared}.*{sent}"):
                check(data, declared)


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_odd_sound_in_the_right_encoding_passes(encoding):
    square, dead = np.sign(SOUND), SOUND * [1, 0, 1, 0]
    for sound in (square, square / 2, dead, SOUND + 0.45, SOUND * 1e-38, SOUND * np.nan):
        check(pcm.encode(sound, encoding), encoding)
