import pytest

from halfbeam_service.client.address import parse_address


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("robot", "ws://robot:8765"),
        ("localhost:9000", "ws://localhost:9000"),
        ("9000", "ws://127.0.0.1:9000"),
        (":9000", "ws://127.0.0.1:9000"),
        ("[::1]:9000", "ws://[::1]:9000"),
        (" HTTP://Robot:9000/ ", "ws://robot:9000"),
        ("http://robot", "ws://robot:80"),
        ("https://robot/mic/", "wss://robot:443/mic"),
        ("robot:9000/v1/stream", "ws://robot:9000"),
        ("ws://robot:9000/v1/stream?target=left", "ws://robot:9000"),
        ("wss://robot:9000/a b/c%20d/v1/extract/", "wss://robot:9000/a%20b/c%20d"),
    ],
)
def test_urls_as_people_type_them(typed, meant):
    assert parse_address(typed).url("ws") == meant


@pytest.mark.parametrize("url", ["robot/?token=secret", "http://robot/#token=secret"])
def test_a_token_in_the_url_moves_to_the_header(url):
    address = parse_address(url)

    assert address.headers == {"Authorization": "Bearer secret"}
    assert "secret" not in address.url() + repr(address)
    assert parse_address(url, "other").token == "other"


@pytest.mark.parametrize(
    "url",
    ["", "-", "ftp://robot", "robot:port", "robot:70000", "http://[", "a b", "a..b", "u:p@robot"],
)
def test_bad_urls_are_refused_without_showing_the_token(url):
    with pytest.raises(ValueError, match="URL") as error:
        parse_address(f"{url}?token=secret")

    assert "secret" not in str(error.value)


@pytest.mark.parametrize("token", ["two\nlines", "žluťoučký"])
def test_a_token_must_fit_in_a_header(token):
    with pytest.raises(ValueError, match="printable ASCII"):
        parse_address("robot", token)
