"""The nodes. Each moves data between ROS and a plain object that decides."""
