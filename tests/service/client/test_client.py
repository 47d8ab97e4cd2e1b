"""The client against the real service."""

import asyncio
import ssl
import subprocess
import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose

import halfbeam
from halfbeam_service.arrays import load_array
from halfbeam_service.client import (
    AsyncClient,
    Client,
    RefusedError,
    ServiceError,
    UnreachableError,
)
from tests.support.programs import require_program
from tests.support.service import STDIN_ARRAY, Service, noise, wait_until

POSITIONS = load_array("line:4:0.04", None).fit(4, "the test").positions
TOKEN = "a+b/c=&d"


@pytest.fixture(scope="module")
def service():
    with Service("serve", "-", *STDIN_ARRAY, "--root-path", "/mic", token=TOKEN) as service:
        yield service


@pytest.fixture
def client(service):
    return Client(service.url, TOKEN)


def extract_locally(first, second):
    extractor = halfbeam.Extractor(POSITIONS, 16_000, azimuth=0)
    voice = extractor.process(first)
    extractor.steer(azimuth=50)
    return np.concatenate([voice, extractor.process(second), extractor.flush()])


def test_the_stream_is_the_extractors_output():
    audio = noise(2)
    extractor = halfbeam.Extractor(POSITIONS, 16_000, azimuth=0)
    expected = np.concatenate([extractor.process(audio), extractor.flush()])

    with Service("serve", "-", *STDIN_ARRAY) as service, Client(service.url).listen() as stream:
        feeder = threading.Thread(target=lambda: (service.feed(audio), service.end_input()))
        feeder.start()
        blocks = list(stream)
        feeder.join()

    assert (blocks[0].dtype, blocks[0].shape) == (np.float32, (320,))
    assert_allclose(np.concatenate(blocks), expected, atol=1e-5)
    assert stream.end_reason == "source_ended"


def test_steer_mute_and_remove(client):
    client.steer("guest", azimuth=np.float32(-40), track=False)
    client.mute()
    status = client.status()
    client.mute(False)

    assert (status.targets["guest"].azimuth, status.targets["guest"].track) == (-40, False)
    assert (status.muted, client.status().muted) == (True, False)
    with client.listen(target="guest") as stream:
        client.remove("guest")
        assert list(stream) == []
    assert stream.end_reason == "target_removed"


def test_async_steer_mute_and_remove(service):
    async def control(client):
        await client.steer("other", azimuth=25, track=False)
        await client.mute()
        before = await client.status()
        await client.mute(False)
        await client.remove("other")
        return before, await client.status()

    before, after = asyncio.run(control(AsyncClient(service.url, TOKEN)))

    assert (before.targets["other"].azimuth, before.muted) == (25, True)
    assert (list(after.targets), after.muted) == (["main"], False)


def test_refusals_keep_the_services_words(client):
    with pytest.raises(RefusedError, match="no target 'nobody'"), client.listen(target="nobody"):
        pass
    with pytest.raises(RefusedError, match="no target 'nobody'"):
        client.remove("nobody")
    with pytest.raises(RefusedError, match="elevation must be from -90 to 90"):
        client.steer(elevation=100)
    with pytest.raises(RefusedError, match="microphones"), client.extract([[0, 0, 0]], 16_000):
        pass


def test_bad_arguments_are_value_errors(client):
    with pytest.raises(ValueError, match="target's name"):
        client.remove("../mute")
    with pytest.raises(ValueError, match="azimut: no such field"):
        client.steer(azimut=3)


@pytest.mark.parametrize(("token", "message"), [(None, "needs a token"), ("x", "did not accept")])
def test_without_the_token(service, token, message):
    client = Client(service.url, token)

    with pytest.raises(RefusedError, match=message):
        client.status()
    with pytest.raises(RefusedError, match=message), client.listen():
        pass


def test_a_wrong_path_is_not_taken_for_a_wrong_token(service):
    client = Client(f"{service.url}/elsewhere", TOKEN)

    with pytest.raises(ServiceError, match="check the port and the path"):
        client.status()
    with pytest.raises(ServiceError, match="check the port and the path"), client.listen():
        pass


def test_remote_extraction_gives_the_local_samples(client):
    first, second = noise(0.7), noise(3, seed=1)

    with client.extract(POSITIONS, 16_000, azimuth=0) as remote:
        voice = [remote.process(block) for block in np.array_split(first, 13)]
        remote.steer(azimuth=50)
        voice += [remote.process(second), remote.process(second[:0]), remote.flush()]
        with pytest.raises(ValueError, match="flushed"):
            remote.process(first)

    assert_allclose(np.concatenate(voice), extract_locally(first, second), atol=1e-5)


def test_async_remote_extraction_returns_voice_before_the_flush(service):
    first, second = noise(0.5), noise(0.5, seed=1)

    async def extract(client):
        async with client.extract(POSITIONS, 16_000, azimuth=0) as remote, asyncio.timeout(60):
            voice = await remote.process(first)
            while len(voice) == 0:
                await asyncio.sleep(0.01)
                voice = await remote.process(first[:0])
            await remote.steer(azimuth=50)
            return np.concatenate([voice, await remote.process(second), await remote.flush()])

    voice = asyncio.run(extract(AsyncClient(service.url, TOKEN)))

    assert_allclose(voice, extract_locally(first, second), atol=1e-5)


def test_a_bad_block_or_aim_reaches_the_caller(client):
    with client.extract(POSITIONS, 16_000) as remote:
        for block in (np.zeros((4, 100)), np.zeros((100, 4), np.int16)):
            with pytest.raises(ValueError, match=r"floats in the shape \(frames, 4\)"):
                remote.process(block)
        remote.steer(elevation=100)
        with pytest.raises(RefusedError, match="elevation"):
            remote.flush()


def test_leaving_early_frees_the_service(client):
    with client.listen(), client.extract(POSITIONS, 16_000) as remote:
        remote.process(noise(0.1))
        wait_until(lambda: client.status().clients == 2)

    wait_until(lambda: client.status().clients == 0)


def test_tls_and_a_shutdown_in_mid_extraction(tmp_path):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    options = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([require_program("openssl"), *request.split(), *options], check=True)
    trusting = ssl.create_default_context(cafile=certificate)

    with Service("serve", "--tls-cert", certificate, "--tls-key", key, tls=trusting) as service:
        with pytest.raises(ServiceError, match=r"certificate .* is not trusted"):
            Client(service.url).status()
        with pytest.raises(UnreachableError, match="https://"):
            Client(f"127.0.0.1:{service.port}").status()

        client = Client(service.url, tls_context=trusting)
        with client.extract(POSITIONS, 16_000, reconnect_s=0.3) as remote:
            assert client.status().clients == 1
            service.process.terminate()
            service.exit_code()
            with pytest.raises(UnreachableError, match=r"ended the stream early \(shutdown\)"):
                remote.flush()
