"""Prometheus metrics. Gauges are read when they are scraped, so they cost nothing meanwhile."""

import asyncio
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import get_args

from prometheus_client import CollectorRegistry, Metric, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily

from halfbeam.limits import OUTPUT_RATE
from halfbeam_service.server.service import Service
from halfbeam_service.sources.network.packets import Fate
from halfbeam_service.wire.status import State, Status


def render_metrics(service: Service) -> bytes:
    registry = CollectorRegistry()
    registry.register(_Collector(service))
    # Stock dashboards read the names with no prefix.
    for namespace in ("", "halfbeam"):
        ProcessCollector(namespace, registry=registry)
    return generate_latest(registry)


class _Collector:
    def __init__(self, service: Service) -> None:
        self._service = service

    def collect(self) -> Iterator[Metric]:
        yield from self._describe_clients()
        status = self._service.status()
        yield from _describe_source(status)
        yield from _describe_scene(status)
        yield from self._describe_losses()

    def _describe_clients(self) -> Iterator[Metric]:
        service, hub, totals = self._service, self._service.hub, self._service.totals
        yield _gauges("build_info", "Always 1.", "version", {service.version: 1})
        yield _gauge("ready", "1 while /readyz answers 200.", service.ready)
        yield _gauge("listeners", "Clients of /v1/stream.", len(hub.listeners))
        yield _gauge("formats", "Formats being encoded for them.", len(hub.encoders))
        yield _gauge("event_subscribers", "Clients of /v1/events.", len(hub.subscribers))
        yield _gauge("duplex_streams", "Clients of /v1/extract.", service.duplex_streams)
        yield _gauge("tasks", "Tasks on the event loop.", len(asyncio.all_tasks()))
        yield _counter("refusals", "WebSocket clients that were sent `error`.", totals.refusals)
        yield _counter("duplex_audio_seconds", "Audio done for /v1/extract.", totals.duplex_seconds)

    def _describe_losses(self) -> Iterator[Metric]:
        gaps = CounterMetricFamily("halfbeam_gaps", "Losses of audio.", labels=["reason"])
        lost = CounterMetricFamily("halfbeam_lost_seconds", "Audio lost.", labels=["reason"])
        gaps.add_metric(["slow_client"], self._service.totals.slow_client_gaps)
        lost.add_metric(["slow_client"], self._service.totals.slow_client_seconds)
        if self._service.pipeline:
            status = self._service.pipeline.status()
            for reason, count in status.gaps.items():
                gaps.add_metric([reason], count)
                lost.add_metric([reason], status.lost_samples[reason] / OUTPUT_RATE)
        yield gaps
        yield lost
        if network := self._service.pipeline and self._service.pipeline.network:
            packets = CounterMetricFamily("halfbeam_packets", "From the network.", labels=["fate"])
            for fate in get_args(Fate):
                packets.add_metric([fate], network.fates[fate])
            yield packets


def _describe_source(status: Status) -> Iterator[Metric]:
    states = {state: state == status.state for state in get_args(State)}
    levels = {str(channel.number): channel.level_dbfs for channel in status.channels}
    healthy = {str(channel.number): channel.state == "ok" for channel in status.channels}
    warnings = Counter(warning.code for warning in status.warnings)
    yield _gauges("state", "1 for the source's present state.", "state", states)
    yield _gauge("load", "Processing time over audio time.", status.load)
    yield _gauge("muted", "1 while muted.", status.muted)
    yield _counter("stream_seconds", "The stream's length.", status.position / OUTPUT_RATE)
    yield _gauges("channel_level_dbfs", "The channel's level.", "channel", levels)
    yield _gauges("channel_ok", "0 if dead, noisy or clipping.", "channel", healthy)
    yield _gauge("warnings", "Warnings that hold now.", len(status.warnings))
    yield _gauges("warning", "Warnings of this kind that hold now.", "code", warnings)
    if recording := status.recording:
        yield _gauge("recording", "0 once it has failed.", recording.state == "recording")
        yield _counter("recording_seconds", "Audio on the disk.", recording.seconds)
        yield _counter("recording_lost_seconds", "Audio missing from it.", recording.lost_seconds)


def _describe_scene(status: Status) -> Iterator[Metric]:
    speaking = {name: target.speaking for name, target in status.targets.items()}
    azimuths = {
        name: target.azimuth
        for name, target in status.targets.items()
        if target.azimuth is not None
    }
    yield _gauges("target_speaking", "1 while the target speaks.", "target", speaking)
    yield _gauges("target_azimuth_degrees", "Where the target is.", "target", azimuths)
    # Counts only: a label for each talker would make new series for as long as people come.
    talkers = status.talkers
    yield _gauge("talkers", "Talkers known now.", len(talkers))
    yield _gauge("talkers_speaking", "Those who speak.", sum(each.speaking for each in talkers))
    if echo := status.echo:
        yield _gauge("echo_reduction_db", "Echo removed.", echo.reduction_db)
        if echo.delay_ms is not None:
            yield _gauge("echo_delay_seconds", "The echo's delay.", echo.delay_ms / 1000)


def _gauge(name: str, meaning: str, value: float) -> Metric:
    return GaugeMetricFamily(f"halfbeam_{name}", meaning, value)


def _gauges(name: str, meaning: str, label: str, values: Mapping[str, float]) -> Metric:
    family = GaugeMetricFamily(f"halfbeam_{name}", meaning, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family


def _counter(name: str, meaning: str, value: float) -> Metric:
    return CounterMetricFamily(f"halfbeam_{name}", meaning, value)
