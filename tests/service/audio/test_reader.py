import os
import struct
import tracemalloc

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_array_equal

from halfbeam_service.audio.reader import open_recording
from halfbeam_service.errors import InputError

# Eight bits of noise, which every depth stores exactly.
AUDIO = np.random.default_rng(0).integers(-100, 100, (30_000, 3)).astype(np.float32) / 128
FORMATS = ["WAV", "WAVEX", "RF64", "W64", "CAF", "AIFF", "FLAC"]


@pytest.fixture
def path(tmp_path):
    """A name that says nothing true about the format."""
    return tmp_path / "take.raw"


def save(path, audio=AUDIO, rate=16_000, subtype="PCM_16", file_format="WAV", **options):
    soundfile.write(path, audio, rate, subtype, format=file_format, **options)
    return path


def save_as_64_bit_integers(path):
    data = bytearray(save(path, subtype="DOUBLE").read_bytes())
    data[20] = 1  # the format tag
    path.write_bytes(data)


def read_to_end(recording):
    return np.concatenate(list(iter_blocks(recording)))


def iter_blocks(recording):
    while len(block := recording.read(1000)):
        assert block.dtype == np.float32
        yield block


def read_twice(path):
    with open_recording(path) as recording:
        stated = recording.frames
        audio = read_to_end(recording)
        recording.rewind()
        assert_array_equal(read_to_end(recording), audio)
        assert audio.shape == (stated, recording.channels)
    return audio


@pytest.mark.parametrize(
    ("file_format", "subtype"),
    [(file_format, "PCM_24") for file_format in FORMATS]
    + [("WAV", subtype) for subtype in ("PCM_U8", "PCM_16", "PCM_32", "FLOAT", "DOUBLE")],
)
def test_reads_every_format_without_a_warning(path, file_format, subtype, caplog):
    assert_array_equal(read_twice(save(path, subtype=subtype, file_format=file_format)), AUDIO)
    assert not caplog.messages


@pytest.mark.parametrize("file_format", FORMATS)
def test_reads_a_cut_off_file_as_far_as_it_goes(path, file_format, caplog):
    data = save(path, file_format=file_format).read_bytes()
    path.write_bytes(data[: len(data) // 2 + 1])
    audio = read_twice(path)
    assert 0.4 * len(AUDIO) < len(audio) < len(AUDIO)
    assert_array_equal(audio, AUDIO[: len(audio)])
    (warning,) = caplog.messages
    assert "take.raw was cut off" in warning


@pytest.mark.parametrize("file_format", FORMATS)
def test_reads_a_file_that_was_never_closed(tmp_path, path, file_format, caplog):
    with soundfile.SoundFile(tmp_path / "open", "w", 16_000, 3, "PCM_16", format=file_format) as f:
        f.write(AUDIO)
        path.write_bytes(data := (tmp_path / "open").read_bytes())
    audio = read_twice(path)
    # FLAC had not yet written its last block.
    assert len(audio) == (7 * 4096 if file_format == "FLAC" else len(AUDIO))
    assert_array_equal(audio, AUDIO[: len(audio)])
    assert "cut off" in caplog.text
    assert path.read_bytes() == data


@pytest.mark.parametrize("stated", [0, 600, 0xFFFFFFFF])
def test_reads_a_wav_whatever_size_its_header_gives(path, stated):
    data = bytearray(save(path).read_bytes())
    struct.pack_into("<I", data, 4, min(stated + 36, 0xFFFFFFFF))
    struct.pack_into("<I", data, 40, stated)
    path.write_bytes(data)
    assert_array_equal(read_twice(path), AUDIO)


def test_counts_the_frames_of_a_wav_past_4_gib(path):
    data = save(path, AUDIO[:, :2]).read_bytes()
    os.truncate(path, len(data) + 2**32)
    with open_recording(path) as recording:
        assert recording.frames == len(AUDIO) + 2**30


@pytest.mark.parametrize(
    "tail",
    [b"LIST" + struct.pack("<I", 9000) + bytes(9000), b"ID3\x03" + bytes(9000), bytes(100)],
    ids=["chunk", "tag", "padding"],
)
def test_metadata_after_the_audio_is_not_audio(path, tail, caplog):
    path.write_bytes(save(path).read_bytes() + tail)
    assert_array_equal(read_twice(path), AUDIO)
    assert not caplog.messages


def test_reads_bw64(path):
    path.write_bytes(b"BW64" + save(path, file_format="RF64").read_bytes()[4:])
    assert_array_equal(read_twice(path), AUDIO)


def test_reads_24_bits_at_the_low_end_of_4_bytes(path):
    data = bytearray(save(path, AUDIO / 256, subtype="PCM_32").read_bytes())
    data[34] = 24
    path.write_bytes(data)
    assert_array_equal(read_twice(path), AUDIO)


def test_stops_with_a_warning_at_damage_inside_a_flac(path, caplog):
    data = save(path, file_format="FLAC").read_bytes()
    path.write_bytes(data[:40_000] + bytes(2000) + data[42_000:])
    with open_recording(path) as recording:
        audio = read_to_end(recording)
    assert_array_equal(audio[:4096], AUDIO[:4096])
    assert "take.raw is damaged" in caplog.text


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda path: None, "does not exist"),
        (lambda path: path.touch(), "is empty"),
        (lambda path: save(path, AUDIO[:0]), "is empty"),
        (lambda path: path.write_text("x,y,z\n" * 99), "is not audio"),
        (lambda path: path.write_bytes(save(path).read_bytes()[:30]), "is not audio"),
        (lambda path: save(path, rate=4000), "4000 Hz"),
        (lambda path: save(path, rate=384_000), "384000 Hz"),
        (save_as_64_bit_integers, "up to 32 bits"),
        (os.mkfifo, "is a pipe"),
        (lambda path: path.mkdir(), "no audio files"),
    ],
)
def test_refuses(path, make, cause):
    make(path)
    with pytest.raises(InputError, match=rf"take\.raw.* {cause}"):
        open_recording(path)


