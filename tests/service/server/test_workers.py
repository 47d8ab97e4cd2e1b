"""/v1/extract on worker processes, which a limit of over 16 streams brings."""

import json
import os
import signal
import subprocess
from contextlib import ExitStack

import numpy as np
import pytest

import halfbeam
from halfbeam_service.cores import count_cores
from tests.support.programs import require_program
from tests.support.service import Service, hear, noise, wait_until

POSITIONS = [[0, y, 0] for y in (-0.06, -0.02, 0.02, 0.06)]
START = {"type": "start", "sample_rate": 16000, "positions": POSITIONS, "encoding": "pcm_f32le"}

pytestmark = pytest.mark.skipif(count_cores() == 1, reason="one core gets no worker processes")


def workers_of(pid):
    found = subprocess.run([require_program("pgrep"), "-P", str(pid)], capture_output=True)
    return [int(word) for word in found.stdout.split()]


def is_running(pid):
    state = subprocess.run([require_program("ps"), "-o", "stat=", str(pid)], capture_output=True)
    return state.stdout.strip()[:1] not in (b"", b"Z")


@pytest.fixture
def service():
    with Service("serve", "--max-duplex", 17) as service:
        yield service


def test_streams_stay_apart_and_end_with_a_signal_to_the_whole_group(service):
    workers = workers_of(service.process.pid)
    assert len(workers) == 3
    with service.connect("/v1/extract") as refused:
        refused.send(json.dumps(START | {"positions": [[0, 0, 0]] * 4}))
        assert hear(refused).messages[0]["type"] == "error"
    with service.connect("/v1/extract") as leaving:
        leaving.send(json.dumps(START))
        leaving.send(noise(2).tobytes())

    with ExitStack() as stack:
        *sockets, last = (stack.enter_context(service.connect("/v1/extract")) for _ in range(6))
        last.send(json.dumps(START))
        for seed, socket in enumerate(sockets):
            socket.send(json.dumps(START | {"azimuth": 10 * seed}))
            socket.send(noise(1, seed).tobytes())
            socket.send('{"type": "end"}')
        for seed, socket in enumerate(sockets):
            extractor = halfbeam.Extractor(POSITIONS, 16000, azimuth=10 * seed)
            expected = np.concatenate([extractor.process(noise(1, seed)), extractor.flush()])
            np.testing.assert_allclose(hear(socket).samples(), expected, atol=1e-6)
        for pid in *workers, service.process.pid:
            os.kill(pid, signal.SIGINT)
        assert hear(last).messages[-1]["reason"] == "shutdown"
    assert service.exit_code() == 0
    assert "Traceback" not in service.log
    assert not any(map(is_running, workers))


def test_a_worker_that_dies_ends_the_service(service):
    os.kill(workers_of(service.process.pid)[0], signal.SIGKILL)
    assert service.exit_code() == 1
    assert "a worker process of /v1/extract ended with code -9" in service.log


def test_no_worker_outlives_a_killed_service(service):
    workers = workers_of(service.process.pid)
    service.process.kill()
    wait_until(lambda: not any(map(is_running, workers)))
