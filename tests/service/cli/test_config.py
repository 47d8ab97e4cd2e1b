import json
from pathlib import Path

import pytest
from typer.main import get_command

from halfbeam_service.cli.main import app
from tests.support.command import refusal

SERVE = get_command(app).commands["serve"]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "halfbeam.toml"


def options(path, text, *typed):
    path.write_bytes(text.encode() if isinstance(text, str) else text)
    context = SERVE.make_context(
        "serve", ["--config", str(path), *typed], auto_envvar_prefix="HALFBEAM"
    )
    return context.params


def test_every_option_can_be_set_as_it_can_be_typed(path):
    for option in SERVE.params:
        if option.name in ("config", "recording"):
            continue
        for flag in option.opts + option.secondary_opts:
            annotation = str(SERVE.callback.__annotations__[option.name]).partition("<")[0]
            value = True if option.is_flag else "/a"
            if "int" in annotation or "float" in annotation:
                value = 2048 if "bytes" in flag else 8
            if "Literal" in annotation:
                value = "pcm_s32le" if "encoding" in flag else 48000
            typed = options(path, "", flag, *([] if option.is_flag else [str(value)]))
            assert options(path, f"{flag[2:]} = {json.dumps(value)}") == typed != options(path, "")


def test_the_command_line_wins_over_the_environment_and_that_over_the_file(path, monkeypatch):
    monkeypatch.setenv("HALFBEAM_PORT", "2")
    monkeypatch.setenv("HALFBEAM_AZIMUTH", "2")
    text = 'port = 1\nazimuth = 1\nelevation = 1\ndevice = "a b"\neveryone = true'
    found = options(path, text, "--port", "3", "--anyone", "take.wav")
    assert (found["port"], found["azimuth"], found["elevation"]) == (3, 2, 1)
    assert not (found["device"] or found["everyone"])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_from_windows_works(path, encoding):
    text = '# Küche\r\ndevice = "Line (UMA16)"\r\nchannels = [2, 1, "5-8"]\r\ngain = 12\r\n'
    found = options(path, text.encode(encoding))
    assert (*found["device"], found["channels"], found["gain"]) == ("Line (UMA16)", "2,1,5-8", "12")


@pytest.mark.parametrize(
    ("line", "name", "beside"),
    [
        ('array = "mics.csv"', "array", True),
        ('array = "line:4:0.04"', "array", False),
        ('source = "take"', "recording", True),
        ('source = "-"', "recording", False),
        ('source = "udp://127.0.0.1:9"', "recording", False),
        ('state = "a/state.json"', "state", True),
        ('tls-cert = "/cert.pem"', "tls_cert", False),
    ],
)
def test_relative_paths_count_from_the_file(path, line, name, beside):
    value = line.split('"')[1]
    assert str(options(path, line)[name]) == (str(path.parent / value) if beside else value)


def test_a_tilde_is_the_home_folder(path):
    assert Path(options(path, 'record = "~/takes"')["record"]) == Path.home() / "takes"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("max_listeners = 8", "the nearest is max-listeners"),
        ("azimut = 8", "the nearest is azimuth"),
        ("recording = 'a.wav'", "the nearest is source"),
        ("[serve]", "no sections"),
        ('port = "80"', "port must be a whole number"),
        ("port = true", "port must be a whole number"),
        ("port = 80.5", "port must be a whole number"),
        ("port = 99999", "65535"),
        ('muted = "no"', "muted must be true or false"),
        ("array = 16", "array must be text"),
        ('input-encoding = "mp3"', "pcm_s16le"),
        ("token = s3cret", "write token = and then text"),
        ('token = "s3cret', "write token = and then text"),
        ("array = “uma-16”", "U+201C"),
        ("azimuth = 1,5", "such as 1.5"),
        ("aray: uma-16", "write array = "),
        ('allow-host = ["a",', "allow-host"),
        (r'record = "C:\Users\me"', "single quotes"),
        ("```toml", "key = value"),
        ('record = ""', "record is empty"),
        ("loop = false", "given twice"),
        ("# Küche".encode("latin-1"), "UTF-8"),
    ],
)
def test_a_mistake_is_refused_with_its_line(path, line, words):
    path.write_bytes(
        b"# port\r\nloop = true\r\n" + (line if type(line) is bytes else line.encode())
    )
    message = refusal("serve", "--config", path)
    assert f"{path}, line 3: " in message
    assert words in message
    assert "s3cret" not in message


def test_a_missing_file_is_refused(path):
    assert "No such file" in refusal("serve", "--config", path)
