"""Runs the service until its source ends, a worker dies or a signal comes."""

import asyncio
import atexit
import contextlib
import functools
import gc
import logging
import os
import secrets
import signal
import socket
import ssl
import sys
import time
from collections.abc import Iterator
from dataclasses import replace

import uvicorn

from halfbeam_service.errors import InputError
from halfbeam_service.pipeline.threads import Pipeline
from halfbeam_service.server.app import create_app
from halfbeam_service.server.connections.http import HttpConnection, with_deadlines
from halfbeam_service.server.connections.websocket import WebSocketConnection
from halfbeam_service.server.loop import new_loop
from halfbeam_service.server.port import allow_open_files, load_tls, open_socket
from halfbeam_service.server.routes.common import first_of
from halfbeam_service.server.service import Service
from halfbeam_service.server.settings import ServerSettings, is_loopback

logger = logging.getLogger(__name__)

# How long clients have to take the rest, after the source has ended and after a signal.
DRAIN_SECONDS = 5.0
HURRIED_DRAIN_SECONDS = 0.5
# A thread that runs Python keeps the others waiting this long at most. The default is 5 ms.
SWITCH_SECONDS = 0.001


def run(pipeline: Pipeline | None, settings: ServerSettings, introduction: str = "") -> None:
    """Start the pipeline, serve it, and stop it. Call this on the main thread.

    The introduction is printed once the port is open, so that a refusal is the only message.
    Raises InputError if the service cannot listen, and SystemExit(1) if a worker died.
    """
    tls = load_tls(settings)
    allow_open_files(settings)
    sys.setswitchinterval(SWITCH_SECONDS)
    with open_socket(settings.host, settings.port) as listening:
        if introduction:
            logger.info(introduction)
        settings = _announce(listening, settings, "stream" if pipeline else "extract")
        with asyncio.Runner(loop_factory=new_loop) as runner:
            service = runner.run(_serve(pipeline, settings, listening, tls))

    if isinstance(service.failure, InputError):
        raise service.failure
    if service.failure is not None:
        logger.error("a worker died of %r", service.failure, exc_info=service.failure)
        raise SystemExit(1)
    if not service.compiled.is_set():
        # Python would crash or hang if it shut down around a thread that is in the compiler.
        atexit.register(os._exit, 0)


class _Server(uvicorn.Server):
    """Notes a signal instead of obeying it, as clients must be sent `end` first."""

    def __init__(self, config: uvicorn.Config) -> None:
        super().__init__(config)
        self.signalled, self.drained = asyncio.Event(), asyncio.Event()

    async def main_loop(self) -> None:
        """uvicorn's own wakes ten times a second. The Date header needs only one."""
        while not self.drained.is_set():
            await self.on_tick(0)
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(1):
                    await self.drained.wait()

    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:
        loop = asyncio.get_running_loop()

        def note(*_: object) -> None:
            # The handler stays, so that a second Ctrl-C cannot cut the recording's end short.
            if not loop.is_closed():
                loop.call_soon_threadsafe(self.signalled.set)

        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, note)
        if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup
            signal.signal(signal.SIGHUP, note)
        yield


async def _drain(transports: set[asyncio.Transport], signalled: asyncio.Event) -> None:
    """Wait for WebSocket clients to take what is left, and cut off those that do not."""
    deadline = time.monotonic() + DRAIN_SECONDS
    while time.monotonic() < deadline:
        protocols = [transport.get_protocol() for transport in transports]
        clients = [each for each in protocols if isinstance(each, WebSocketConnection)]
        if not clients:
            break
        for client in clients:
            client.stop_receipts()  # No live audio is left to make way for.
        if signalled.is_set():
            deadline = min(deadline, time.monotonic() + HURRIED_DRAIN_SECONDS)
        await asyncio.sleep(0.01)
    for transport in list(transports):
        transport.abort()


async def _serve(
    pipeline: Pipeline | None,
    settings: ServerSettings,
    listening: socket.socket,
    tls: ssl.SSLContext | None,
) -> Service:
    service = Service(pipeline, settings)
    app = create_app(service)
    transports: set[asyncio.Transport] = set()
    config = uvicorn.Config(
        with_deadlines(app),
        # uvicorn only calls these two, so they need not be classes.
        http=functools.partial(HttpConnection, transports),  # type: ignore[arg-type]
        ws=functools.partial(WebSocketConnection, app, settings, transports),  # type: ignore[arg-type]
        ssl_context_factory=(lambda config, default: tls) if tls else None,
        lifespan="off",
        proxy_headers=False,
        server_header=False,
        timeout_graceful_shutdown=1,
        # uvicorn's request logs would show the query, and so the token.
        log_config=None,
        log_level="error",
        access_log=False,
    )
    server = _Server(config)

    async def supervise() -> None:
        while not server.started:
            await asyncio.sleep(0.001)
        await first_of(_work(service), service.ended.wait(), server.signalled.wait())
        await service.stop()
        await _drain(transports, server.signalled)
        server.drained.set()

    await asyncio.gather(server.serve([listening]), supervise())
    await service.workers.close()
    service.activity.close()
    return service


async def _work(service: Service) -> None:
    await service.start()
    # A full collection of all that the imports and the compiler left takes a tenth of a second.
    gc.freeze()
    # Python spaces full collections by how much survived the last one. This makes that nothing.
    gc.collect()
    if service.ready:
        logger.info("Ready. Ctrl-C stops it.")
    await service.ended.wait()


def _announce(listening: socket.socket, settings: ServerSettings, route: str) -> ServerSettings:
    """Print where the service is, and make and print a token if it needs one."""
    host, port = listening.getsockname()[:2]
    shown = {"0.0.0.0": "127.0.0.1", "::": "127.0.0.1"}.get(host, host)
    secure = "s" if settings.tls_cert else ""
    address = f"{f'[{shown}]' if ':' in shown else shown}:{port}{settings.root_path}"
    logger.info("Console: http%s://%s/", secure, address)
    logger.info("Voice:   ws%s://%s/v1/%s", secure, address, route)
    # With no token at all, a listener could steer by leaving theirs out.
    if settings.token is None and (settings.listen_token or not is_loopback(host)):
        settings = replace(settings, token=secrets.token_hex(16))
        logger.info("Token:   %s", settings.token)
    if not is_loopback(host):
        logger.info("Listening on %s, so other machines can connect with the token.", host)
    return settings
