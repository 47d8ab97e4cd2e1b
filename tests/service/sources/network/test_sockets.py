import socket
import struct
import subprocess
import threading
import time
from collections import Counter
from contextlib import ExitStack, closing

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_array_equal

from halfbeam_service.errors import InputError
from halfbeam_service.sources.network.address import parse_address
from halfbeam_service.sources.network.datagrams import DatagramSource
from halfbeam_service.sources.network.packets import RtpFraming, plain_framing
from halfbeam_service.sources.network.tcp import TcpSource
from halfbeam_service.stream.changes import Gap
from halfbeam_service.stream.items import Audio
from tests.support.programs import require_program

SAMPLES = np.random.default_rng(0).integers(-(2**15), 2**15, (4000, 3)).astype("<i2")
AUDIO, DATA = SAMPLES / 2**15, SAMPLES.tobytes()


class Ear:
    block_seconds = 0.02

    def __init__(self, source):
        self.source, self.port, self.items = source, source.address.port, []
        self.put = self.put_or_drop = self.items.append

    def audio(self, frames):
        def blocks():
            return [item.block for item in self.items if isinstance(item, Audio)]

        until(lambda: sum(map(len, blocks())) >= frames)
        return np.concatenate(blocks())

    def gaps(self):
        return [item for item in self.items if isinstance(item, Gap)]


def until(condition):
    deadline = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def listen(stack):
    def listen(url, encoding="pcm_s16le", header=None, counter=None, before=lambda ear: None):
        address = parse_address(url)
        if address.scheme == "tcp":
            source = TcpSource(address, 16_000, 3, encoding)
        else:
            framing = RtpFraming() if address.scheme == "rtp" else plain_framing(header, counter)
            source = DatagramSource(address, 16_000, 3, encoding, framing)
        ear, stop = Ear(stack.enter_context(closing(source))), threading.Event()
        before(ear)
        thread = threading.Thread(target=source.run, args=[ear, stop], daemon=True)
        thread.start()
        stack.callback(thread.join)
        stack.callback(stop.set)
        assert source.is_open.wait(20)
        return ear

    return listen


@pytest.fixture
def udp(stack):
    return stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("url", "encoding", "output"),
    [
        ("udp://127.0.0.1:0", "pcm_s24le", "-f s24le udp://127.0.0.1:{}?pkt_size=1395"),
        ("rtp://127.0.0.1:0", "pcm_s24be", "-f rtp rtp://127.0.0.1:{0}?rtcpport={0}"),
        ("tcp://127.0.0.1:0?listen", "pcm_s32be", "-f s32be tcp://127.0.0.1:{}"),
    ],
)
def test_hears_ffmpeg(listen, tmp_path, url, encoding, output):
    soundfile.write(take := tmp_path / "take.wav", SAMPLES, 16_000)
    ear = listen(url, encoding)
    command = [require_program("ffmpeg"), "-nostdin", "-i", take, "-c:a", encoding]
    subprocess.run([*command, *output.format(ear.port).split()], check=True, capture_output=True)
    assert_array_equal(ear.audio(len(AUDIO)), AUDIO)
    assert not ear.source.fates["malformed"]


def test_header_counter_and_what_is_never_played(listen, udp, stack, caplog):
    def send(data, sender=udp):
        sender.sendto(data, ("127.0.0.1", ports[0]))

    def send_too_early(ear):
        ports.append(ear.port)
        send(bytes(606))

    ports, other = [], stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
    ear = listen("udp://127.0.0.1:0", header=6, counter="2:u16be", before=send_too_early)
    for index in (0, 2, 1, 1, 3, 4, 5):
        packet = struct.pack(">2xH2x", index) + DATA[600 * index :][:600]
        send(packet[:-1] if index == 3 else packet)
    send(packet, other)
    send(b"")
    assert_array_equal(ear.audio(500), np.delete(AUDIO[:600], slice(300, 400), axis=0))
    assert ear.gaps()[0] == Gap(100, "capture_overflow")
    assert ear.source.fates == Counter(played=5, lost=1, duplicate=1, malformed=2, other_sender=1)
    assert caplog.text.count("599 bytes of audio") == caplog.text.count("are dropped") == 1


