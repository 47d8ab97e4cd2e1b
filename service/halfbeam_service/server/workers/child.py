"""A worker process. It answers each job on standard input, in order, until that input ends."""

import gc
import os
import pickle
import signal
import struct
import sys
from contextlib import suppress

from halfbeam_service.startup import load_lean

LENGTH = struct.Struct("<I")  # goes before each answer
PIPE_BYTES = 2**20


def main() -> None:
    # A signal to the whole group is the service's to handle: its streams must end first.
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):  # Otherwise the service wakes for every second block that waits.
            fcntl.fcntl(0, fcntl.F_SETPIPE_SZ, PIPE_BYTES)
    load_lean()
    import halfbeam
    from halfbeam_service.server.workers.jobs import Jobs

    halfbeam.warm_up()
    gc.freeze()
    jobs = Jobs()
    with suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):  # The service has gone.
        while True:
            job = pickle.load(sys.stdin.buffer)
            try:
                answer = pickle.dumps((jobs.do(*job), None))
            except Exception as error:
                answer = pickle.dumps((None, error))
            sys.stdout.buffer.write(LENGTH.pack(len(answer)) + answer)
            sys.stdout.buffer.flush()
    os._exit(0)


if __name__ == "__main__":
    main()
