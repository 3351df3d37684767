"""`pdesm monitor`: the dashboard in a window of its own."""

from __future__ import annotations

from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication

from pdesm_ros.supervision.interruption import Interruption
from pdesm_ros.ui.dashboard.widget import Dashboard


def watch_in_window(namespace: str | None, interruption: Interruption) -> None:
    """Return when the window is closed or the process is interrupted."""
    application = QApplication.instance() or QApplication(["pdesm monitor"])
    dashboard = Dashboard(namespace)
    dashboard.resize(dashboard.sizeHint())
    dashboard.show()
    timer = QTimer()
    timer.timeout.connect(lambda: interruption.happened and dashboard.close())
    timer.start(100)
    application.exec()
