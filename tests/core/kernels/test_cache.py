"""The cache never runs old or damaged code. Each start is a process, on a copy of the core."""

import io
import os
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

import halfbeam
from tests.support.pages import ROOT
from tests.support.programs import missing, require_program

RELEASED = "bf3a37e"

# One tiny kernel, in a file that never changes, with a constant from a file that does.
PROBE = """
from halfbeam.framing import PROBED
from halfbeam.kernels.jit import kernel

@kernel
def probe():
    return PROBED
"""
PROGRAM = "from halfbeam.probe import probe; print(probe(), bool(probe.stats.cache_misses))"
CHOOSE_FOLDER = "import os; os.environ['NUMBA_CACHE_DIR'] = {!r}"


class Installation:
    def __init__(self, folder):
        self.folder, self.core = folder, folder / "halfbeam"
        self.core.mkdir()
        (self.core / "probe.py").write_text(PROBE)

    def install(self, source, constant):
        """As pip does: the old release's own files go, and the cache stays."""
        for path in self.core.rglob("*.py"):
            if path.name != "probe.py":
                path.unlink()
        ignore = shutil.ignore_patterns("__pycache__")
        shutil.copytree(source, self.core, ignore=ignore, dirs_exist_ok=True)
        (self.core / "__init__.py").write_text("")  # to import less
        with (self.core / "framing.py").open("a") as file:
            file.write(f"\nPROBED = {constant}\n")

    def start(self, before=""):
        """What the kernel returns, and whether it was compiled or loaded."""
        environment = {k: v for k, v in os.environ.items() if not k.startswith("NUMBA_CACHE")}
        done = subprocess.run(
            [sys.executable, "-Bc", f"{before}\n{PROGRAM}"],
            cwd=self.folder,
            env=environment,
            capture_output=True,
            text=True,
        )
        assert (done.returncode, done.stderr) == (0, "")
        value, compiled = done.stdout.split()
        return int(value), "compiled" if compiled == "True" else "loaded"

    def entries(self):
        return list(self.core.rglob("__pycache__/*"))


CURRENT = Path(halfbeam.__file__).parent


@pytest.fixture
def installation(tmp_path):
    installation = Installation(tmp_path)
    installation.install(CURRENT, 1)
    return installation


def test_upgrades_run_the_new_code_and_leave_nothing_behind(installation, tmp_path):
    command = [require_program("git"), "-C", ROOT, "archive", RELEASED, "core/halfbeam"]
    archive = subprocess.run(command, capture_output=True)
    if archive.returncode:
        missing("the git history does not reach the released commit")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(tmp_path / "released", filter="data")
    installation.install(tmp_path / "released/core/halfbeam", 0)
    assert installation.start() == (0, "compiled")
    assert installation.entries()

    for constant in (1, 2):
        installation.install(CURRENT, constant)
        assert installation.start() == (constant, "compiled")
        assert len(installation.entries()) == 1


def test_a_change_compiles_only_the_kernels_that_it_reaches(installation):
    (installation.core / "inner.py").write_text(PROBE.replace("probe", "inner"))
    outer = PROBE.replace("from halfbeam.framing import PROBED", "from halfbeam import inner")
    (installation.core / "probe.py").write_text(outer.replace("PROBED", "inner.inner()"))
    assert installation.start() == (1, "compiled")
    for line, expected in ("UNUSED = 5", (1, "loaded")), ("PROBED = 2", (2, "compiled")):
        with (installation.core / "framing.py").open("a") as file:
            file.write(line + "\n")
        assert installation.start() == expected


def test_a_new_version_of_a_linked_library_compiles_again(installation, tmp_path):
    upgrade = "import llvmlite; llvmlite.__version__ += '1'"
    installation.start()
    assert installation.start(upgrade) == (1, "compiled")
    # Another environment, with a cache of its own, leaves this one's alone.
    installation.start(CHOOSE_FOLDER.format(str(tmp_path / "other")))
    assert len(installation.entries()) == 1


def test_a_damaged_entry_is_replaced(installation):
    installation.start()
    (entry,) = installation.entries()
    whole = entry.read_bytes()
    code = whole.index(b"probe")
    for damaged in (b"", whole[:code] + bytes(len(whole) - code)):
        entry.write_bytes(damaged)
        assert installation.start() == (1, "compiled")
    assert installation.start() == (1, "loaded")


def test_a_cache_folder_may_be_copied_as_the_container_does(installation, tmp_path):
    built, copy = tmp_path / "built", tmp_path / "copy"
    installation.start(CHOOSE_FOLDER.format(str(built)))
    shutil.copytree(built, copy)
    assert installation.start(CHOOSE_FOLDER.format(str(copy))) == (1, "loaded")
    assert not installation.entries()


def test_it_starts_where_nothing_can_be_written(installation):
    # Permissions do not hold for root, so fail the write with which numba tries each folder.
    read_only = "import os, tempfile; tempfile.TemporaryFile = lambda **_: os.close(-1)"
    full_disk = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    for obstacle in (read_only, full_disk):
        assert installation.start(obstacle) == (1, "compiled")
        assert not installation.entries()
    installation.start()
    assert installation.start(read_only) == (1, "loaded")
