"""The table of robots as a Qt widget."""

from __future__ import annotations

import html
from collections.abc import Sequence
from typing import Any

from qtpy.QtCore import QAbstractTableModel, QModelIndex, Qt
from qtpy.QtGui import QColor, QResizeEvent
from qtpy.QtWidgets import QAbstractItemView, QTableView

from pdesm_ros.drawing.palette import series_colour
from pdesm_ros.monitoring.health import Level
from pdesm_ros.ui.dashboard.rows import COLUMNS, Row, filled_columns

TINTS = {Level.OK: "#dcecf7", Level.WARN: "#ffe9b3", Level.ERROR: "#f9c9ab"}
_ELASTIC = ("own variables", "x", "note")  # columns that are cut short where room is lacking
_PADDING, _SWATCH, _NARROWEST = 14, 24, 40  # pixels
_TOP = QModelIndex()
_Role = Qt.ItemDataRole


class RobotTable(QTableView):
    """Qt draws cells as plain text, and only those in view."""

    def __init__(self) -> None:
        super().__init__()
        self._model = _Model(self)
        self.setModel(self._model)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.MultiSelection)
        self.setWordWrap(False)
        self.setShowGrid(False)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        self.horizontalHeader().setStretchLastSection(True)
        self.horizontalHeader().setHighlightSections(False)
        self.horizontalHeader().setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        self.horizontalHeader().setMinimumSectionSize(_NARROWEST)
        self._wanted: dict[int, int] = {}  # the width of each column that is shown

    def selected(self) -> set[int]:
        return {index.row() for index in self.selectionModel().selectedRows()}

    def show_rows(self, rows: Sequence[Row]) -> None:
        self._model.replace(rows)
        measure, before = self.fontMetrics().horizontalAdvance, self._wanted
        self._wanted = {}
        for column in {0, 1, *filled_columns(rows), len(COLUMNS) - 1}:
            longest = max((row.cells[column] for row in rows), key=len, default="")
            width = max(measure(COLUMNS[column]), measure(longest) + _SWATCH * (column == 0))
            # Columns only ever widen, so that they do not jitter with the digits.
            kept = 0 if COLUMNS[column] == "note" else before.get(column, 0)
            self._wanted[column] = max(width + _PADDING, kept)
        self._fit_columns()

    def full_height(self) -> int:
        """The height at which every row is in view."""
        rows = self._model.rowCount() * self.verticalHeader().defaultSectionSize()
        bar = self.horizontalScrollBar()
        frame = 2 * self.frameWidth() + bar.sizeHint().height() * bar.isVisible()
        return int(rows + self.horizontalHeader().sizeHint().height() + frame)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._fit_columns()

    def _fit_columns(self) -> None:
        """Narrow the widest of the elastic columns, until all columns are in view."""
        widths = dict(self._wanted)
        elastic = sorted((c for c in widths if COLUMNS[c] in _ELASTIC), key=widths.__getitem__)
        room = self.viewport().width() - sum(w for c, w in widths.items() if c not in elastic)
        for place, column in enumerate(elastic):
            widths[column] = max(_NARROWEST, min(widths[column], room // (len(elastic) - place)))
            room -= widths[column]
        for column in range(len(COLUMNS)):
            self.setColumnHidden(column, column not in widths)
            if column in widths:
                self.setColumnWidth(column, widths[column])


class _Model(QAbstractTableModel):
    rows: Sequence[Row] = ()

    def replace(self, rows: Sequence[Row]) -> None:
        if [row.cells[0] for row in rows] != [row.cells[0] for row in self.rows]:
            self.beginResetModel()
            self.rows = rows
            self.endResetModel()
        elif rows != self.rows:
            self.rows = rows
            self.dataChanged.emit(self.index(0, 0), self.index(len(rows) - 1, len(COLUMNS) - 1))

    def rowCount(self, parent: QModelIndex = _TOP) -> int:
        return 0 if parent.isValid() else len(self.rows)

    def columnCount(self, parent: QModelIndex = _TOP) -> int:
        return 0 if parent.isValid() else len(COLUMNS)

    def headerData(self, section: int, orientation: Any, role: int = _Role.DisplayRole) -> Any:
        across = orientation == Qt.Orientation.Horizontal
        return COLUMNS[section] if across and role == _Role.DisplayRole else None

    def data(self, index: QModelIndex, role: int = _Role.DisplayRole) -> Any:
        row, column = self.rows[index.row()], index.column()
        if role == _Role.DisplayRole:
            return row.cells[column]
        if role == _Role.DecorationRole and column == 0:
            return QColor(series_colour(index.row()))
        if role == _Role.BackgroundRole and row.level is not Level.OK:
            return QColor(TINTS[row.level])
        if role == _Role.ForegroundRole and row.level is not Level.OK:
            return QColor("black")
        if role == _Role.ToolTipRole:
            # A tooltip guesses whether its text is HTML, so it gets HTML, escaped.
            cut = COLUMNS[column] in _ELASTIC
            lines = filter(None, (row.cells[column if cut else -1], *row.links))
            return "".join(f"<div>{html.escape(line)}</div>" for line in lines)
        return None
