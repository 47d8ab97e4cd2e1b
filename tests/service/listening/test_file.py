import numpy as np
import pytest
import soundfile

from halfbeam_service.errors import InputError
from halfbeam_service.listening import file

BLOCK = np.full(100, 0.25, np.float32)


@pytest.mark.parametrize("suffix", file.FORMATS)
def test_every_format_is_whole_after_an_interrupt(tmp_path, suffix):
    def interrupted():
        yield from [BLOCK, BLOCK]
        raise KeyboardInterrupt

    path = tmp_path / f"voice{suffix}"
    with pytest.raises(KeyboardInterrupt):
        file.save(interrupted(), 16_000, path)

    assert soundfile.read(path)[0].tolist() == [0.25] * 200


def test_a_wav_stops_whole_at_its_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(file, "MAX_WAV_SAMPLES", 250)

    with pytest.raises(InputError, match="is full"):
        file.save([BLOCK] * 3, 16_000, tmp_path / "voice.wav")

    assert soundfile.info(tmp_path / "voice.wav").frames == 200