def test_rtp_with_every_optional_part_and_a_lost_packet_of_another_length(listen, udp):
    ear = listen("rtp://127.0.0.1:0")
    for number, start, end in [(65_535, 0, 100), (1, 130, 200)]:
        header = struct.pack(">BBHII", 0xB1, 97, number, (start - 50) % 2**32, 7)
        optional = bytes(4) + struct.pack(">HH", 0xBEDE, 2) + bytes(8)
        packet = header + optional + DATA[6 * start : 6 * end] + b"\0\0\3"
        udp.sendto(packet, ("127.0.0.1", ear.port))
    assert_array_equal(ear.audio(170), np.concatenate([AUDIO[:100], AUDIO[130:200]]))
    assert ear.gaps()[0] == Gap(30, "capture_overflow")


def test_joins_a_multicast_group(listen, udp):
    ear = listen("udp://239.255.77.1:0?localaddr=127.0.0.1")
    udp.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton("127.0.0.1"))
    udp.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, 0)
    udp.sendto(DATA[:600], ("239.255.77.1", ear.port))
    assert_array_equal(ear.audio(100), AUDIO[:100])


def test_tcp_hears_one_caller_at_a_time_and_each_from_a_whole_frame(listen, caplog):
    ear = listen("tcp://127.0.0.1:0?listen")

    def call():
        return socket.create_connection(("127.0.0.1", ear.port), timeout=20)

    with call() as with_header:
        with_header.sendall(b"RIFF\0\0\0\0WAVE" + DATA[:600])
        until(lambda: "WAV header" in caplog.text)
    with call() as first:
        first.sendall(DATA[:601])
        ear.audio(100)
        with call() as second:
            assert second.recv(1) == b""
    with call() as third:
        third.sendall(DATA[600:])
        assert_array_equal(ear.audio(len(AUDIO)), AUDIO)
    assert {gap.reason for gap in ear.gaps()} == {"device_lost"}
    assert "1 bytes into a frame of 6" in caplog.text


def test_tcp_calls_until_the_sender_is_there_and_again_when_it_has_gone(listen, stack, caplog):
    sender = stack.enter_context(socket.socket())
    sender.bind(("127.0.0.1", 0))
    ear = listen(f"tcp://127.0.0.1:{sender.getsockname()[1]}")
    until(lambda: "Cannot reach" in caplog.text)
    sender.listen()
    for part in (DATA[:600], DATA[600:]):
        with sender.accept()[0] as connection:
            connection.sendall(part)
    assert_array_equal(ear.audio(len(AUDIO)), AUDIO)


def test_what_waited_for_the_service_may_be_as_old_as_the_socket(listen, stack):
    def call_early(ear):
        stack.enter_context(socket.create_connection(("127.0.0.1", ear.port))).sendall(DATA[:600])
        time.sleep(0.3)

    began, ear = time.time(), listen("tcp://127.0.0.1:0?listen", before=call_early)
    ear.audio(100)
    assert ear.items[0].captured_at - ear.items[0].doubt < began + 0.1


@pytest.mark.parametrize(
    ("url", "options", "cause"),
    [
        ("udp://127.0.0.1", {}, "not an address"),
        ("udp://127.0.0.1:99999", {}, "not an address"),
        ("http://127.0.0.1:80", {}, "not an address"),
        ("udp://127.0.0.1:0?pkt_size=9", {}, "leave out 'pkt_size'"),
        ("tcp://:5000", {}, "sender's host"),
        ("udp://127.0.0.1:0", {"header": -1}, "--input-header must"),
        ("udp://127.0.0.1:0", {"counter": "0:u32le"}, "at least 4"),
        ("udp://127.0.0.1:0", {"header": 4, "counter": "3:u16le"}, "at least 5"),
        ("udp://127.0.0.1:0", {"header": 4, "counter": "u16"}, "u8, u16le"),
    ],
)
def test_refuses(listen, url, options, cause):
    with pytest.raises(InputError, match=cause):
        listen(url, **options)


def test_a_port_in_use_is_refused(listen, udp):
    udp.bind(("127.0.0.1", 0))
    with pytest.raises(InputError, match=r"cannot listen.*in use"):
        listen(f"udp://127.0.0.1:{udp.getsockname()[1]}")
