"""The whole swarm in one process, with no ROS."""
