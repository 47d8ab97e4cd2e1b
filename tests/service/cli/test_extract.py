import os
import pty
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import soundfile

import halfbeam
from halfbeam_service import demo
from halfbeam_service.arrays import load_array
from halfbeam_service.recording import sidecar
from halfbeam_service.stream.changes import Gap, Mute, Remove, Steer
from halfbeam_service.stream.setup import Setup
from tests.support.command import refusal, succeed

RATE = demo.SCENE_RATE
ARRAY = load_array("grid-8+8").microphones()
EXTRACT = ("extract", "in.wav", "out.wav", "--array", "grid-8+8")
COMMAND = (sys.executable, "-c", "from halfbeam_service.cli.main import main; main()", *EXTRACT)


@pytest.fixture(scope="module")
def mix():
    return demo.mix(load_array("grid-8+8").fit(64, "scene").channels)[: 4 * RATE].copy()


@pytest.fixture(autouse=True)
def in_folder_with_recording(tmp_path, monkeypatch, mix):
    monkeypatch.chdir(tmp_path)
    record(mix)


def record(audio, rate=RATE):
    soundfile.write("in.wav", audio, rate, "FLOAT")


def record_sidecar(aim, script):
    entries = b"".join(sidecar.entry(frame, change) for frame, change in script)
    Path("in.wav.json").write_bytes(
        sidecar.opening(Setup(RATE, 0, ARRAY, aim)) + entries + sidecar.CLOSING
    )


def output():
    return soundfile.read("out.wav")[0]


def files():
    return {path.name: path.read_bytes() for path in Path().iterdir() if path.is_file()}


def assert_same_voice(voice, expected):
    assert len(voice) == len(expected)
    assert np.linalg.norm(voice - expected) < 1e-3 * np.linalg.norm(expected)


def test_gives_the_samples_of_the_python_api(mix):
    Path("out.wav").write_text("an older result")
    outcome = succeed(*EXTRACT, "--azimuth", "-40", "--elevation=5", "--distance=0.7", "--no-track")
    aim = {"azimuth": -40, "elevation": 5, "distance": 0.7, "track": False}
    extractor = halfbeam.Extractor(ARRAY.positions, RATE, **aim)
    assert_same_voice(output(), np.concatenate([extractor.process(mix), extractor.flush()]))
    info = soundfile.info("out.wav")
    assert (info.channels, info.samplerate, info.subtype) == (1, 16_000, "PCM_24")
    assert not outcome.stdout
    assert "Warning" not in outcome.stderr


def test_references_denoise_and_anyone_give_the_samples_of_the_python_api(mix):
    played = demo.speech()["second_woman"].repeat(3)[: len(mix), None] / 10
    heard = mix + np.roll(played, 1500)
    record(np.hstack([played, heard]))
    succeed(*EXTRACT, "--reference=1", "--denoise", "--anyone")
    extractor = halfbeam.Extractor(ARRAY.positions, RATE, references=1, denoise=True, anyone=True)
    voice = extractor.process(np.hstack([heard, played]))
    assert_same_voice(output(), np.concatenate([voice, extractor.flush()]))


def test_a_channel_map_and_a_folder_give_the_same_voice(mix):
    succeed(*EXTRACT, "--azimuth=40")
    expected = output()
    Path("takes").mkdir()
    for number, channel in enumerate(mix.T[::-1], 1):
        soundfile.write(f"takes/ch{number}.wav", channel, RATE, "FLOAT")
    succeed("extract", "takes", "out.wav", "--array=grid-8+8", "--channels=16-1", "--azimuth=40")
    assert_same_voice(output(), expected)
    assert "inside the input folder" in refusal("extract", "takes", "takes/out.wav", *EXTRACT[3:])


