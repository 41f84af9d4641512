"""What the loop says of a ZeroMQ sample that has too much, or too little."""

import pytest
from tick_rig import Rig

from firmware_bridge.zeromq.codec import sample_from


def fed(*extras, t=True):
    def read(seq, timeout_s):
        message = {"seq": seq, "position": [0.002 * seq], "velocity": [0.1], **extras[seq]}
        return sample_from(message | ({"t": 0.02 * seq} if t else {}))

    rig = Rig()
    rig.read = read
    rig.run(len(extras))
    return rig


def named(first, last, stem="probe"):
    return {"channels": {f"{stem}{number}": 1.0 for number in range(first, last)}}


@pytest.mark.parametrize(
    ("samples", "warnings"),
    [
        ([named(0, 256)] * 3, 0),
        ([named(0, 257)] * 3, 1),
        ([named(0, 200), named(200, 400), named(0, 200)], 1),
        ([named(0, 2, stem="x" * 64)], 1),  # two names that are one, once they are cut short
    ],
)
def test_channels_that_are_left_out_are_told_once(samples, warnings):
    told = [event for event in fed(*samples).log.events if event.name == "channels"]
    assert len(told) == warnings and all("at most 256" in event.text for event in told)


def test_a_sample_with_no_time_is_called_that():
    assert fed({}, {}, {}, t=False).reason.endswith("the last one without a time `t`")