@pytest.mark.parametrize("bits", [16, 24, 32])
@pytest.mark.parametrize("level", [1, 1 / 32])
def test_floats_on_an_integer_scale_are_brought_to_one(path, bits, level, caplog):
    audio = level * AUDIO
    audio[:20_000] = 0
    assert_array_equal(read_twice(save(path, audio * 2 ** (bits - 1), subtype="FLOAT")), audio)
    (note,) = caplog.messages
    assert f"{bits}-bit integers" in note


def test_a_folder_has_one_scale(tmp_path):
    audio = AUDIO * np.float32([1, 2**-10, 1])
    for number, channel in enumerate(audio.T):
        save(tmp_path / f"{number}.wav", channel * 2**23, subtype="FLOAT")
    assert_array_equal(read_twice(tmp_path), audio)


def test_loud_floats_spikes_and_a_counter_are_not_a_scale(path, caplog):
    audio = 3 * AUDIO
    audio[:300], audio[300:310], audio[:, 2] = 30_000, np.inf, np.arange(len(audio))
    assert_array_equal(read_twice(save(path, audio, subtype="FLOAT")), audio)
    assert not caplog.messages


def test_holds_one_block_at_a_time(path):
    save(path, np.zeros((100_000, 64), np.int16))
    tracemalloc.start()
    with open_recording(path) as recording:
        frames = sum(map(len, iter_blocks(recording)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert frames == 100_000
    assert peak < path.stat().st_size / 5


@pytest.fixture
def folder(tmp_path):
    for name, channel in zip(("m.CH1.wav", "M.ch2.WAV", "m.CH10.wav"), AUDIO.T, strict=True):
        save(tmp_path / name, channel)
    return tmp_path


def test_reads_a_folder_in_natural_order_and_passes_over_other_files(folder, caplog):
    for name in ("mics.csv", "README", "._m.CH1.wav", ".DS_Store"):
        (folder / name).write_text("not audio")
    (folder / "old.wav").mkdir()
    assert_array_equal(read_twice(folder), AUDIO)
    assert not caplog.messages


def test_fills_up_a_folder_s_shorter_file_with_silence(folder, caplog):
    save(folder / "m.CH1.wav", AUDIO[:2500, 0])
    expected = AUDIO.copy()
    expected[2500:, 0] = 0
    assert_array_equal(read_twice(folder), expected)
    assert "m.CH1.wav has 2500 samples" in caplog.text


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda path: save(path, AUDIO[:, 0], 48_000), "48000 Hz.*16000 Hz"),
        (save, "3 channels"),
        (lambda path: path.write_text("not audio"), "not audio"),
    ],
)
def test_refuses_a_folder_with_an_odd_file(folder, make, cause):
    make(folder / "odd.wav")
    with pytest.raises(InputError, match=rf"odd\.wav.*{cause}"):
        open_recording(folder)
