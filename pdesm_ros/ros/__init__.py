"""Nodes, their topics and the executor. No other package imports rclpy."""
