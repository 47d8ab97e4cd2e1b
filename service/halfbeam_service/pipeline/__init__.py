"""From a source to voices: a capture thread, a bounded queue and a processing thread."""

from halfbeam_service.pipeline.reports import Sink, State, Status, TargetEvent
from halfbeam_service.pipeline.threads import Pipeline, UnavailableError

__all__ = ["Pipeline", "Sink", "State", "Status", "TargetEvent", "UnavailableError"]
