"""The link to an outside forecaster."""

import contextlib

import pytest
import zmq
from live import until

from wecrt.preview.link import ZmqSource
from wecrt.preview.message import Malformed, decode_forecast


@pytest.mark.parametrize("scheme", ["tcp", "ipc"])
def test_a_message_of_17_mb_is_reported_and_the_next_one_is_heard(scheme, short_path):
    with zmq.Context() as context, context.socket(zmq.XPUB) as publisher:
        publisher.linger, publisher.rcvtimeo = 0, 60_000
        publisher.bind("tcp://127.0.0.1:*" if scheme == "tcp" else f"ipc://{short_path}/forecast")
        with contextlib.closing(ZmqSource(publisher.last_endpoint.decode())) as source:
            while publisher.recv() != b"\x01forecast":
                pass
            publisher.send_multipart([b"forecast", bytes(17_000_000)])
            with pytest.raises(Malformed, match="over 256 kB"):
                decode_forecast(until(lambda: source.poll(0.0))[b"forecast"], 1)

            def heard():
                publisher.send_multipart([b"forecast", b"next"])
                return source.poll(0.0)

            assert until(heard) == {b"forecast": b"next"}
