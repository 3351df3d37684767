"""The live dashboard: a Qt widget for rqt or a window of its own, and a terminal table."""
