"""A private PulseAudio or PipeWire with no hardware, and one stereo output named `speakers`."""

import os
import shutil
import subprocess
import tempfile
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from tests.support.programs import missing, require_program
from tests.support.service import WAIT_SECONDS, wait_until

# "pipewire" is the system's, and "pipewire-1" the one that .ci/pipewire-1 unpacks.
KINDS = ("pulseaudio", "pipewire", "pipewire-1")
PIPEWIRE_1 = Path(__file__).parents[2] / "build" / "pipewire-1" / "usr"

# The session manager must not look for real cards, cameras or Bluetooth. First 0.4, then 0.5.
WIREPLUMBER = {
    "main.lua.d/90-enable-all.lua": 'load_module("metadata") default_access.enable() '
    'device_defaults.enable() stream_defaults.enable() load_script("suspend-node.lua")',
    "main.lua.d/55-no-portal.lua": 'default_access.properties["enable-flatpak-portal"] = false',
    "bluetooth.lua.d/90-enable-all.lua": "",
    "wireplumber.conf.d/no-hardware.conf": "wireplumber.profiles = { main = { "
    "hardware.audio = disabled, hardware.bluetooth = disabled, hardware.video-capture = disabled, "
    "support.dbus = disabled, support.logind = disabled } }",
}


class SoundServer:
    """`variables` lead a program to this server, and to no other, also while it is stopped."""

    def __init__(self, kind, folder):
        self.kind = kind
        self.folder = folder
        self.processes = []
        self._socket = folder / "pulse" / "native"
        self._socket.parent.mkdir(mode=0o700)
        self.variables = {
            "PULSE_SERVER": f"unix:{self._socket}",
            "PULSE_COOKIE": str(folder / "cookie"),
            "PULSE_CLIENTCONFIG": os.devnull,
        }
        self.environment = os.environ | self.variables

    def start(self):
        self._socket.unlink(missing_ok=True)
        if self.kind == "pulseaudio":
            self._spawn(
                *("pulseaudio", "-n", "--exit-idle-time=-1", "--use-pid-file=no", "--disable-shm"),
                *("-L", "module-native-protocol-unix auth-anonymous=1"),
                *("-L", "module-suspend-on-idle timeout=0"),
            )
        else:
            for name, text in WIREPLUMBER.items():
                path = self.folder / ".config" / "wireplumber" / name
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_text(text)
            (self.folder / "pipewire-0").unlink(missing_ok=True)
            self._spawn("pipewire")
            wait_until((self.folder / "pipewire-0").exists)
            self._spawn("wireplumber")
            self._spawn("pipewire-pulse")
        wait_until(lambda: self._pactl("info").returncode == 0)
        self.add_output("speakers")

    def stop(self):
        while self.processes:
            process = self.processes.pop()
            process.kill()
            process.wait()

    def add_output(self, name):
        """It becomes the default. Returns its module's index."""
        options = ("format=float32le", "rate=48000", "channels=2", "norewinds=1")
        index = self.pactl("load-module", "module-null-sink", f"sink_name={name}", *options)

        def is_default():
            self._pactl("set-default-sink", name)
            return self._pactl("get-default-sink").stdout.strip() == name

        wait_until(is_default)
        return index.strip()

    def pactl(self, *arguments):
        done = self._pactl(*arguments)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def sources(self):
        """Each source's index, by its name."""
        rows = [line.split("\t") for line in self.pactl("list", "short", "sources").splitlines()]
        return {name: int(index) for index, name, *_ in rows}

    def play(self, samples, rate=48_000):
        """Play (frames, 2) on the default output, and return when it is over."""
        options = ["--format=float32le", f"--rate={rate}", "--channels=2", "--latency-msec=500"]
        subprocess.run(
            [require_program("pacat"), *options],
            input=samples.astype("<f4").tobytes(),
            env=self.environment,
            check=True,
            timeout=WAIT_SECONDS + len(samples) / rate,
        )

    @contextmanager
    def recording(self, source, rate=16_000, channels=1):
        options = ["--format=float32le", f"--rate={rate}", f"--channels={channels}"]
        command = [require_program("parec"), f"--device={source}", *options, "--latency-msec=20"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, env=self.environment) as process:
            recording = Recording(process.stdout, channels)
            try:
                yield recording
            finally:
                process.kill()
                recording.thread.join()

    def _pactl(self, *arguments):
        return subprocess.run(
            [require_program("pactl"), *arguments],
            env=self.environment,
            capture_output=True,
            text=True,
            timeout=WAIT_SECONDS,
        )

    def _spawn(self, program, *arguments):
        nowhere = f"unix:path={self.folder}/no-bus"
        private = {"HOME": str(self.folder), "XDG_RUNTIME_DIR": str(self.folder)}
        private |= {"DBUS_SESSION_BUS_ADDRESS": nowhere, "DBUS_SYSTEM_BUS_ADDRESS": nowhere}
        if self.kind == "pipewire-1":
            private |= _pipewire_1_variables()
            command = [PIPEWIRE_1 / "bin" / program, *arguments]
        else:
            command = [require_program(program), *arguments]
        with (self.folder / f"{program}.log").open("ab") as log:
            self.processes.append(subprocess.Popen(command, env=private, stderr=log))


def _pipewire_1_variables():
    """They lead its programs to their own parts, and not to the system's."""
    if not PIPEWIRE_1.exists():
        missing("PipeWire 1 is not unpacked; on Debian 12, run .ci/pipewire-1")
    (libraries,) = PIPEWIRE_1.glob("lib/*-linux-gnu")
    return {
        "LD_LIBRARY_PATH": f"{libraries}:{libraries}/pipewire-0.3",
        "SPA_PLUGIN_DIR": f"{libraries}/spa-0.2",
        "PIPEWIRE_MODULE_DIR": f"{libraries}/pipewire-0.3",
        "PIPEWIRE_CONFIG_DIR": f"{PIPEWIRE_1}/share/pipewire",
        "WIREPLUMBER_MODULE_DIR": f"{libraries}/wireplumber-0.5",
        "XDG_DATA_DIRS": f"{PIPEWIRE_1}/share",
    }


class Recording:
    """What a program has recorded so far. `pieces` has each one's time of arrival."""

    def __init__(self, pipe, channels):
        self.pieces = []
        self._channels = channels
        self.thread = threading.Thread(target=self._read, args=[pipe])
        self.thread.start()

    def samples(self):
        data = b"".join(piece for _, piece in list(self.pieces))
        frames = len(data) // (4 * self._channels)
        samples = np.frombuffer(data, "<f4", frames * self._channels)
        return samples if self._channels == 1 else samples.reshape(frames, self._channels)

    def next(self, frames):
        """Wait for this many more frames, and return them."""
        start = len(self.samples())
        wait_until(lambda: len(self.samples()) >= start + frames)
        return self.samples()[start : start + frames]

    def _read(self, pipe):
        while piece := pipe.read1():
            self.pieces.append((time.monotonic(), piece))


@contextmanager
def sound_server(kind, *, started=True):
    # Not pytest's tmp_path, which can be too long for a socket's address.
    folder = Path(tempfile.mkdtemp())
    server = SoundServer(kind, folder)
    try:
        if started:
            server.start()
        yield server
    finally:
        server.stop()
        shutil.rmtree(folder)
