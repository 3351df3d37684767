"""Distributed convex optimisation for robot swarms, on ROS 2."""