def test_follows_the_sidecar_s_steering_at_the_recorded_samples(mix):
    turn = RATE + 1234
    script = [(500, Gap(4800, "device_lost")), (turn, Steer("main", halfbeam.Aim(-40)))]
    record_sidecar(halfbeam.Aim(40), script)
    outcome = succeed("extract", "in.wav", "out.wav")
    extractor = halfbeam.Extractor(ARRAY.positions, RATE, azimuth=40)
    before = extractor.process(mix[:turn])
    extractor.steer(azimuth=-40)
    after = extractor.process(mix[turn:])
    assert_same_voice(output(), np.concatenate([before, after, extractor.flush()]))
    assert "0.10 s were lost" in outcome.stderr


@pytest.mark.parametrize("change", [Mute(True), Remove("main")])
def test_writes_silence_where_the_stream_had_no_voice(change):
    record_sidecar(halfbeam.Aim(40), [(2 * RATE, change)])
    succeed("extract", "in.wav", "out.wav")
    assert [second.any() for second in output().reshape(4, -1)] == [True, True, False, False]


def test_says_whom_it_chose():
    record(demo.image("man", range(60, 0, -8))[:64_000], demo.SPEECH_RATE)
    outcome = succeed("extract", "in.wav", "out.wav", "--array", "line:8:0.02")
    azimuth = re.search(r"Chose the talker at azimuth (-?\d+)", outcome.stderr)[1]
    assert int(azimuth) == pytest.approx(-40, abs=15)


def test_names_a_dead_channel_by_the_source_s_number(mix):
    broken = np.pad(mix, ((0, 0), (2, 0)))
    broken[:, 6] = 0
    record(broken)
    outcome = succeed(*EXTRACT, "--azimuth=40", "--channels=3-18")
    assert re.findall(r"Warning: channel (\d+) was (\w+)", outcome.stderr) == [("7", "dead")]


def test_loud_output_is_limited_and_never_wrapped():
    succeed(*EXTRACT, "--azimuth=40")
    plain = output()
    succeed(*EXTRACT, "--azimuth=40", "--gain=40")
    assert 0.95 < np.abs(output()).max() < 1
    assert (output() * plain)[np.abs(plain) > 1e-4].min() > 0


def test_auto_gain_lifts_a_faint_recording(mix):
    record(mix / 50)
    succeed(*EXTRACT, "--azimuth=40", "--gain=auto")
    assert -30 < 20 * np.log10(output()[32_000:].std()) < -18


@pytest.mark.slow
def test_auto_gain_does_not_lift_another_talker_and_the_aim_at_nobody_is_told():
    record(demo.image("man", range(60, 0, -8))[:128_000] / 10, demo.SPEECH_RATE)
    aimed = ("extract", "in.wav", "out.wav", "--array=line:8:0.02", "--azimuth=40")
    assert succeed(*aimed).stderr.count("nobody") == 1
    plain = output()
    succeed(*aimed, "--gain=auto")
    assert output().std() < 1.1 * plain.std()


