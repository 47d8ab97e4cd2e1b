"""Two replicas behind nginx, of which one is full or goes away in mid-stream."""

import signal
import socket
import subprocess
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest

import halfbeam
from halfbeam_service import demo
from halfbeam_service.client import Client
from tests.support.programs import require_program
from tests.support.scenes import decibels
from tests.support.service import WAIT_SECONDS, Service, wait_until

CHANNELS = [1, 4, 8, 57, 60, 64]
BLOCK = 4800

CONFIGURATION = """
daemon off; master_process off; pid nginx.pid; error_log error.log;
events {{}}
http {{
    access_log off;
    client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .;
    uwsgi_temp_path .; scgi_temp_path .;
    upstream replicas {{ {servers} }}
    server {{
        listen 127.0.0.1:{port};
        location / {{
            proxy_pass http://replicas;
            proxy_http_version 1.1;
            proxy_set_header Host $http_host;
            proxy_set_header Upgrade $http_upgrade;
            proxy_set_header Connection $http_connection;
        }}
    }}
}}
"""


@contextmanager
def balancer(nginx, folder, replicas):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    servers = " ".join(f"server 127.0.0.1:{replica.port};" for replica in replicas)
    (folder / "nginx.conf").write_text(CONFIGURATION.format(servers=servers, port=port))
    with subprocess.Popen([nginx, "-p", folder, "-c", "nginx.conf", "-e", "stderr"]) as process:
        try:
            wait_until((folder / "nginx.pid").exists)
            yield f"127.0.0.1:{port}"
        finally:
            process.kill()


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL], ids=["stopped", "killed"])
def test_a_remote_array_finds_room_and_outlives_its_replica(tmp_path, number):
    nginx = require_program("nginx")
    positions = demo.positions()[np.array(CHANNELS) - 1]
    sound = demo.mix(CHANNELS)[: 9 * demo.SCENE_RATE]
    blocks = np.split(sound, len(sound) // BLOCK)

    with ExitStack() as stack:
        replicas = [Service("serve", "--max-duplex", 1, token="secret") for _ in range(2)]
        full, doomed = map(stack.enter_context, replicas)
        client = Client(stack.enter_context(balancer(nginx, tmp_path, replicas)), "secret")
        with full.connect("/v1/extract"):  # nginx tries this replica first.
            remote = stack.enter_context(
                client.extract(positions, demo.SCENE_RATE, azimuth=-40, reconnect_s=WAIT_SECONDS)
            )
        assert (full.metric("halfbeam_refusals_total"), doomed.status()["clients"]) == (1, 1)

        remote.steer(azimuth=40)
        voice = [remote.process(block) for block in blocks[:55]]
        wait_until(lambda: doomed.metric("halfbeam_duplex_audio_seconds_total") > 5)
        doomed.process.send_signal(number)
        voice += [remote.process(block) for block in blocks[55:60]]
        doomed.exit_code()
        voice += [remote.process(block) for block in blocks[60:]]
        voice = np.concatenate([*voice, remote.flush()])
        assert 3 < full.metric("halfbeam_duplex_audio_seconds_total") < 7.5

    extractor = halfbeam.Extractor(positions, demo.SCENE_RATE, azimuth=40)
    unbroken = np.concatenate([extractor.process(sound), extractor.flush()])
    assert len(voice) == len(unbroken)
    np.testing.assert_allclose(voice[:80_000], unbroken[:80_000], atol=1e-5)
    # The other talker, or the right one out of step, would be as loud as the voice.
    assert decibels(voice[88_000:] - unbroken[88_000:], unbroken[88_000:]) < -8
