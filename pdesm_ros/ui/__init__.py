"""Command line, plots and dashboard."""
