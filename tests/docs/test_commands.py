"""The pages' commands work as printed.

A `bash` block is run, in a folder that holds the `scene/` of `halfbeam demo --save scene`. What
runs for long, or needs hardware, an engine or the checkout, goes in an `sh` block. That is not run,
but the options that it gives to `halfbeam` and the scripts that it names must exist.
"""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from typer.main import get_command

from halfbeam_service.cli.main import app
from tests.support.command import succeed
from tests.support.pages import PAGES, ROOT, blocks, for_each
from tests.support.programs import require_program
from tests.support.service import START_SECONDS, Service

ENVIRONMENT = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}


def pages_with(language):
    return for_each([page for page in PAGES if blocks(page, language)])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("docs")
    succeed("demo", "--save", folder / "scene")
    return folder


def run_in(folder, *command):
    result = subprocess.run(
        command, cwd=folder, env=ENVIRONMENT, capture_output=True, text=True, timeout=START_SECONDS
    )
    assert result.returncode == 0, f"{command[-1]}\n{result.stderr}"


@pages_with("bash")
def test_bash_blocks_run(page, folder):
    for block in blocks(page, "bash"):
        run_in(folder, require_program("bash"), "-euo", "pipefail", "-c", block)


@pages_with("sh")
def test_sh_blocks_name_options_and_scripts_that_exist(page):
    text = "".join(blocks(page, "sh")).replace("\\\n", " ")
    for name, command in get_command(app).commands.items():
        for arguments in re.findall(rf"\bhalfbeam {name}\b([^|#>&;\n]*)", text):
            command.make_context(name, shlex.split(arguments))
    scripts = re.findall(r"\b(?:benchmarks|docker|examples|tools)/[\w./-]+", text)
    assert [script for script in scripts if not (ROOT / script).exists()] == []


# The client's examples need a service, and have their own test.
@for_each([page for page in PAGES if blocks(page, "python") and page.name != "client.md"])
def test_python_blocks_run_and_their_assertions_hold(page, folder):
    run_in(folder, sys.executable, "-c", "\n".join(blocks(page, "python")))


def test_the_client_examples_print_the_demos_level():
    blocking, asynchronous, _ = blocks(ROOT / "docs/client.md", "python")
    with Service("demo") as service:
        for example in (blocking, asynchronous):
            code = example.replace("127.0.0.1:8765", f"127.0.0.1:{service.port}")
            with subprocess.Popen([sys.executable, "-uc", code], stdout=subprocess.PIPE) as client:
                try:
                    assert any(float(line.split()[-1]) > 0.01 for line in client.stdout)
                finally:
                    client.kill()
