"""The high band through the files, the streams and /v1/extract."""

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose
from scipy.signal import resample_poly

import halfbeam
from halfbeam_service.client import Client
from tests.support.command import refusal, succeed
from tests.support.full_band import ARRAY, POSITIONS, likeness, mix, voice
from tests.support.service import Service, hear

SOUND = mix()[:-1]


@pytest.fixture(scope="module")
def expected():
    extractor = halfbeam.Extractor(POSITIONS, 48_000, output_rate=48_000, azimuth=30)
    return np.concatenate([extractor.process(SOUND), extractor.flush()])


@pytest.fixture
def extract(tmp_path):
    soundfile.write(tmp_path / "in.wav", SOUND, 48_000, "FLOAT")
    return lambda out, *options: succeed(
        "extract", tmp_path / "in.wav", out, "--array", ARRAY, "--output-rate", 48_000, *options
    )


def test_a_file_has_the_extractors_samples(extract, tmp_path, expected):
    extract(tmp_path / "out.wav", "--azimuth", 30)
    output, rate = soundfile.read(tmp_path / "out.wav")
    assert rate == 48_000
    assert_allclose(output, expected, atol=1e-6)
    assert "16000 or 48000" in refusal("extract", "a.wav", "b.wav", "--output-rate", 44_100)


@pytest.mark.parametrize("options", [[], ["--offline", "--denoise"]])
def test_everyone_gets_their_own_high_band(extract, tmp_path, options):
    extract(tmp_path / "out", "--everyone", *options)
    outputs = [soundfile.read(path)[0] for path in tmp_path.glob("out/*.wav")]
    for name in "woman", "man":
        assert max(likeness(output, voice(name))[0] for output in outputs) > 0.7


@pytest.mark.slow
def test_streams_over_16_khz_and_a_remote_array_carry_it(expected):
    source = "-", "--array", ARRAY, "--input-rate", 48_000, "--input-encoding", "pcm_f32le"
    route = "/v1/stream?encoding=pcm_f32le&chunk_ms=100&sample_rate="
    with (
        Service("serve", *source, "--azimuth", 30) as service,
        service.connect(f"{route}48000", max_queue=None) as full,
        service.connect(f"{route}44100&target=microphone", max_queue=None) as raw,
    ):
        remote = Client(service.url).extract(POSITIONS, 48_000, output_rate=48_000, azimuth=30)
        with remote as extractor:
            assert_allclose(np.r_[extractor.process(SOUND), extractor.flush()], expected, atol=1e-6)
        service.feed(SOUND)
        service.end_input()
        full, raw = hear(full).samples(), resample_poly(hear(raw).samples(), 160, 147)
    assert_allclose(full[:-1], expected, atol=1e-6)
    assert max(likeness(raw, microphone)[1] for microphone in mix().T) > 25
