import os
import resource
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile

from halfbeam_service.audio import paths, writer
from halfbeam_service.audio.writer import replacing, save_live, voice_writer
from halfbeam_service.errors import InputError

VOICE = np.random.default_rng(0).uniform(-0.9, 0.9, 16_000).astype(np.float32)
BLOCK = np.full(100, 0.25, np.float32)


@pytest.mark.parametrize(
    ("name", "samples", "file_format"),
    [("a.wav", 1, "WAV"), ("a", 1, "WAV"), ("a.FLAC", 1, "FLAC"), ("a.wav", 2**31, "RF64")],
)
def test_writes_24_bits_in_a_format_that_fits(tmp_path, name, samples, file_format):
    with voice_writer(tmp_path / name, samples) as write:
        write(VOICE)
    with soundfile.SoundFile(tmp_path / name) as file:
        assert (file.format, file.subtype, file.samplerate) == (file_format, "PCM_24", 16_000)
        np.testing.assert_allclose(file.read(), VOICE, atol=2**-22)


def test_the_old_file_stays_until_the_new_one_is_whole(tmp_path):
    path = tmp_path / "out"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as partial:
        partial.write_text("half")
        raise KeyboardInterrupt
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.skipif(not hasattr(os, "O_TMPFILE"), reason="only Linux has files with no name")
def test_an_unfinished_file_has_no_name_for_a_kill_to_leave(tmp_path):
    with voice_writer(tmp_path / "voice.wav", len(VOICE)) as write:
        write(VOICE)
        assert not list(tmp_path.iterdir())
    assert soundfile.info(tmp_path / "voice.wav").frames == len(VOICE)


def test_what_a_killed_run_left_is_cleared_and_a_running_ones_is_not(tmp_path, monkeypatch):
    monkeypatch.delattr(os, "O_TMPFILE", raising=False)
    (tmp_path / ".halfbeam-1.part").write_text("half")
    (tmp_path / ".halfbeam-2.part").mkdir()
    (tmp_path / ".halfbeam-2.part" / "0.wav").write_text("half")
    with replacing(tmp_path / "slow") as slow:
        slow.write_text("slow")
        with replacing(tmp_path / "quick") as quick:
            quick.write_text("quick")
    assert sorted(file.read_text() for file in tmp_path.iterdir()) == ["quick", "slow"]


def test_writes_through_a_link_and_keeps_permissions(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.touch(0o600)
    link.symlink_to(target)
    with replacing(link) as partial:
        partial.write_text("new")
    assert link.is_symlink()
    assert (target.read_text(), target.stat().st_mode & 0o777) == ("new", 0o600)


def test_writes_into_a_pipe_instead_of_replacing_it(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    with ThreadPoolExecutor() as pool:
        received = pool.submit(pipe.read_text)
        with replacing(pipe) as partial:
            partial.write_text("new")
        assert received.result() == "new"
    assert pipe.is_fifo()


@pytest.mark.parametrize("name", ["out.wav", "out.flac"])
@pytest.mark.parametrize("room", [10_000, 45_000])
def test_running_out_of_room_leaves_nothing(tmp_path, name, room):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(InputError, match="disk is full"):
        try:
            resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
            with voice_writer(tmp_path / name, len(VOICE)) as write:
                write(VOICE)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("suffix", writer.FORMATS)
def test_a_live_voice_is_whole_after_an_interrupt(tmp_path, suffix):
    def interrupted():
        yield from [BLOCK, BLOCK]
        raise KeyboardInterrupt

    path = tmp_path / f"voice{suffix}"
    with pytest.raises(KeyboardInterrupt):
        save_live(interrupted(), 16_000, path)
    assert soundfile.read(path)[0].tolist() == [0.25] * 200


def test_a_live_wav_stops_whole_at_its_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "MAX_WAV_SAMPLES", 250)
    with pytest.raises(InputError, match="is full"):
        save_live([BLOCK] * 3, 16_000, tmp_path / "voice.wav")
    assert soundfile.info(tmp_path / "voice.wav").frames == 200


@pytest.mark.parametrize(("platform", "kind"), [("win32", str), ("linux", bytes)])
def test_a_name_with_an_accent_is_text_only_on_windows(tmp_path, monkeypatch, platform, kind):
    monkeypatch.setattr(paths, "sys", SimpleNamespace(platform=platform))
    path = tmp_path / "Zoë.wav"
    assert isinstance(paths.sndfile_path(path), kind)
    save_live([BLOCK], 16_000, path)
    assert soundfile.info(path).frames == 100
