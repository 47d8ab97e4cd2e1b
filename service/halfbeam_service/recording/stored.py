"""Changes as JSON, for the sidecar and the state file. Their dataclasses say what is in each."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import asdict, fields
from typing import Any, get_args

from pydantic import TypeAdapter, ValidationError

from halfbeam import Aim
from halfbeam_service.stream.changes import Change, Gap, Steer
from halfbeam_service.wire.requests import MAIN_TARGET

logger = logging.getLogger(__name__)

MAX_CAUSE_LENGTH = 200

_READERS = {kind.__name__.lower(): TypeAdapter[Change](kind) for kind in get_args(Change)}
_AIM = [field.name for field in fields(Aim)]


def store_change(change: Change) -> dict[str, Any]:
    """An aim's fields stand beside its target."""
    stored = {"type": type(change).__name__.lower(), **asdict(change)}
    if isinstance(change, Steer):
        stored.update(stored.pop("aim"))
    if isinstance(change, Gap):
        stored["samples"] = stored.pop("frames")
    return stored


def read_changes(entries: Iterable[Mapping[str, Any]], file: object) -> list[Change]:
    """Raises ValueError. Fields that this release does not know get one warning."""
    changes, unknown = [], set[str]()
    for entry in entries:
        kind = str(entry.get("type"))
        if kind not in _READERS:
            raise ValueError(f"it has a change of the unknown type {kind}")
        aim = {name: entry[name] for name in _AIM if name in entry}
        defaults = {"target": MAIN_TARGET} if kind == "steer" else {}
        changes.append(_READERS[kind].validate_python({**defaults, **entry, "aim": aim}))
        unknown |= entry.keys() - store_change(changes[-1]).keys()
    if unknown:
        names = ascii(sorted(unknown))[:MAX_CAUSE_LENGTH]
        logger.warning("%s has fields that this halfbeam does not know and skips: %s", file, names)
    return changes


def describe_fault(error: OSError | ValueError) -> str:
    """Why a file cannot be used, in one printable line although it may quote the file."""
    cause = str(error.strerror if isinstance(error, OSError) else error)
    if isinstance(error, ValidationError):
        first = error.errors()[0]
        cause = f"{'.'.join(map(str, first['loc']))}: {first['msg']}".removeprefix(": ")
    return repr(cause[:MAX_CAUSE_LENGTH])[1:-1]
