"""`pdesm monitor`: the live dashboard, in a window or a terminal."""

from __future__ import annotations

import argparse
import contextlib
import importlib
import os
import sys

from pdesm_ros.supervision.environment import require_ros
from pdesm_ros.supervision.interruption import Interruption
from pdesm_ros.supervision.plan import Options

_DISPLAY_VARIABLES = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--namespace", help="the swarm to show (default: the first one found)")
    parser.add_argument("--text", action="store_true", help="show the table in this terminal")


def main(arguments: argparse.Namespace) -> int:
    namespace = arguments.namespace and Options(namespace=arguments.namespace).namespace
    require_ros()
    if not arguments.text and (reason := _why_no_window()):
        print(f"pdesm monitor: {reason}, or add --text for a table here", file=sys.stderr)
        return 2
    with Interruption() as interruption:
        # Imported here, so that --help needs no ROS and --text no Qt.
        if arguments.text:
            from pdesm_ros.ros.observing.client import SwarmClient
            from pdesm_ros.ui.dashboard.terminal import watch_in_terminal

            with contextlib.closing(SwarmClient(namespace)) as client:
                watch_in_terminal(client, interruption)
        else:
            from pdesm_ros.ui.dashboard.widget import watch_in_window

            watch_in_window(namespace, lambda: interruption.happened)
    return 0


def _why_no_window() -> str:
    # Qt aborts the process when it finds no display.
    if sys.platform == "linux" and not any(map(os.environ.get, _DISPLAY_VARIABLES)):
        return "there is no display: connect with ssh -X"
    try:
        for module in ("qtpy.QtWidgets", "pyqtgraph"):
            importlib.import_module(module)
    except (ImportError, RuntimeError) as error:  # older qtpy raises the latter for no binding
        return f"the window needs qtpy, pyqtgraph and Qt ({error}): install the [gui] extra"
    return ""
