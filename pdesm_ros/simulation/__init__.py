"""Simulated bases: a kinematic world and a MuJoCo one, with no ROS."""
