"""Thin nodes, topic names and the launch plan: the only importer of rclpy."""
