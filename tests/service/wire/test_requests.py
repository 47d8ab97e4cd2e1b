import pytest

from halfbeam_service.wire.messages import End, Error, Gap, parse_message
from halfbeam_service.wire.requests import (
    check_target_name,
    parse_extract_request,
    parse_stream_request,
)


@pytest.mark.parametrize(
    "message", [Gap(samples=3, reason="device_lost"), End(reason="shutdown"), Error(message="é")]
)
def test_messages_come_back_as_sent(message):
    assert parse_message(message.model_dump_json()) == message


def test_a_client_accepts_fields_of_a_later_version():
    assert parse_message('{"type": "end", "reason": "shutdown", "new": 1}').reason == "shutdown"


def test_chunks_are_rounded_to_whole_samples():
    assert parse_stream_request({"sample_rate": "44100", "chunk_ms": "4"}).chunk_samples == 176
    assert parse_stream_request({"sample_rate": "44100", "chunk_ms": "7"}).chunk_samples == 309


@pytest.mark.parametrize("name", ["", ".", "..", "a b", "a/b", "a\n", '"', "<b>", "é", "a" * 65])
def test_unsafe_names_are_refused(name):
    with pytest.raises(ValueError, match="name"):
        check_target_name(name)


def test_a_refusal_stays_short_whatever_was_sent():
    fields = ", ".join(f'"{"x" * 5000}{n}": 1' for n in range(50))
    with pytest.raises(ValueError, match="xxx") as refusal:
        parse_extract_request(f'{{"type": "steer", {fields}}}')
    assert len(str(refusal.value)) < 1000
