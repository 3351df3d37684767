"""Drive a base to its goal: pose checks, steering, collision avoidance and stops, with no ROS."""
