"""From a source to voices: a capture thread, a bounded queue and a processing thread."""

from halfbeam_service.pipeline.processor import Surroundings
from halfbeam_service.pipeline.reports import (
    RecordingStatus,
    Sink,
    State,
    Status,
    TalkerEvent,
    TargetEvent,
)
from halfbeam_service.pipeline.threads import Pipeline, UnavailableError
from halfbeam_service.sources.base import Alert, Everyone

__all__ = [
    "Alert",
    "Everyone",
    "Pipeline",
    "RecordingStatus",
    "Sink",
    "State",
    "Status",
    "Surroundings",
    "TalkerEvent",
    "TargetEvent",
    "UnavailableError",
]
