import logging

import numba

import halfbeam
from halfbeam_service.pipeline.compiling import compile_kernels


def double(value):
    return 2 * value


def test_the_notice_comes_once_and_only_with_a_cold_cache(monkeypatch, caplog, tmp_path):
    def warm_up(references):
        kernel = numba.njit(cache=True)(double)
        kernel(1), kernel(1.0)

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(halfbeam, "warm_up", warm_up)
    caplog.set_level(logging.INFO, "halfbeam_service")

    compile_kernels()
    assert caplog.text.count("Compiling") == 1
    caplog.clear()
    compile_kernels()
    assert "Compiling" not in caplog.text
