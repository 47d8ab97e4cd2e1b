import logging
from contextlib import contextmanager
from types import SimpleNamespace

import numba
import pytest

import halfbeam
from halfbeam_service.pipeline import compiling
from tests.support.command import succeed


def double(value):
    return 2 * value


@pytest.fixture
def children(monkeypatch, tmp_path):
    """A core of two kernels with an empty cache. It gives the children that were asked for."""
    asked = []

    def warm_up(references=True):
        kernel = numba.njit(cache=True)(double)
        kernel(1), kernel(1.0)

    @contextmanager
    def child(*arguments):
        asked.append(arguments)
        yield SimpleNamespace(pid=None, wait=warm_up)

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(halfbeam, "warm_up", warm_up)
    monkeypatch.setattr(compiling, "_child", child)
    monkeypatch.delattr(compiling.os, "setpriority", raising=False)
    return asked


@pytest.mark.parametrize("cores", [1, 2])
def test_progress_is_told_only_with_a_cold_cache(children, monkeypatch, cores):
    monkeypatch.setattr(compiling, "PROGRESS_SECONDS", 0)
    monkeypatch.setattr(compiling, "count_cores", lambda: cores)
    first, middle, last = succeed("compile").stderr.splitlines()
    assert first.startswith("Compiling") and "1 kernels" in middle and last.startswith("Compiled")
    assert succeed("compile").stderr == "Everything is compiled already.\n"
    assert len(children) == cores - 1


def test_beside_audio_a_child_compiles_and_only_if_it_must(children, caplog):
    caplog.set_level(logging.INFO, "halfbeam_service")
    for _ in range(2):
        compiling.compile_beside_audio()
        assert children == [("warm_up", True)]
    assert caplog.text.count("Compiling") == 1


@pytest.mark.slow
def test_a_compiling_child_ends_when_its_parent_has_gone(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    with compiling._child("warm_up", True) as child:
        child.stdin.close()  # As the parent's end does, even by a kill.
        assert child.wait(20) == 1


@pytest.mark.slow
def test_a_compiling_child_finishes_while_its_parent_lives():
    with compiling._child("warm_up_from_the_end", False) as child:
        assert child.wait() == 0
