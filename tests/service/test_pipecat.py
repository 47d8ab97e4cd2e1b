"""`HalfbeamInput` in Pipecat's own pipeline. `make test-pipecat` runs these."""

import asyncio

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support.listener import Listener
from tests.support.pages import ROOT, blocks
from tests.support.service import STDIN_ARRAY, WAIT_SECONDS, Service, noise, wait_until

pytest.importorskip("pipecat", reason="Pipecat has an environment of its own: make test-pipecat")

from pipecat.frames.frames import EndFrame, InputAudioRawFrame, VADUserStartedSpeakingFrame
from pipecat.pipeline.pipeline import Pipeline
from pipecat.pipeline.worker import PipelineParams, PipelineWorker
from pipecat.processors.frame_processor import FrameProcessor
from pipecat.workers.runner import WorkerRunner

from halfbeam_service.pipecat import HalfbeamInput

pytestmark = pytest.mark.slow


class Keeper(FrameProcessor):
    def __init__(self):
        super().__init__()
        self.frames, self.errors = [], []

    async def process_frame(self, frame, direction):
        await super().process_frame(frame, direction)
        self.frames.append(frame)
        await self.push_frame(frame, direction)

    def of(self, kind):
        return [frame for frame in self.frames if isinstance(frame, kind)]

    def audio(self):
        return np.frombuffer(b"".join(f.audio for f in self.of(InputAudioRawFrame)), "<i2") / 2**15


def run(stages, meanwhile=None, **parameters):
    """Run a pipeline until `meanwhile` returns, or else until it ends by itself."""

    async def main():
        keeper, runner = Keeper(), WorkerRunner(handle_sigint=False)
        worker = PipelineWorker(Pipeline([*stages, keeper]), params=PipelineParams(**parameters))
        worker.add_event_handler("on_pipeline_error", lambda _, f: keeper.errors.append(f.error))
        await runner.add_workers(worker)
        running = asyncio.create_task(runner.run())
        if meanwhile:
            await asyncio.to_thread(meanwhile, keeper)
            await worker.queue_frame(EndFrame())
        await asyncio.wait_for(running, WAIT_SECONDS)
        return keeper

    return asyncio.run(main())


def test_it_pushes_the_voice_and_hangs_up_at_the_end():
    with Service("serve", "-", *STDIN_ARRAY, token="secret") as service:
        other = Listener(service)

        def speak(keeper):
            wait_until(lambda: service.status()["clients"] == 2)
            service.feed(noise(1.1))
            wait_until(lambda: min(len(keeper.audio()), len(other.audio())) >= 16_000)

        keeper = run([HalfbeamInput(f"{service.ws_url}/v1/stream?gain=0", "secret")], speak)
        wait_until(lambda: service.status()["clients"] == 1)
    assert keeper.audio().any()
    assert_allclose(keeper.audio()[:16_000], other.audio()[:16_000], atol=2**-15)


def test_it_takes_the_pipelines_rate_and_outlasts_a_restart():
    with Service("serve", "-", *STDIN_ARRAY) as first:

        def speak(service, keeper, samples):
            wait_until(lambda: service.status()["clients"])
            service.feed(noise(1.0))
            service.end_input()
            wait_until(lambda: len(keeper.audio()) == samples)
            service.exit_code()

        def restart(keeper):
            speak(first, keeper, 8000)
            with Service("serve", "-", *STDIN_ARRAY, port=first.port) as second:
                speak(second, keeper, 16_000)

        keeper = run([HalfbeamInput(first.url)], restart, audio_in_sample_rate=8000)
    assert {frame.sample_rate for frame in keeper.of(InputAudioRawFrame)} == {8000}


def test_a_refusal_ends_the_pipeline_with_its_cause():
    with Service("serve", "-", *STDIN_ARRAY) as service:
        (error,) = run([HalfbeamInput(service.url, target="nobody")]).errors
    assert "no target 'nobody'" in error


def test_the_recipes_voice_detector_hears_the_demo():
    (code,) = [code for code in blocks(ROOT / "docs/recipes.md", "py") if "pipecat" in code]
    with Service("demo") as service:
        recipe = {}
        exec(code.replace("8765", str(service.port)), recipe)
        run(recipe["stages"], lambda kept: wait_until(lambda: kept.of(VADUserStartedSpeakingFrame)))
