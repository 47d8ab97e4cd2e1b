import resource

import numpy as np
import pytest
import soundfile

from halfbeam_service import demo
from halfbeam_service.errors import InputError
from halfbeam_service.meeting import turns
from halfbeam_service.meeting.folder import filling
from halfbeam_service.meeting.writer import MeetingWriter

SECOND = np.full(16_000, 0.25, np.float32)
AZIMUTHS = {f"talker-{number}": -10.0 * number for number in range(1, 6)}
LISTS = ["talkers.csv", "turns.rttm"]


def write(out, seconds):
    """Each second is the targets that exist, with a star on those that speak."""
    with filling(out) as folder, MeetingWriter(folder, len(seconds) * 16_000, 0.0) as writer:
        for second in seconds:
            voices = {f"talker-{word[0]}": SECOND for word in second.split()}
            speaking = {f"talker-{word[0]}" for word in second.split() if "*" in word}
            writer.write({"microphone": SECOND, **voices}, speaking)
        return writer.finish("team meeting", AZIMUTHS)


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_files_are_as_long_as_the_input_and_numbered_by_the_first_turn(tmp_path):
    write(tmp_path / "out", ["1 2", "1 2 5*", "1 2 5*", "1 2*", "1 2*"])
    assert names(tmp_path / "out") == ["talker-1.wav", "talker-2.wav", *LISTS]
    first = soundfile.read(tmp_path / "out/talker-1.wav")[0]
    assert first.reshape(5, -1).mean(axis=1).tolist() == [0, 0.25, 0.25, 0, 0]
    lines = [line.split() for line in (tmp_path / "out/turns.rttm").read_text().splitlines()]
    assert [(line[1], line[7]) for line in lines] == [
        ("team_meeting", "talker-1"),
        ("team_meeting", "talker-2"),
    ]
    assert float(lines[1][3]) + float(lines[1][4]) == pytest.approx(5)
    assert (tmp_path / "out/talkers.csv").read_text().splitlines() == [
        "file,azimuth,seconds",
        "talker-1.wav,-50,2.0",
        "talker-2.wav,-20,2.4",
    ]


def test_a_voice_heard_twice_gets_one_file_and_a_rival_keeps_theirs(tmp_path):
    speech = demo.speech()
    woman, man = (speech[name][:96_000].reshape(100, -1) for name in ("woman", "man"))
    with MeetingWriter(tmp_path, 96_000, 0.0) as writer:
        for piece, (hers, his) in enumerate(zip(woman, man, strict=True)):
            voices = {"talker-1": hers / 3, "talker-2": hers, "talker-3": his + hers / 10}
            speaking = {"talker-1" if piece < 30 else "talker-2", "talker-3"}
            writer.write({"microphone": hers, **voices}, speaking)
        assert list(writer.finish("take", AZIMUTHS).values()) == [[(0, 6)], [(0, 6)]]
    assert names(tmp_path) == ["talker-1.wav", "talker-2.wav", *LISTS]


def talkers_kept(folder, first, second, speaking):
    """Each voice is (pieces, 960), zero where it is gone. `speaking(piece)` gives numbers."""
    with MeetingWriter(folder, first.size, 0.0) as writer:
        for piece, pair in enumerate(zip(first, second, strict=True)):
            voices = {f"talker-{n}": voice for n, voice in enumerate(pair, 1) if voice.any()}
            names = {f"talker-{number}" for number in speaking(piece)}
            writer.write({"microphone": pair[0], **voices}, names)
        return len(writer.finish("take", AZIMUTHS))


@pytest.fixture
def pieces():
    return (demo.speech()[name][:144_000].reshape(150, -1) + 1e-6 for name in ("woman", "man"))


@pytest.mark.parametrize("heard", [24, 60])
def test_a_talker_who_leaks_into_anothers_voice_keeps_their_file(tmp_path, pieces, heard):
    woman, man = pieces
    hers = np.arange(150)[:, None] < 80
    first, second = np.where(hers, woman, man / 8), np.where(hers, woman / 8, man)
    speaking = [[1]] * 80 + [[2]] * heard + [[]] * 70
    assert talkers_kept(tmp_path, first, second, speaking.__getitem__) == 2


def test_a_short_likeness_proves_nothing(tmp_path, pieces):
    woman, _ = pieces
    assert talkers_kept(tmp_path, woman, woman / 2, lambda piece: [1 + (piece < 20)]) == 2


def test_a_copy_that_outlasts_its_original_is_kept(tmp_path, pieces):
    woman, _ = pieces
    dropped = np.where(np.arange(150)[:, None] < 110, woman, 0)
    assert talkers_kept(tmp_path, dropped, woman, lambda piece: [2 - (piece < 80)]) == 2


def test_force_writes_among_other_files_and_removes_none_of_them(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with filling(tmp_path, force=True) as folder:
        (folder / "turns.rttm").touch()
    assert names(tmp_path) == ["notes.txt", "turns.rttm"]


def test_a_full_disk_is_reported_under_the_users_name(tmp_path):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(InputError, match=f"writing {tmp_path / 'out'} failed"):
        try:
            resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, limits[1]))
            write(tmp_path / "out", ["1*"] * 2)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert names(tmp_path) == []


def test_only_an_earlier_result_is_replaced(tmp_path):
    write(tmp_path, ["1* 2*"] * 2)
    write(tmp_path, ["1*"] * 2)
    assert names(tmp_path) == ["talker-1.wav", *LISTS]
    (tmp_path / "talker-2.wav").write_text("mine")
    with pytest.raises(InputError, match=r"other files, such as talker-2\.wav"):
        write(tmp_path, ["1*"] * 3)
    assert soundfile.info(tmp_path / "talker-1.wav").duration == 2


def test_a_table_of_the_users_own_is_not_replaced(tmp_path):
    write(tmp_path, ["1*"] * 2)
    (tmp_path / "talkers.csv").write_text("name,seat")
    with pytest.raises(InputError, match=r"other files, such as talkers\.csv"):
        write(tmp_path, ["1*"] * 2)


def test_an_interruption_leaves_no_folder(tmp_path):
    with (
        pytest.raises(KeyboardInterrupt),
        filling(tmp_path / "out") as folder,
        MeetingWriter(folder, 32_000, 0.0) as writer,
    ):
        writer.write({"microphone": SECOND, "talker-1": SECOND}, set())
        raise KeyboardInterrupt
    assert names(tmp_path) == []


def test_a_turn_loses_its_lags_and_keeps_its_breaths_and_a_blip_is_none():
    spoken = [(1.0, 3.0), (3.7, 5.0), (7.0, 7.05), (9.0, 11.0)]
    speaking = [(start + turns.ONSET_LAG, stop + turns.END_LAG) for start, stop in spoken]
    np.testing.assert_allclose(turns.smooth(speaking, 20), [(1, 5), (9, 11)])
