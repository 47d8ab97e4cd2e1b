"""The `halfbeam` command, run inside the test's own process to save its start-up time."""

import io
import logging
import signal
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from unittest.mock import patch

import pytest

from halfbeam_service.cli.main import main


@dataclass(frozen=True)
class Outcome:
    code: int
    stdout: str
    stderr: str


def run(*arguments):
    stdout, stderr = io.StringIO(), io.StringIO()
    on_sigterm = signal.getsignal(signal.SIGTERM)
    with (
        patch.object(sys, "argv", ["halfbeam", *map(str, arguments)]),
        patch.object(logging.root, "handlers", []),
        redirect_stdout(stdout),
        redirect_stderr(stderr),
        pytest.raises(SystemExit) as ending,
    ):
        main()
    signal.signal(signal.SIGTERM, on_sigterm)
    return Outcome(ending.value.code, stdout.getvalue(), stderr.getvalue())


def succeed(*arguments):
    outcome = run(*arguments)
    assert outcome.code == 0, outcome.stderr
    return outcome


def refusal(*arguments):
    """Return the one line with which the command must refuse."""
    outcome = run(*arguments)
    assert (outcome.code, outcome.stdout) == (2, "")
    (line,) = outcome.stderr.splitlines()
    return line
