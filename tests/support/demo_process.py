"""`halfbeam demo` as a process of its own."""

import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.support.serve_process import HALFBEAM, ServeProcess


@contextmanager
def demo(*arguments, port=0):
    """Yield the service once it is ready."""
    command = [HALFBEAM, "demo", "--port", str(port), *map(str, arguments)]
    with tempfile.NamedTemporaryFile() as log, subprocess.Popen(command, stderr=log) as process:
        try:
            service = ServeProcess(process, Path(log.name))
            with service.http:
                service.wait_until_ready()
                yield service
            assert "Traceback" not in service.log()
        finally:
            process.kill()
