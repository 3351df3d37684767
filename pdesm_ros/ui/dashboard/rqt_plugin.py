"""The dashboard as an rqt plugin. `plugin.xml` names this class."""

from __future__ import annotations

import argparse
import os
from typing import Any

from rqt_gui_py.plugin import Plugin

from pdesm_ros.supervision.plan import Options


class DashboardPlugin(Plugin):
    """Shows the swarm given after `--args --namespace`, or that of rqt's own node, or any."""

    def __init__(self, context: Any) -> None:
        super().__init__(context)
        self.setObjectName("SwarmDashboardPlugin")
        # rqt sets QT_API to a word that qtpy refuses. Without it, qtpy takes the Qt already loaded.
        os.environ.pop("QT_API", None)
        from pdesm_ros.ui.dashboard.widget import Dashboard

        parser = argparse.ArgumentParser(prog="Dashboard", add_help=False)
        parser.add_argument("--namespace")
        namespace = parser.parse_known_args(context.argv())[0].namespace
        if namespace is None and context.node.get_namespace() != "/":
            namespace = context.node.get_namespace()
        self._dashboard = Dashboard(namespace and Options(namespace=namespace).namespace)
        if (number := context.serial_number()) > 1:
            self._dashboard.setWindowTitle(f"{self._dashboard.windowTitle()} ({number})")
        context.add_widget(self._dashboard)

    def shutdown_plugin(self) -> None:
        self._dashboard.close()
