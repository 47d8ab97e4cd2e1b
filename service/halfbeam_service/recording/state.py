"""`--state`: the mute and what clients have steered, kept through a restart or a power cut.

The file holds only what differs from the options, so an option that nobody overrode stays in force.
"""

import json
import os
import sys
import threading
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import BaseModel, PositiveInt, StrictBool

from halfbeam_service.errors import InputError
from halfbeam_service.pipeline.sink import Sink
from halfbeam_service.pipeline.status import Status
from halfbeam_service.recording.stored import describe_fault, read_changes, store_change
from halfbeam_service.stream.changes import Change, Everyone, Remove, Steer
from halfbeam_service.stream.items import Alert
from halfbeam_service.stream.setup import Setup
from halfbeam_service.stream.standing import Standing
from halfbeam_service.wire.requests import check_target_name

VERSION = 1
MAX_BYTES = 2**20


class _Versioned(BaseModel):
    version: PositiveInt


class _State(BaseModel):
    muted: StrictBool
    changes: list[dict[str, Any]]


class StateFile(Sink):
    """`setup` is the given one with the stored state on top, and `introduction` says what that is.

    A file that cannot be read is left alone until a client changes something, so every start until
    then is muted.
    """

    def __init__(self, path: Path, setup: Setup) -> None:
        self._path = Path(os.path.realpath(path))  # a link stays one
        self._given = setup
        self._lock = threading.Lock()
        self._unreadable: str | None = None
        self._unwritable: str | None = None
        self._stored: _State | None = None
        changes: list[Change] = []
        try:
            self._stored, changes = _read(self._path)
        except FileNotFoundError:
            pass
        except (OSError, ValueError) as error:
            self._unreadable = describe_fault(error)
        muted = setup.muted or bool(self._unreadable or (self._stored and self._stored.muted))
        opening = [(0, change) for change in (*setup.opening, *changes)]
        self.setup = replace(setup, muted=muted, script=[*opening, *setup.later])
        self._standing = Standing(self.setup)
        self._standing.muted = muted
        self._wanted = None if self._unreadable else self._state()
        self.sync()
        if self._unwritable and not self._path.exists():
            raise InputError(
                f"cannot keep the state in {path}: {self._unwritable}. "
                "Give --state a file in a folder that exists and is writable"
            )
        self.introduction = ""
        if self._unreadable:
            self.introduction = f"State:   {path} cannot be read ({self._unreadable})"
        elif changes:
            names = ", ".join(getattr(change, "target", "--everyone") for change in changes)
            self.introduction = f"State:   {names} as last set, from {path}"

    def requested(self, change: Change, status: Status) -> None:
        self._standing.note(change)
        self._standing.see(status.targets)
        self._wanted = self._state()

    def sync(self) -> None:
        with self._lock:
            wanted = self._wanted
            if wanted is None or (wanted == self._stored and not self._unwritable):
                return
            try:
                if self._unreadable and self._path.is_file():  # it may be somebody's own
                    self._path.replace(f"{self._path}.unreadable")
                self._unreadable = None
                text = json.dumps({"version": VERSION, **wanted.model_dump()}, indent=2)
                _write_atomically(self._path, f"{text}\n")
                self._stored, self._unwritable = wanted, None
            except OSError as error:
                self._unwritable = describe_fault(error)
                if wanted.muted and self._stored and not self._stored.muted:
                    # It would lift the mute. Emptied, which even a full disk allows, it cannot.
                    with suppress(OSError):
                        os.truncate(self._path, 0)

    def amend(self, status: Status) -> Status:
        if self._unwritable:
            message = (
                f"the state file cannot be written ({self._unwritable}), so a restart would "
                "forget the latest changes; make room, or give --state a writable place"
            )
        elif self._unreadable:
            message = (
                f"the state file cannot be read ({self._unreadable}), so the service started "
                "muted; check the targets, and unmute it"
            )
        else:
            return status
        return status.warn([Alert("state", message)])

    def _state(self) -> _State:
        changes = [store_change(change) for change in self._standing.since(self._given)]
        return _State(muted=self._standing.muted, changes=changes)


def _read(path: Path) -> tuple[_State, list[Change]]:
    if path.exists() and not path.is_file():
        raise ValueError("it is not a file")
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    if not 0 < len(data) <= MAX_BYTES:
        raise ValueError(f"it is larger than {MAX_BYTES >> 20} MiB" if data else "it is empty")
    text = data.decode("utf-8-sig")
    if (version := _Versioned.model_validate_json(text).version) > VERSION:
        raise ValueError(f"it has format version {version}, and this halfbeam reads {VERSION}")
    state = _State.model_validate_json(text)
    changes = read_changes(state.changes, path)
    for change in changes:
        if isinstance(change, Steer | Remove):
            check_target_name(change.target)
        elif not isinstance(change, Everyone):
            raise ValueError("it has a change that belongs in a recording's sidecar")
    return state, changes


def _write_atomically(path: Path, text: str) -> None:
    """After a power cut the file is the old one or the new one, and after a return the new one."""
    if path.exists() and not path.is_file():  # such as /dev/null, which must not be replaced
        raise OSError(0, "it is not a file")
    new = path.with_name(f".{path.name}.new")
    try:
        with new.open("w", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        new.replace(path)
    finally:
        with suppress(OSError):
            new.unlink()
    if sys.platform != "win32":  # The new name is on the disk only once its folder is.
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            with suppress(OSError):  # Some file systems cannot, and have nothing to sync.
                os.fsync(folder)
        finally:
            os.close(folder)
