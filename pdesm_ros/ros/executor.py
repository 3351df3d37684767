"""The fastest executor that this ROS distribution has."""

from __future__ import annotations

import os

from rclpy.context import Context
from rclpy.executors import Executor, SingleThreadedExecutor


def create_executor(context: Context | None = None) -> Executor:
    """The events executor, or the classic one on Humble and with PDESM_EXECUTOR=classic."""
    if os.environ.get("PDESM_EXECUTOR") != "classic":
        try:
            from rclpy.experimental import EventsExecutor
        except ImportError:
            pass
        else:
            return EventsExecutor(context=context)
    return SingleThreadedExecutor(context=context)
