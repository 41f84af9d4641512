"""A bench of one's own. Put your sensors and your drive in place of this mass on a spring.

python examples/bench.py tcp://127.0.0.1:5555
wecrt --bench tcp://127.0.0.1:5555 --config wavebot --controller damper --arm
"""

import math
import sys

import msgpack
import zmq

socket = zmq.Context().socket(zmq.ROUTER)
socket.bind(sys.argv[1])
position = velocity = force = t = period = 0.0
while True:
    if not socket.poll(500):  # a real bench must release the force when its controller falls silent
        force = 0.0
        continue
    sender, frame = socket.recv_multipart()
    asked, answer = msgpack.unpackb(frame), None
    if asked["op"] == "hello":
        period, answer = asked["period"], {"op": "hello", "units": 1}
    elif asked["op"] == "read":
        for _ in range(round((asked["seq"] * period - t) / 0.001)):  # move on to this tick
            velocity += 0.001 * (1500 * math.sin(1.8 * t) + force - 900 * velocity - 24_000 * position) / 1640
            position, t = position + 0.001 * velocity, t + 0.001
        sample = {"t": t, "position": [position], "velocity": [velocity]}
        answer = {
            "op": "sample",
            "seq": asked["seq"],
            **sample,
            "channels": {"probe": 0.1 * math.sin(1.8 * t)},
        }
    else:  # `write` holds its force until the next, and `stop` has none
        force = asked.get("force", [0.0])[0]
    if answer:
        socket.send_multipart([sender, msgpack.packb({"v": 1, **answer})])
