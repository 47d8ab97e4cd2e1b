"""A client for the halfbeam service. docs/client.md is its manual.

`AsyncClient` holds the logic. `Client` runs it on a thread of its own, for code that blocks.
"""

from halfbeam_service.client.asynchronous import AsyncClient
from halfbeam_service.client.blocking import Client, Events, RemoteExtractor, Stream
from halfbeam_service.client.errors import BusyError, RefusedError, ServiceError, UnreachableError
from halfbeam_service.client.events import AsyncEvents
from halfbeam_service.client.remote import AsyncRemoteExtractor
from halfbeam_service.client.stream import AsyncStream, Gap
from halfbeam_service.wire.events import Event, TalkerEvent, WakeEvent
from halfbeam_service.wire.status import Status

__all__ = [
    "AsyncClient",
    "AsyncEvents",
    "AsyncRemoteExtractor",
    "AsyncStream",
    "BusyError",
    "Client",
    "Event",
    "Events",
    "Gap",
    "RefusedError",
    "RemoteExtractor",
    "ServiceError",
    "Status",
    "Stream",
    "TalkerEvent",
    "UnreachableError",
    "WakeEvent",
]
