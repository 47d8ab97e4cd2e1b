import importlib
from pathlib import Path

import numpy as np

from halfbeam_service.meeting.writer import MeetingWriter


def test_the_transcript_of_a_folder_has_each_turn_from_its_talkers_file(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "examples")
    example = importlib.import_module("transcribe_meeting")
    up = np.full(16_000, 0.25, np.float32)
    with MeetingWriter(tmp_path, 64 * 16_000, 0.0) as writer:
        for second in range(64):
            speaking = {"talker-7"} if second < 3 else {"talker-4"} if second > 61 else set()
            writer.write({"microphone": up, "talker-7": up, "talker-4": -up}, speaking)
        writer.finish("take", {"talker-7": 40, "talker-4": -90})

    def whisper(voice, return_timestamps):
        return {"text": f" {voice.mean():.0f} for {len(voice) / 16_000} s"}

    example.main(tmp_path, example.read_turns(tmp_path), whisper)
    assert capsys.readouterr().out.splitlines() == [
        "0:00 talker-1 at 40°: 1 for 3.0 s",
        "1:01 talker-2 at -90°: -1 for 2.8 s",
    ]
