"""Follow a run from another program: its events, and a line a second with its power and its channels.

python examples/subscriber.py tcp://127.0.0.1:5556
"""

import sys

import msgpack
import zmq

socket = zmq.Context().socket(zmq.SUB)
socket.subscribe(b"")
socket.connect(sys.argv[1])
second = None
while True:
    topic, payload = socket.recv_multipart()
    message = msgpack.unpackb(payload)
    if topic == b"event":
        print(f"{message['t']:.2f} s {message['name']}: {message['text']}", flush=True)
    elif topic == b"tick" and int(message["t"]) != second:
        second = int(message["t"])
        print(
            f"{second} s {message['controller']} {message['mean_power_w']:.1f} W {message['channels']}",
            flush=True,
        )
