"""Vectors as text for the runner's line. Writing out their numbers would cost more than a step."""

from __future__ import annotations

import numpy as np

from pdesm_ros.keys import Array


def pack(vector: Array) -> str:
    return vector.tobytes().hex()


def unpack(text: str) -> Array:
    return np.frombuffer(bytes.fromhex(text))
