"""The fastest executor that this ROS distribution has."""

from __future__ import annotations

import os

from rclpy.context import Context
from rclpy.executors import Executor, SingleThreadedExecutor
from rclpy.task import Future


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


def spin_until(executor: Executor, stop: Future) -> None:
    """Spin until `stop` is done. Any thread may complete it."""
    # With no timeout, the events executor of the PyPI wheels spins a core and starves its timers.
    while not stop.done():
        executor.spin_until_future_complete(stop, timeout_sec=3600.0)
