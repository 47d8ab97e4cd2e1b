import pytest

from tests.support.sound_server import KINDS, sound_server


def _chosen(server, monkeypatch):
    for name, value in server.variables.items():
        monkeypatch.setenv(name, value)
    return server


@pytest.fixture(params=KINDS)
def server(request, monkeypatch):
    with sound_server(request.param) as server:
        yield _chosen(server, monkeypatch)


@pytest.fixture
def no_server(monkeypatch):
    with sound_server("pulseaudio", started=False) as server:
        yield _chosen(server, monkeypatch)