@pytest.mark.parametrize(
    ("rate", "frames", "samples"),
    [(16_000, 1, 1), (48_000, 30, 10), (8000, 4000, 8000), (44_100, 4410, 1600), (192_000, 12, 1)],
)
def test_silent_and_short_recordings_keep_their_length(rate, frames, samples):
    record(np.zeros((frames, 16)), rate)
    succeed(*EXTRACT)
    assert output().tolist() == [0] * samples


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("no.wav out.wav --array grid-8+8", "no.wav does not exist"),
        ("mics.csv out.wav --array grid-8+8", "mics.csv is not audio"),
        ("in.wav out.wav", "--array is needed"),
        ("in.wav out.wav --array ring:8:0.05", "in.wav has 16 channels.* 8 microphones"),
        ("in.wav out.wav --array grid-8+8 --channels 0-15", "channel 0"),
        ("in.wav out.wav --array grid-8+8 --azimuth nan", "azimuth must be a finite"),
        ("in.wav out.wav --array grid-8+8 --elevation nan", "elevation must be"),
        ("in.wav out.wav --array grid-8+8 --distance 0", "distance must be"),
        ("in.wav out.wav --array grid-8+8 --gain loud", "gain must be"),
        ("in.wav out.wav --array grid-8+8 --anyone --everyone", "--anyone and --everyone exclude"),
        ("in.wav out.wav --array grid-8+8 --anyone --within 30", "--within needs --azimuth"),
        ("in.wav out.wav --array grid-8+8 --azimuth 0 --within 30", "needs --anyone or --everyone"),
        ("in.wav out.wav --array grid-8+8 --anyone --azimuth 0 --within -1", "within must be"),
        ("in.wav out --array grid-8+8 --everyone --azimuth 0", "add --within"),
        ("in.wav out.wav --array grid-8+8 --everyone", "out.wav is a file"),
        ("in.wav . --array grid-8+8 --everyone", "holds other files"),
        ("in.wav no/out --array grid-8+8 --everyone", "folder above it does not exist"),
        ("in.wav out.wav --array grid-8+8 --reference playback", "is for `serve`"),
        ("in.wav out.wav --array grid-8+8 --reference 17", "17"),
        ("in.wav out.wav --array grid-8+8 --channels 1-16 --reference 3", "channel 3"),
        ("in.wav ./in.wav --array grid-8+8", "same file"),
        ("in.wav soft.wav --array grid-8+8", "same file"),
        ("in.wav hard.wav --array grid-8+8", "same file"),
        ("in.wav no/../in.wav --array grid-8+8", "same file"),
        ("in.wav mics.csv --array mics.csv", "same file"),
        ("in.wav . --array grid-8+8", "is a folder"),
        ("in.wav no/out.wav --array grid-8+8", "folder does not exist"),
        ("in.wav mics.csv/out.wav --array grid-8+8", "cannot write mics.csv/out.wav"),
        ("in.wav out.mp3 --array grid-8+8", "name a .wav or .flac"),
    ],
)
def test_refuses_in_one_line_and_touches_nothing(arguments, cause):
    np.savetxt("mics.csv", ARRAY.positions)
    Path("out.wav").write_text("an older result")
    Path("soft.wav").symlink_to("in.wav")
    Path("hard.wav").hardlink_to("in.wav")
    before = files()
    assert re.search(cause, refusal("extract", *arguments.split()))
    assert files() == before


def is_writing(process):
    """On Linux the unfinished file has no name, and shows only among the open files."""
    with suppress(OSError):
        opened = Path(f"/proc/{process.pid}/fd").glob("*")
        nameless = [path for path in opened if path.readlink().match(f"{Path.cwd()}/#*")]
        return any(path.stat().st_size > 1000 for path in [*nameless, *Path().glob(".*.part")])


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_leaves_the_old_output_and_no_traceback(number):
    # Minutes of silence that take no room on the disk.
    soundfile.write("in.wav", np.zeros((1, 16)), RATE, "PCM_16", format="AU")
    with Path("in.wav").open("r+b") as file:
        file.write(b".snd\0\0\0\x18\xff\xff\xff\xff")
        file.truncate(2**30)
    Path("out.wav").write_text("an older result")
    with subprocess.Popen(COMMAND, stderr=subprocess.PIPE, text=True) as process:
        while not is_writing(process):
            assert process.poll() is None
            time.sleep(0.02)
        process.send_signal(number)
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode == 128 + number
    assert sorted(path.name for path in Path().iterdir()) == ["in.wav", "out.wav"]
    assert Path("out.wav").read_text() == "an older result"


def test_shows_a_progress_bar_on_a_terminal():
    screen, terminal = pty.openpty()
    shown = b""
    with subprocess.Popen(COMMAND, stderr=terminal, env=os.environ | {"TERM": "xterm"}):
        os.close(terminal)
        with suppress(OSError):  # how Linux ends a terminal's output
            while data := os.read(screen, 4096):
                shown += data
    os.close(screen)
    assert b"Extracting" in shown
    assert b"100%" in shown
