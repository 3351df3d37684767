"""The dashboard: controls, a headline, the map, the plots and the table."""

from __future__ import annotations

import time
from collections.abc import Callable

# qtpy comes before pyqtgraph, which then takes the same Qt binding: inside rqt, that is rqt's.
from qtpy.QtCore import QSize, Qt, QTimer
from qtpy.QtGui import QCloseEvent
from qtpy.QtWidgets import (
    QApplication,
    QComboBox,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QSizePolicy,
    QSplitter,
    QVBoxLayout,
    QWidget,
)

from pdesm_ros.monitoring.health import Level
from pdesm_ros.ros.observing.client import PUMP_EVERY, SwarmClient
from pdesm_ros.ros.observing.controls import SERVICES
from pdesm_ros.ui.dashboard.history_plots import HistoryPlots
from pdesm_ros.ui.dashboard.robot_table import TINTS, RobotTable
from pdesm_ros.ui.dashboard.rows import printable, robot_rows, stop_notice, summary
from pdesm_ros.ui.dashboard.swarm_map import SwarmMap

_REDRAW_EVERY = 0.2  # s at the soonest
_DRAWING_SHARE = 0.1  # of the time, at most; Qt then takes about as long again to paint
_TABLE_SHARE = 0.45  # of the height, at most
_STOP_LOOK = """
QPushButton { background: #b3261e; color: white; font-weight: bold; border: none;
              border-radius: 4px; padding: 8px 22px }
QPushButton:pressed { background: #7a1813 }
QPushButton:disabled { background: #999999 }
"""


