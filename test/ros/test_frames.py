import array

import numpy as np
import pytest

pytestmark = pytest.mark.ros
serialization = pytest.importorskip("rclpy.serialization")
messages = pytest.importorskip("std_msgs.msg")
frames = pytest.importorskip("pdesm_ros.ros.transport.frames")


@pytest.mark.parametrize("size", [0, 1, 2, 7, 2001])
def test_our_bytes_are_an_ordinary_message(size):
    frame = np.random.default_rng(size).normal(size=size)
    data = frames.serialise(frame.tobytes())
    message = serialization.deserialize_message(data, messages.Float64MultiArray)
    assert list(message.data) == frame.tolist()


@pytest.mark.parametrize("size", [0, 1, 2, 7, 2001])
@pytest.mark.parametrize("labels", [[], [""], ["rows", "columns"]])
def test_an_ordinary_message_is_read_whatever_its_layout(size, labels):
    frame = np.random.default_rng(size).normal(size=size)
    message = messages.Float64MultiArray(data=array.array("d", frame))
    message.layout.dim = [messages.MultiArrayDimension(label=label) for label in labels]
    assert frames.deserialise(serialization.serialize_message(message)) == frame.tobytes()


def test_a_message_cut_short_gives_no_numbers():
    assert len(frames.deserialise(frames.serialise(bytes(40))[:-9])) == 0
