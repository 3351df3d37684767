"""Controller, safety filter and robot models, with no ROS."""
