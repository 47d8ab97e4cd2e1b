import asyncio
import logging
import threading

from halfbeam_service.logs import MAX_WAITING_LINES, log_in_background
from halfbeam_service.pipeline.threads import Pipeline
from halfbeam_service.server.fanout.outbox import AudioOutbox
from halfbeam_service.server.service import Service
from halfbeam_service.server.settings import ServerSettings
from halfbeam_service.wire.messages import End, Gap
from halfbeam_service.wire.requests import StreamRequest
from tests.support.fake_source import FakeSource, setup_for
from tests.support.service import wait_until
from tests.support.sounds import noise_frames


def test_a_loop_that_is_held_up_costs_only_the_listeners_a_gap():
    source = FakeSource(paced=True)
    pipeline = Pipeline(source, setup_for(source, 0))

    async def listen():
        service = Service(pipeline, ServerSettings())
        outbox = AudioOutbox(StreamRequest(), lambda chunk: False)
        with service.hub.listener(StreamRequest(), outbox):
            pipeline.start(service.relay)
            for count in range(1, 9):  # with no await, so the loop stands still
                source.send(noise_frames(8000))
                wait_until(lambda count=count: service.hub.position > 8000 * count - 500)
            source.end()
            items = []
            while not isinstance(item := await outbox.get(), End):
                items.append(item)
            return items

    items = asyncio.run(listen())
    (gap,) = [item for item in items if isinstance(item, Gap)]
    assert gap.reason == "slow_client"
    assert gap.samples + sum(len(item) for item in items if item is not gap) // 2 == 64_000
    assert not any(pipeline.status().lost_samples.values())


def test_a_log_that_is_not_read_holds_nobody_up_and_tells_what_it_dropped(monkeypatch):
    read, lines, stuck = threading.Event(), [], logging.Handler()
    stuck.emit = lambda record: (read.wait(), lines.append(record.getMessage()))
    monkeypatch.setattr(logging.root, "handlers", [stuck])
    with log_in_background():
        for _ in range(2 * MAX_WAITING_LINES):
            logging.warning("a line")
        read.set()
        wait_until(lambda: len(lines) >= MAX_WAITING_LINES)
        logging.warning("the last")
    assert lines[-1] == "the last"
    assert int(lines[-2].split()[0]) + lines.count("a line") == 2 * MAX_WAITING_LINES
