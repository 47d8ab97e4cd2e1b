"""A sound card for machines without one: PortAudio -> ALSA's pulse plugin -> a private PulseAudio.

The card has a recording side only, which hears what `play` sends to a null sink.
"""

import os
import signal
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

from tests.support.programs import require_program

RATE = 48_000
CHANNELS = 16
# PulseAudio routes by position, and these are the ones that the ALSA plugin asks for.
POSITIONS = ",".join(
    [f"{row}-{side}" for row in ("front", "rear") for side in ("left", "right")]
    + ["front-center", "lfe", "side-left", "side-right"]
    + [f"aux{number}" for number in range(CHANNELS - 8)]
)


class VirtualDevice:
    """A process with `environment` sees the input device `name`: 16 channels at 48 kHz."""

    name = "test_array"

    def __init__(self, folder):
        self._folder = folder
        self._socket = folder / "socket"
        self._daemon = None
        self.environment = os.environ | {
            "ALSA_CONFIG_PATH": str(folder / "alsa.conf"),
            "PULSE_SERVER": f"unix:{self._socket}",
            "PULSE_COOKIE": str(folder / "cookie"),
            "PULSE_CLIENTCONFIG": os.devnull,
        }

    def plug(self, names=(name,)):
        """List the card under `names`, in that order. All but its own name hear only silence."""
        entries = [
            f"pcm.{name} {{ type asym; capture.pcm {{ type pulse; device "
            f'"{"room" if name == self.name else "elsewhere"}.monitor" }} }}'
            for name in names
        ]
        # PortAudio 19.6 fails an assertion if every entry of the ALSA configuration opens.
        entries.append("pcm.never_opens { type asym }")
        # A new inode is what makes ALSA read the file again within the same second.
        (self._folder / "alsa.new").write_text("\n".join(entries))
        (self._folder / "alsa.new").replace(self._folder / "alsa.conf")

        sink = f"format=float32le rate={RATE} channels={CHANNELS} channel_map={POSITIONS}"
        (self._folder / "start.pa").write_text(
            f"load-module module-null-sink sink_name=room norewinds=1 {sink}\n"
            f"load-module module-null-sink sink_name=elsewhere norewinds=1 {sink}\n"
            f"load-module module-native-protocol-unix auth-anonymous=1 socket={self._socket}\n"
        )
        options = ["-n", "--exit-idle-time=-1", "--use-pid-file=no", "--disable-shm"]
        self._daemon = subprocess.Popen(
            [require_program("pulseaudio"), *options, "--file", self._folder / "start.pa"],
            env={"HOME": str(self._folder), "XDG_RUNTIME_DIR": str(self._folder)},
            stderr=subprocess.DEVNULL,
        )
        deadline = time.monotonic() + 30
        while not self._socket.exists():
            assert self._daemon.poll() is None, "PulseAudio did not start"
            assert time.monotonic() < deadline, "PulseAudio did not start in time"
            time.sleep(0.01)

    def unplug(self):
        if self._daemon is not None:
            self._daemon.kill()
            self._daemon.wait()
            self._daemon = None
            self._socket.unlink(missing_ok=True)

    def hang(self):
        """Stop delivering, with no error."""
        self._daemon.send_signal(signal.SIGSTOP)

    def play(self, samples):
        """Let the card hear (frames, 16) float32, and return when it has."""
        subprocess.run(
            [
                require_program("pacat"),
                "--device=room",
                "--format=float32le",
                f"--rate={RATE}",
                f"--channels={CHANNELS}",
                f"--channel-map={POSITIONS}",
                "--latency-msec=1000",
            ],
            input=samples.astype("<f4").tobytes(),
            env=self.environment,
            check=True,
        )


@contextmanager
def virtual_device():
    # Not pytest's tmp_path, which can be too long for a socket's address.
    with tempfile.TemporaryDirectory() as folder:
        device = VirtualDevice(Path(folder))
        try:
            device.plug()
            yield device
        finally:
            device.unplug()
