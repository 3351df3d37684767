"""Figures from traces, drawn with matplotlib."""
