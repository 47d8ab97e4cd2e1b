import os
import subprocess
import sys
from importlib.metadata import version

import pytest

from tests.support.command import refusal, run, succeed
from tests.support.service import STDIN_ARRAY, Service, noise, wait_until

MAIN = "from halfbeam_service.cli.main import main; main()"


def test_prints_its_version():
    assert succeed("--version").stdout == f"halfbeam {version('halfbeam')}\n"


def test_help_loads_nothing_heavy():
    code = f"import atexit, sys; atexit.register(lambda: print(*sys.modules)); {MAIN}"
    words = subprocess.check_output([sys.executable, "-c", code, "--help"], text=True).split()
    assert "extract" in words
    assert not {"numpy", "numba", "fastapi", "pydantic", "matplotlib", "sounddevice"} & set(words)


@pytest.mark.slow
def test_a_listener_loads_no_numba(tmp_path):
    code = f"import atexit, sys; atexit.register(lambda: print(*sys.modules)); {MAIN}"
    with Service("serve", "-", *STDIN_ARRAY) as service:
        listen = "listen", service.url, "--gain", "auto", "--output", tmp_path / "voice.wav"
        with subprocess.Popen([sys.executable, "-c", code, *listen], stdout=subprocess.PIPE) as run:
            wait_until(lambda: service.status()["clients"])
            service.feed(noise(0.1))
            service.end_input()
            words = run.stdout.read().decode().split()
    assert run.returncode == 0 and "soundfile" in words and "numba" not in words
    code = "import sys, halfbeam_service.listening.speakers; assert 'numba' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_serving_loads_no_scipy_or_plots_and_they_can_still_be_loaded():
    code = """
import sys
from halfbeam_service.startup import load_lean
load_lean()
import halfbeam_service.application.live
from halfbeam_service.pipeline.compiling import compile_kernels
compile_kernels()
print(*sys.modules)
import scipy.fft
"""
    words = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"scipy.fft", "scipy.linalg", "matplotlib", "sounddevice"} & set(words)


@pytest.mark.parametrize(
    "arguments", [["extrct"], ["extract", "a.wav"], ["extract", "a", "b", "--azimuth", "left"]]
)
def test_a_usage_error_exits_with_2(arguments):
    outcome = run(*arguments)
    assert outcome.code == 2
    assert outcome.stderr.count("Error:") == 1


def test_a_message_is_neither_wrapped_nor_read_as_markup():
    name = "[bold]take[/x] " * 12 + ".wav"
    assert name in refusal("locate", name, "--array", "uma-16")


def test_a_closed_pipe_ends_it_quietly():
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-c", MAIN, "--version"]
    assert not subprocess.run(command, stdout=writing, stderr=subprocess.PIPE).stderr
    os.close(writing)