class Dashboard(QWidget):
    """Shows the swarm at `namespace`, or the first that it finds. Closing it leaves the network."""

    def __init__(self, namespace: str | None = None) -> None:
        super().__init__()
        self.setObjectName("SwarmDashboard")
        self.setWindowTitle("Swarm Dashboard")
        self.client = SwarmClient(namespace)
        self.swarms = QComboBox()
        self.buttons = {name: QPushButton(name.title()) for name in (*SERVICES, "release")}
        self.buttons["stop"] = QPushButton("EMERGENCY STOP")
        self.note, self.headline, self.summary, self.stop_notice = (_label() for _ in range(4))
        self.map, self.history, self.table = SwarmMap(), HistoryPlots(), RobotTable()
        self.summary.setWordWrap(True)
        self._lay_out()
        self._connect()

        self._redraw_at = 0.0
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._tick)
        self._timer.start(round(1000 * PUMP_EVERY))
        self.redraw()

    def redraw(self) -> None:
        client, view = self.client, self.client.view
        if client.swarms != [self.swarms.itemText(i) for i in range(self.swarms.count())]:
            self.swarms.clear()
            self.swarms.addItems(client.swarms)
        if not self.swarms.view().isVisible():
            self.swarms.setCurrentText(client.namespace)
        for name in SERVICES:
            self.buttons[name].setEnabled(bool(view.live))
        self.note.setText(printable(client.commands.note))
        level, headline = view.headline()
        _show_banner(self.headline, level, printable(headline))
        self.summary.setText(summary(view))
        notice = stop_notice(view, engaged=client.emergency_stop.engaged)
        _show_banner(self.stop_notice, Level.ERROR, notice)
        self.buttons["release"].setEnabled(bool(notice))

        self.table.show_rows(robot_rows(view))
        if self._fits_table:
            height = sum(self._rows.sizes())
            table = min(self.table.full_height(), int(_TABLE_SHARE * height))
            self._rows.setSizes([height - table, table])
        self.map.show_swarm(view, self.table.selected())
        self.history.show_swarm(view, self.table.selected())
        # An assignment alone takes no iterations, so the map gets the room.
        assigns = any(robot.report and robot.report.task for robot in view.robots.values())
        for part in (self.history, self._coordinate_label, self.history.coordinate):
            part.setVisible(self.history.has_vectors or not assigns)

    def sizeHint(self) -> QSize:
        return QSize(1100, 800)

    def closeEvent(self, event: QCloseEvent) -> None:
        self._disable()
        self.client.close()
        super().closeEvent(event)

    def _disable(self) -> None:
        """A stop button that can reach no robot must not look as if it could."""
        self._timer.stop()
        self.setEnabled(False)
        _show_banner(self.headline, Level.ERROR, "ROS has shut down here: no button works any more")

    def _tick(self) -> None:
        try:
            self.client.pump()
        except Exception:
            # The shutdown comes from another thread, and fails whichever call is under way.
            if self.client.connected:
                raise
        if not self.client.connected:
            self._disable()
            return
        if (began := time.monotonic()) >= self._redraw_at:
            self.redraw()
            cost = time.monotonic() - began
            self._redraw_at = began + min(max(_REDRAW_EVERY, cost / _DRAWING_SHARE), 2 + cost)

    def _connect(self) -> None:
        client = self.client
        self.swarms.textActivated.connect(client.select)
        for name in SERVICES:
            self.buttons[name].clicked.connect(lambda *_, name=name: client.command(name))
        # The stop acts as the button goes down, and is never disabled.
        self.buttons["stop"].pressed.connect(lambda: client.emergency_stop.engage())
        self.buttons["release"].clicked.connect(lambda *_: client.emergency_stop.release())

    def _lay_out(self) -> None:
        self.swarms.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.swarms.setMaximumWidth(240)
        # A stray key or turn of the wheel must not aim the stop elsewhere, or release it.
        self.swarms.wheelEvent = lambda event: event.ignore()
        for control in (self.swarms, self.buttons["release"]):
            control.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.buttons["stop"].setStyleSheet(_STOP_LOOK)
        self.buttons["release"].setToolTip("Release the emergency stop: the robots drive on.")

        controls = QHBoxLayout()
        for control in (QLabel("Swarm"), self.swarms, *(self.buttons[name] for name in SERVICES)):
            controls.addWidget(control)
        controls.addWidget(self.note, 1)
        controls.addWidget(self.buttons["release"])
        controls.addSpacing(12)
        controls.addWidget(self.buttons["stop"])
        figures = QHBoxLayout()
        figures.addWidget(self.summary, 1)
        for chooser in self.history.choosers.values():
            figures.addWidget(chooser)
        self._coordinate_label = QLabel("coordinate ")
        figures.addWidget(self._coordinate_label)
        figures.addWidget(self.history.coordinate)

        pictures = _splitter(Qt.Orientation.Horizontal, (self.map, 480), (self.history, 520))
        layout = QVBoxLayout(self)
        layout.addLayout(controls)
        layout.addWidget(self.stop_notice)
        layout.addWidget(self.headline)
        layout.addLayout(figures)
        self._rows = _splitter(Qt.Orientation.Vertical, (pictures, 760), (self.table, 240))
        self._rows.splitterMoved.connect(lambda *_: setattr(self, "_fits_table", False))
        self._fits_table = True  # until the operator sizes it
        layout.addWidget(self._rows, 1)


def watch_in_window(namespace: str | None, interrupted: Callable[[], bool]) -> None:
    """Show the dashboard until its window is closed or the process is interrupted."""
    application = QApplication.instance() or QApplication(["pdesm monitor"])
    dashboard = Dashboard(namespace)
    dashboard.resize(dashboard.sizeHint())
    dashboard.show()
    timer = QTimer(timeout=lambda: interrupted() and dashboard.close())
    timer.start(100)
    application.exec()


def _label() -> QLabel:
    """For text off the network, which must neither be read as HTML nor widen the window."""
    label = QLabel()
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
    return label


def _show_banner(label: QLabel, level: Level, text: str) -> None:
    look = f"background: {TINTS[level]}; color: black; font-weight: bold; padding: 5px"
    if label.styleSheet() != look:
        label.setStyleSheet(look)
    label.setText(text)
    label.setVisible(bool(text))


def _splitter(orientation: Qt.Orientation, *parts: tuple[QWidget, int]) -> QSplitter:
    splitter = QSplitter(orientation)
    for widget, _ in parts:
        splitter.addWidget(widget)
    splitter.setSizes([4 * share for _, share in parts])
    return splitter
